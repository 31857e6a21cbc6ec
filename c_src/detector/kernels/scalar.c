/* The portable kernel. */
#include "kernels.h"
#include "one_lane.h"

KERNEL_FN vec v_add_pair_products(vec sum, vec a, vec b)
{
    return sum + bs_earlier(a) * bs_earlier(b) + bs_later(a) * bs_later(b);
}

#include "pipeline.h"

const bs_kernel bs_kernel_scalar = {"scalar", runs_here, condition, analyse};
