/* Four channels at a time, on 64-bit ARM. one_lane.h says what each operation means. */
#include "kernels.h"

#ifdef BS_NEON_KERNEL
#include <arm_neon.h>

#define LANES 4
#define KERNEL_FN static inline
typedef int32x4_t vec;

static bool runs_here(void) { return true; }

KERNEL_FN vec v_all(int32_t value) { return vdupq_n_s32(value); }
KERNEL_FN vec v_load(const int32_t *from) { return vld1q_s32(from); }
KERNEL_FN vec v_load_i16(const int16_t *from) { return vmovl_s16(vld1_s16(from)); }
KERNEL_FN void v_store(int32_t *to, vec v) { vst1q_s32(to, v); }
KERNEL_FN void v_store_i16(int16_t *to, vec v) { vst1_s16(to, vmovn_s32(v)); }

KERNEL_FN vec v_load_first(const int32_t *from, int32_t count)
{
    if (count >= LANES) return v_load(from);
    const int32_t first[LANES] = {from[0], count > 1 ? from[1] : 0, count > 2 ? from[2] : 0, 0};
    return v_load(first);
}

KERNEL_FN vec v_add(vec a, vec b) { return vaddq_s32(a, b); }
KERNEL_FN vec v_sub(vec a, vec b) { return vsubq_s32(a, b); }
KERNEL_FN vec v_mul(vec a, vec b) { return vmulq_s32(a, b); }
KERNEL_FN vec v_and(vec a, vec b) { return vandq_s32(a, b); }
KERNEL_FN vec v_min(vec a, vec b) { return vminq_s32(a, b); }
KERNEL_FN vec v_max(vec a, vec b) { return vmaxq_s32(a, b); }
KERNEL_FN vec v_abs(vec v) { return vabsq_s32(v); }
KERNEL_FN vec v_shift_right(vec v, int32_t bits) { return vshlq_s32(v, v_all(-bits)); }
KERNEL_FN int32_t v_first(vec v) { return vgetq_lane_s32(v, 0); }
KERNEL_FN int32_t v_sum(vec v) { return vaddvq_s32(v); }

KERNEL_FN vec v_mul_q30(vec v, vec q30)
{
    return vshrn_high_n_s64(vshrn_n_s64(vmull_s32(vget_low_s32(v), vget_low_s32(q30)), 30), vmull_high_s32(v, q30), 30);
}

KERNEL_FN vec v_pair(vec earlier, vec later) { return vsliq_n_s32(earlier, later, 16); }

KERNEL_FN vec v_add_pair_products(vec sum, vec a, vec b)
{
    const int16x8_t x = vreinterpretq_s16_s32(a), y = vreinterpretq_s16_s32(b);
    return v_add(sum, vpaddq_s32(vmull_s16(vget_low_s16(x), vget_low_s16(y)), vmull_high_s16(x, y)));
}

#include "pipeline.h"

const bs_kernel bs_kernel_neon = {"neon", runs_here, condition, analyse};
#endif
