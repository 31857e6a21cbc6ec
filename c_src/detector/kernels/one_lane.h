/* Lane operations on a single int32: the definition that every SIMD kernel must match, bit for bit.
 * None saturates; pipeline.h keeps every result in range. The includer adds v_add_pair_products. */
#include "../bs_fixed.h"

#define LANES 1
#define KERNEL_FN static inline
typedef int32_t vec;

KERNEL_FN bool runs_here(void) { return true; }

KERNEL_FN vec v_all(int32_t value) { return value; }
KERNEL_FN vec v_load(const int32_t *from) { return *from; }
KERNEL_FN vec v_load_i16(const int16_t *from) { return *from; }
KERNEL_FN void v_store(int32_t *to, vec v) { *to = v; }
KERNEL_FN void v_store_i16(int16_t *to, vec v) { *to = (int16_t)v; }

/* Reads no more than `count` lanes, and zeroes the others. */
KERNEL_FN vec v_load_first(const int32_t *from, int32_t count) { return count > 0 ? *from : 0; }

KERNEL_FN vec v_add(vec a, vec b) { return a + b; }
KERNEL_FN vec v_sub(vec a, vec b) { return a - b; }
KERNEL_FN vec v_mul(vec a, vec b) { return a * b; }
KERNEL_FN vec v_and(vec a, vec b) { return a & b; }
KERNEL_FN vec v_min(vec a, vec b) { return bs_min(a, b); }
KERNEL_FN vec v_max(vec a, vec b) { return bs_max(a, b); }
KERNEL_FN vec v_abs(vec v) { return v < 0 ? -v : v; }
KERNEL_FN int32_t v_first(vec v) { return v; }
KERNEL_FN int32_t v_sum(vec v) { return v; }

/* Both round toward minus infinity. */
KERNEL_FN vec v_shift_right(vec v, int32_t bits) { return v >> bits; }
KERNEL_FN vec v_mul_q30(vec v, vec q30) { return (int32_t)(((int64_t)v * q30) >> 30); }

KERNEL_FN vec v_pair(vec earlier, vec later) { return later * 65536 + (earlier & 0xFFFF); }
