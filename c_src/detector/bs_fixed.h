/* Scalar fixed-point helpers. */
#ifndef BS_FIXED_H
#define BS_FIXED_H

#include <stdint.h>

/* C99 leaves these two to the compiler. The build fails on one that chooses otherwise. */
typedef char bs_right_shift_rounds_down[(-3 >> 1) == -2 ? 1 : -1];
typedef char bs_narrowing_keeps_low_bits[(int16_t)0x18000 == INT16_MIN ? 1 : -1];

static inline int32_t bs_min(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t bs_max(int32_t a, int32_t b) { return a > b ? a : b; }

static inline int32_t bs_earlier(int32_t pair) { return (int16_t)pair; }
static inline int32_t bs_later(int32_t pair) { return pair >> 16; }

static inline int32_t bs_saturate(int64_t value)
{
    return value > INT32_MAX ? INT32_MAX : value < INT32_MIN ? INT32_MIN : (int32_t)value;
}

/* Position of the highest set bit. `value` is not 0. */
static inline int32_t bs_top_bit(uint32_t value)
{
#ifdef __GNUC__
    return 31 - __builtin_clz(value);
#else
    int32_t bit = 0;
    while (value >>= 1) bit++;
    return bit;
#endif
}

/* log2 of a positive value, Q16, to within 0.008. The mantissa m in [0, 1) is Q15, and
 * log2(1 + m) is taken as m + 0.3466 m (1 - m); no product passes 2^29. */
static inline int32_t bs_log2_q16(int32_t value)
{
    const int32_t exponent = bs_top_bit((uint32_t)value);
    const int32_t m = (int32_t)(((uint32_t)value << (31 - exponent)) >> 16) - 32768;
    const int32_t bow_q15 = (m * (32768 - m)) >> 15;
    return exponent * 65536 + 2 * m + ((bow_q15 * 22715) >> 15);
}

#endif
