#include "bs_detector.h"

#include "bs_fixed.h"
#include "bs_scores.h"
#include "kernels/kernels.h"

typedef struct {
    int32_t *base; /* NULL while only measuring */
    size_t used;
} arena;

static int32_t *carve(arena *a, int32_t words)
{
    int32_t *table = a->base ? a->base + a->used : NULL;
    a->used += (size_t)(words + BS_ROW - 1) / BS_ROW * BS_ROW;
    return table;
}

static size_t lay_out(bs_detector *d, const bs_model *m, int32_t *memory)
{
    arena a = {memory, 0};
    d->previous = carve(&a, m->stride);
    d->peak_step = carve(&a, m->stride);
    d->still_hops = carve(&a, m->stride);
    d->dc = carve(&a, m->stride);
    d->dc_remainder = carve(&a, m->stride);
    d->row = carve(&a, m->stride);
    d->local_reference = carve(&a, m->stride);
    d->partial = carve(&a, BS_DECIMATOR_PHASES * m->stride);
    d->notch = carve(&a, 4 * m->h.notches * m->stride);
    d->ring = (int16_t *)carve(&a, (2 * m->window_pairs + 1) * m->stride / 2);
    d->window = carve(&a, m->window_pairs * BS_WIDEST_LANES);
    d->coefficient = carve(&a, m->h.mixtures ? BS_COLUMNS * m->band_groups * m->stride : 0);
    d->level = carve(&a, 4 * m->band_groups * m->level_stride);
    d->feature_pairs = carve(&a, 2 * m->band_groups * m->level_stride);
    d->calm = carve(&a, m->h.hold_q11 ? m->h.bands * m->level_stride : 0);
    d->history = carve(&a, m->h.lags * m->factor_stride);
    d->factor_score = carve(&a, m->factor_stride);
    d->score_q16 = carve(&a, m->h.outputs);
    d->threshold_q16 = carve(&a, m->h.outputs);
    d->locked_hops = carve(&a, m->h.outputs);
    return a.used;
}

size_t bs_detector_words(const bs_model *model)
{
    bs_detector unused;
    return lay_out(&unused, model, NULL);
}

bs_status bs_detector_init(bs_detector *d, const bs_model *m, const bs_kernel *kernel, int32_t *memory, size_t words)
{
    const size_t needed = bs_detector_words(m);
    if (words < needed) return BS_NO_MEMORY;
    /* As bytes, because the ring is read as int16. */
    for (size_t i = 0; i < needed * sizeof *memory; i++) ((unsigned char *)memory)[i] = 0;

    *d = (bs_detector){
        .model = m, .kernel = kernel, .frames_to_hop = m->h.hop * m->h.decimation, .hops_to_settle = m->h.settle_hops};
    lay_out(d, m, memory);
    for (int32_t o = 0; o < m->h.outputs; o++) d->threshold_q16[o] = m->output[o].threshold_q16;
    return BS_OK;
}

/* Taking the first frame as the offset spares the filters a step of hundreds of millivolts. */
static void prime(bs_detector *d, const int32_t *frame)
{
    for (int32_t c = 0; c < d->model->h.channels; c++)
        d->dc[c] = d->previous[c] = bs_max(-BS_MAX_COUNT, bs_min(frame[c], BS_MAX_COUNT));
    d->primed = true;
}

static void judge_signal(bs_detector *d)
{
    const bs_model *m = d->model;
    if (d->hops_to_trust > 0 && --d->hops_to_trust == 0) d->signal = BS_SIGNAL_GOOD;

    for (int32_t c = 0; c < m->h.channels; c++) {
        const int32_t step = d->peak_step[c];
        d->peak_step[c] = 0;
        d->still_hops[c] = step != 0 ? 0 : bs_min(d->still_hops[c], m->h.flat_hops - 1) + 1;
        if (step > m->step_limit[c] || d->still_hops[c] == m->h.flat_hops) {
            d->signal = step != 0 ? BS_SIGNAL_WILD : BS_SIGNAL_FLAT;
            d->flawed_channel = c;
            d->hops_to_trust = m->h.window_hops;
        }
    }
}

static void decide(bs_detector *d)
{
    const bs_model *m = d->model;
    const bool settled = d->hops_to_settle == 0;
    if (!settled) d->hops_to_settle--;

    d->fired = 0;
    for (int32_t o = 0; o < m->h.outputs; o++) {
        const int32_t lockout_hops = m->output[o].lockout_hops;
        if (d->locked_hops[o] > 0) d->locked_hops[o]--;
        if (settled && lockout_hops > 0 && d->locked_hops[o] == 0 && d->score_q16[o] >= d->threshold_q16[o]) {
            d->fired |= (uint32_t)1 << o;
            d->locked_hops[o] = lockout_hops;
        }
    }
}

bool bs_detector_push(bs_detector *d, const int32_t *frames, size_t count, size_t *taken)
{
    const int32_t share = count < (size_t)d->frames_to_hop ? (int32_t)count : d->frames_to_hop;
    *taken = (size_t)share;
    if (share == 0) return false;
    if (!d->primed) prime(d, frames);

    d->kernel->condition(d, frames, share);
    d->frames_to_hop -= share;
    if (d->frames_to_hop > 0) return false;

    d->frames_to_hop = d->model->h.hop * d->model->h.decimation;
    d->kernel->analyse(d);
    bs_score_outputs(d->model, d->factor_score, d->score_q16);
    judge_signal(d);
    decide(d);
    return true;
}

const bs_kernel *bs_kernel_at(int32_t rank)
{
    static const bs_kernel *const fastest_first[] = {BS_KERNELS};
    for (size_t i = 0; i < sizeof fastest_first / sizeof *fastest_first; i++)
        if (fastest_first[i]->runs_here() && rank-- == 0) return fastest_first[i];
    return NULL;
}
