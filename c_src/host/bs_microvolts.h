/* Where floating point ends. `width` is 4 for float and 8 for double. cffi reads this file. */
#ifndef BS_MICROVOLTS_H
#define BS_MICROVOLTS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

bool bs_all_finite(const void *uv, size_t width, size_t values);

/* Rounds half up, and clips to BS_MAX_COUNT. */
void bs_counts_from_uv(int32_t *counts, const void *uv, size_t width, size_t values, double counts_per_uv);

#endif
