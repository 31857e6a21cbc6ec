/* The detector's arithmetic, written once in lane operations. A kernel defines those (one_lane.h gives
 * their meaning) and includes this file. Lanes hold channels, so cost grows with channels and no more. */
#include "../bs_fixed.h"

KERNEL_FN vec v_clip(vec v, int32_t limit) { return v_max(v_min(v, v_all(limit)), v_all(-limit)); }

#include "per_hop.h"
#include "per_sample.h"
