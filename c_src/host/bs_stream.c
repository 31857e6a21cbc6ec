#include "bs_stream.h"

#include <string.h>

#include "../detector/bs_fixed.h"

#define CHUNK_VALUES 2048 /* converted at a time: small enough for the stack and the first-level cache */

/* Copies a table of the detector's into that hop's place in `kept`, without the padding of its rows. */
static void keep_rows(int32_t *kept, ptrdiff_t hop, const int32_t *table, int32_t rows, int32_t width, int32_t stride)
{
    for (int32_t row = 0; row < rows; row++)
        memcpy(kept + (hop * rows + row) * width, table + row * stride, (size_t)width * sizeof *kept);
}

static void keep_features(int16_t *kept, ptrdiff_t hop, const bs_detector *d, int32_t width)
{
    const bs_model *m = d->model;
    for (int32_t band = 0; band < m->h.bands; band++) {
        const int32_t *pairs = d->feature_pairs + band / 2 * m->level_stride;
        int16_t *row = kept + (hop * m->h.bands + band) * width;
        for (int32_t c = 0; c < width; c++) row[c] = (int16_t)(band % 2 ? bs_later(pairs[c]) : bs_earlier(pairs[c]));
    }
}

static void keep_results(bs_stream *s, ptrdiff_t hop)
{
    const bs_detector *d = &s->detector;
    const bs_model *m = d->model;
    const int32_t outputs = m->h.outputs, width = m->h.channels + m->h.mixtures;
    s->any_fired |= d->fired;
    s->verdict[hop] = (bs_verdict){d->fired, (int32_t)d->signal, d->flawed_channel};
    for (int32_t o = 0; o < outputs; o++) s->score_q16[hop * outputs + o] = d->score_q16[o];
    if (s->coefficient) keep_rows(s->coefficient, hop, d->coefficient, 2 * m->h.bands, m->h.channels, m->stride);
    if (s->level) keep_rows(s->level, hop, d->level, m->h.bands, width, m->level_stride);
    if (s->feature_q11) keep_features(s->feature_q11, hop, d, width);
}

ptrdiff_t bs_stream_push(bs_stream *s, const void *uv, size_t width, size_t frames)
{
    const size_t channels = (size_t)s->detector.model->h.channels, most = CHUNK_VALUES / channels;
    const unsigned char *next = uv;
    int32_t counts[CHUNK_VALUES];
    ptrdiff_t hops = 0;

    s->any_fired = 0;
    if (frames > 0 && !bs_all_finite(next, width, frames * channels)) return BS_STREAM_NOT_FINITE;
    while (frames > 0) {
        const size_t chunk = frames < most ? frames : most;
        bs_counts_from_uv(counts, next, width, chunk * channels, s->counts_per_uv);
        for (size_t done = 0, taken; done < chunk; done += taken)
            if (bs_detector_push(&s->detector, counts + done * channels, chunk - done, &taken)) keep_results(s, hops++);
        next += chunk * channels * width;
        frames -= chunk;
    }
    return hops;
}
