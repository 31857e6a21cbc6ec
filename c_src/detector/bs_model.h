/* A detector's constants: a view into a "program", a flat array of little-endian int32 words.
 *
 * The program is a bs_header, then the tables in the order of bs_model's pointers. It can stay in
 * flash. Qn means n fractional bits. A "pair" is two int16 in one word, the earlier in the low half.
 *
 * bs_model_load checks every bound given here. The kernels' proofs that nothing wraps rest on those
 * bounds alone, so they hold for any program that loads and for any input. */
#ifndef BS_MODEL_H
#define BS_MODEL_H

#include <stddef.h>
#include <stdint.h>

#define BS_PROGRAM_MAGIC 0x47505342 /* "BSPG" */
#define BS_PROGRAM_VERSION 1

#define BS_MAX_CHANNELS 128
#define BS_MAX_MIXTURES 128
#define BS_MAX_DECIMATION 32
#define BS_MAX_HOP 4096
#define BS_MAX_NOTCHES 4
#define BS_MAX_BANDS 512
#define BS_MAX_TAP_PAIRS 4096
#define BS_MAX_FACTORS 1024
#define BS_MAX_LAGS 1024
#define BS_MAX_OUTPUTS 32
#define BS_MAX_NEIGHBOURS 8
#define BS_MAX_UNITS 32
#define BS_MAX_TERMS 4096

#define BS_ROW 16             /* rows of channels or factors are zero-padded to a multiple of this */
#define BS_COLUMNS 8          /* dot products computed side by side: 4 complex bands, or 8 factors */
#define BS_DECIMATOR_PHASES 8 /* the anti-alias filter spans this many decimated samples */

#define BS_ONE_Q30 0x40000000
#define BS_MAX_COUNT 0x8000000  /* 2^27: input beyond this is clipped */
#define BS_MAX_FEATURE 16383    /* Q11: just under 8 standard deviations */
#define BS_MAX_TAP_SUM 65535    /* sum of |taps| of one filter; times 2^15 is under 2^31 */
#define BS_MAX_BAND_SUM 131071  /* sum of |band weights| of one factor; times 2^14 is under 2^31 */
#define BS_MAX_MEAN 0x3FFFFFFF  /* levels are within 2^30 too, so their difference fits */
#define BS_MAX_MIX 0x200000     /* 2^21; times 2^31 and 2^10 factors is 2^62 */

typedef enum {
    BS_OK = 0,
    BS_NOT_A_PROGRAM,
    BS_WRONG_VERSION,
    BS_BAD_SHAPE,  /* a header field is out of range */
    BS_BAD_LENGTH, /* the tables do not fill the program exactly */
    BS_BAD_VALUE,  /* a table breaks a bound */
    BS_NO_MEMORY
} bs_status;

typedef struct {
    int32_t magic, version;
    int32_t channels;
    int32_t dc_shift;     /* the DC tracker's time constant is 2^dc_shift input samples; 1..24 */
    int32_t decimation;   /* input samples to one internal sample */
    int32_t average_q30;  /* share of the channels' sum taken from each: 0, or at most 1 / channels */
    int32_t notches;
    int32_t narrow_shift; /* bits dropped in going from counts to int16; 0..8 */
    int32_t hop;          /* internal samples from one score to the next */
    int32_t bands;
    int32_t signed_bands; /* the first bands keep their real part; the rest give magnitudes */
    int32_t log;          /* 1: magnitudes become log2, Q16 */
    int32_t clip_q11;     /* features are clipped to this; at most BS_MAX_FEATURE */
    int32_t factors, lags, outputs;
    int32_t settle_hops;  /* nothing fires before this many hops */
    int32_t window_hops;  /* how long one bad sample goes on affecting the score */
    int32_t flat_hops;    /* a channel that does not move for this long is flat */
    int32_t neighbours;   /* channels in each one's local reference; 0 for none. Not with average_q30 */
    int32_t heads;
    int32_t hold_q11;     /* a band is held while its feature passes this on most channels; 0 for never */
    int32_t mixtures;     /* spatial filters in each magnitude band; their levels follow the channels' in a row */
    int32_t reserved[9];  /* zero; pads the header to 128 bytes, which keeps the rows aligned */
} bs_header;

typedef struct {
    int32_t shift;        /* score = saturate((sum of mix * factor score >> shift) + bias); 0..62 */
    int32_t bias_q16;
    int32_t threshold_q16;
    int32_t lockout_hops; /* 0: this output never fires */
} bs_output;

/* A classifier, whose result is added to an output. It works on units: mixes of the factor scores, each a
 * row of shift, bias_q16 and mix as for an output. After those rows come its terms:
 *   quadratic, with no terms: weight_q16[units], for the sum of weight * unit^2;
 *   radial: rows of weight_q16 and centre_q12[units], for the sum of weight * 2^-|units - centre|^2. */
typedef struct {
    int32_t output, units, terms;
} bs_head;

typedef struct {
    bs_header h;
    int32_t stride;        /* channels, padded to BS_ROW */
    int32_t level_stride;  /* channels and then mixtures, padded to BS_ROW */
    int32_t factor_stride; /* factors, padded to BS_ROW */
    int32_t band_groups;   /* bands, in fours */
    int32_t factor_groups; /* factors, in eights */
    int32_t window_pairs;  /* the longest group's length */

    const int32_t *step_limit;   /* [stride] the largest believable change between input samples */
    const int32_t *mean;         /* [4 band_groups][level_stride] of the levels */
    const int32_t *gain_q30;     /* [4 band_groups][level_stride] level to Q11 feature; 0..1 */
    const int32_t *channel_q30;  /* [factors][level_stride]; each factor's magnitudes sum to at most 1 */
    const int32_t *lag_q30;      /* [lags][factor_stride], newest first; likewise */
    const int32_t *band_pairs;   /* [factor_groups][2 band_groups][BS_COLUMNS] */
    const int32_t *decimator_q30; /* [decimation][BS_DECIMATOR_PHASES]; magnitudes sum to at most 2 */
    const int32_t *notch_q30;    /* [notches][2]: gain in 0..1, then feedback */
    const int32_t *neighbour; /* [channels][neighbours][2]: a channel, and its Q30 share; shares sum to at most 1 */
    const int32_t *mixture_q30; /* [magnitude bands][mixtures][channels]; each one's magnitudes sum to at most 1 */
    const int32_t *mix; /* [outputs][factors] */
    const bs_output *output; /* [outputs] */
    const int32_t *group_pairs; /* [band_groups] each group's length, in pairs of samples */
    const int32_t *tap_pairs; /* for each group [pairs][BS_COLUMNS], oldest first; columns re, im */
    const int32_t *heads; /* each a bs_head and its table */
} bs_model;

int32_t bs_head_table_words(const bs_head *, int32_t factors);

/* `program` must outlive `model`. It is never read past `words`, whatever it holds. */
bs_status bs_model_load(bs_model *model, const int32_t *program, size_t words);

#endif
