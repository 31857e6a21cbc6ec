/* The streaming detector: amplifier counts in; a score and a decision for each output, every hop.
 *
 * Integer only, causal, with no heap and no globals. The scores are the same bits however the input
 * is cut into blocks and whichever kernel runs. docs/detector.md follows a sample through it. */
#ifndef BS_DETECTOR_H
#define BS_DETECTOR_H

#include <stdbool.h>

#include "bs_model.h"

typedef struct bs_detector bs_detector;

/* The arithmetic, compiled once for each instruction set from kernels/pipeline.h. */
typedef struct {
    const char *name;
    bool (*runs_here)(void);
    void (*condition)(bs_detector *, const int32_t *frames, int32_t count); /* every sample */
    void (*analyse)(bs_detector *);                                         /* every hop */
} bs_kernel;

/* The kernels that this CPU can run, fastest first and "scalar" last; NULL past the end. */
const bs_kernel *bs_kernel_at(int32_t rank);

typedef enum { BS_SIGNAL_GOOD = 0, BS_SIGNAL_FLAT, BS_SIGNAL_WILD } bs_signal;

struct bs_detector {
    /* Results of the latest hop. */
    int32_t *score_q16;      /* [outputs] */
    uint32_t fired;          /* bit n: output n reached its threshold outside its lockout */
    bs_signal signal;        /* the latest flaw that the scores still depend on: do not reward them */
    int32_t flawed_channel;  /* where that flaw was */
    int32_t *coefficient;    /* [4 band_groups][re, im][stride] the filters' sums; only if the model has mixtures */
    int32_t *level;          /* [4 band_groups][level_stride] before standardising; within 2^30 */
    int32_t *feature_pairs;  /* [2 band_groups][level_stride] Q11 standard deviations, two bands a word */
    int32_t *factor_score;   /* [factor_stride] */

    int32_t *threshold_q16;  /* [outputs] starts as the model's; may be changed between pushes */

    /* The rest is private. */
    const bs_model *model;
    const bs_kernel *kernel;
    bool primed;
    int32_t frames_to_hop, hops_to_settle, hops_to_trust;
    int32_t decimator_phase, ring_head, history_head;
    int32_t *previous, *peak_step, *still_hops; /* [stride] */
    int32_t *dc, *dc_remainder, *row;           /* [stride] */
    int32_t *local_reference;                   /* [stride] */
    int32_t *partial;                           /* [BS_DECIMATOR_PHASES][stride] */
    int32_t *notch;                             /* [notches][4][stride] */
    int16_t *ring;                              /* [2 window_pairs + 1][stride]; last row repeats first */
    int32_t *window;                            /* [window_pairs][kernel's lanes] */
    int32_t *calm; /* [bands][level_stride] recent levels less their means, if bands can be held */
    int32_t *history; /* [lags][factor_stride] */
    int32_t *locked_hops; /* [outputs] */
};

/* Words of working memory that `model` needs. 64-byte alignment makes the SIMD kernels faster. */
size_t bs_detector_words(const bs_model *model);

/* Starts at sample 0. `model` and `memory` must outlive the detector. */
bs_status bs_detector_init(bs_detector *, const bs_model *, const bs_kernel *, int32_t *memory, size_t words);

/* Takes up to `count` frames of `channels` counts each, and says in `taken` how many. It stops at the
 * end of a hop and then returns true: read the results, and push the rest. */
bool bs_detector_push(bs_detector *, const int32_t *frames, size_t count, size_t *taken);

#endif
