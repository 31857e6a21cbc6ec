/* The host's way into the detector: a block of microvolts in one call, with every hop's results kept.
 * cffi reads this file, so it holds declarations only. */
#ifndef BS_STREAM_H
#define BS_STREAM_H

#include "../detector/bs_detector.h"
#include "bs_microvolts.h"

#define BS_STREAM_NOT_FINITE -1

typedef struct {
    uint32_t fired;
    int32_t signal, flawed_channel; /* see bs_detector */
} bs_verdict;

typedef struct {
    bs_detector detector;
    double counts_per_uv; /* a power of two, so that scaling is exact on every machine */
    uint32_t any_fired;   /* in the latest push */

    /* The caller's tables, with a row for each hop that a push can complete. */
    bs_verdict *verdict;
    int32_t *score_q16;   /* [hops][outputs] */
    int32_t *coefficient; /* [hops][bands][re, im][channels], or NULL. The model must have mixtures */
    int32_t *level;       /* [hops][bands][channels + mixtures], or NULL */
    int16_t *feature_q11; /* [hops][bands][channels + mixtures], or NULL */
} bs_stream;

/* Returns the number of hops completed, or BS_STREAM_NOT_FINITE having taken nothing. */
ptrdiff_t bs_stream_push(bs_stream *, const void *uv, size_t width, size_t frames);

#endif
