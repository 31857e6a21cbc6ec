#include "bs_microvolts.h"

#include <float.h>
#include <math.h>

#include "../detector/bs_model.h"

/* Plain loops, which the compiler vectorises. Where the loader can choose, they are built for wide vectors too. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define VECTORISED
#endif

VECTORISED bool bs_all_finite(const void *uv, size_t width, size_t values)
{
    int32_t bad_floats = 0;
    int64_t bad_doubles = 0;
    if (width == sizeof(float))
        for (size_t i = 0; i < values; i++) bad_floats |= !(fabsf(((const float *)uv)[i]) <= FLT_MAX);
    else
        for (size_t i = 0; i < values; i++) bad_doubles |= !(fabs(((const double *)uv)[i]) <= DBL_MAX);
    return !bad_floats && !bad_doubles;
}

static inline int32_t to_count(double uv, double counts_per_uv)
{
    /* Shifted to be positive, where truncation rounds down. */
    double shifted = uv * counts_per_uv + (BS_MAX_COUNT + 0.5);
    shifted = shifted > 0.0 ? shifted : 0.0;
    shifted = shifted < 2.0 * BS_MAX_COUNT ? shifted : 2.0 * BS_MAX_COUNT;
    return (int32_t)shifted - BS_MAX_COUNT;
}

VECTORISED void bs_counts_from_uv(int32_t *counts, const void *uv, size_t width, size_t values, double counts_per_uv)
{
    if (width == sizeof(float))
        for (size_t i = 0; i < values; i++) counts[i] = to_count(((const float *)uv)[i], counts_per_uv);
    else
        for (size_t i = 0; i < values; i++) counts[i] = to_count(((const double *)uv)[i], counts_per_uv);
}
