/* One channel at a time, two taps an instruction: any Arm core with the 32-bit SIMD of the Cortex-M4. */
#include "kernels.h"

#ifdef BS_CORTEX_M4_KERNEL
/* At -O2 gcc leaves the loop over columns rolled and its sums in memory: 6 instructions for each SMLAD. */
#ifndef __clang__
#pragma GCC optimize("O3", "no-tree-loop-distribute-patterns") /* and no calls to memset */
#endif

#include <arm_acle.h>

#include "one_lane.h"

KERNEL_FN vec v_add_pair_products(vec sum, vec a, vec b) { return __smlad(a, b, sum); }

#include "pipeline.h"

const bs_kernel bs_kernel_cortex_m4 = {"cortex-m4", runs_here, condition, analyse};
#endif
