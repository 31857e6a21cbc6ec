#include "bs_model.h"

#include <stdbool.h>

#include "bs_fixed.h"

#define WORDS_OF(type) (sizeof(type) / sizeof(int32_t))

typedef struct {
    const int32_t *next;
    size_t left;
    bool overrun;
} cursor;

static const int32_t *take(cursor *c, int32_t words)
{
    const int32_t *table = c->next;
    if ((size_t)words > c->left) {
        c->overrun = true;
    } else {
        c->next += words;
        c->left -= (size_t)words;
    }
    return table;
}

static bool within(int32_t value, int32_t low, int32_t high) { return low <= value && value <= high; }

static bool all_within(const int32_t *table, int32_t count, int32_t low, int32_t high)
{
    for (int32_t i = 0; i < count; i++)
        if (!within(table[i], low, high)) return false;
    return true;
}

static int64_t magnitude_of(int64_t value) { return value < 0 ? -value : value; }

static int64_t magnitude_sum(const int32_t *table, int32_t count, int32_t step)
{
    int64_t sum = 0;
    for (int32_t i = 0; i < count; i++) sum += magnitude_of(table[i * step]);
    return sum;
}

static bool columns_sum_within(const int32_t *pairs, int32_t rows, int64_t limit)
{
    for (int32_t column = 0; column < BS_COLUMNS; column++) {
        int64_t sum = 0;
        for (int32_t row = 0; row < rows; row++) {
            int32_t pair = pairs[row * BS_COLUMNS + column];
            sum += magnitude_of(bs_earlier(pair)) + magnitude_of(bs_later(pair));
        }
        if (sum > limit) return false;
    }
    return true;
}

static bool shape_is_legal(const bs_header *h)
{
    return within(h->channels, 1, BS_MAX_CHANNELS) && within(h->dc_shift, 1, 24) &&
           within(h->decimation, 1, BS_MAX_DECIMATION) && within(h->average_q30, 0, BS_ONE_Q30 / h->channels) &&
           within(h->notches, 0, BS_MAX_NOTCHES) && within(h->narrow_shift, 0, 8) && within(h->hop, 1, BS_MAX_HOP) &&
           within(h->bands, 1, BS_MAX_BANDS) && within(h->signed_bands, 0, h->bands) && within(h->log, 0, 1) &&
           within(h->clip_q11, 1, BS_MAX_FEATURE) && within(h->factors, 0, BS_MAX_FACTORS) &&
           within(h->lags, 1, BS_MAX_LAGS) && within(h->outputs, 0, BS_MAX_OUTPUTS) && h->settle_hops >= 0 &&
           h->window_hops >= 1 && h->flat_hops >= 1 &&
           within(h->neighbours, 0, h->average_q30 ? 0 : BS_MAX_NEIGHBOURS) && within(h->heads, 0, h->outputs) &&
           h->hold_q11 >= 0 && within(h->mixtures, 0, BS_MAX_MIXTURES) &&
           all_within(h->reserved, WORDS_OF(h->reserved), 0, 0);
}

static bool neighbours_are_bounded(const bs_model *m)
{
    const int32_t *entry = m->neighbour;
    for (int32_t c = 0; c < m->h.channels; c++) {
        int64_t shares = 0;
        for (int32_t n = 0; n < m->h.neighbours; n++, entry += 2) {
            if (!within(entry[0], 0, m->h.channels - 1)) return false;
            shares += magnitude_of(entry[1]);
        }
        if (shares > BS_ONE_Q30) return false;
    }
    return true;
}

static int32_t mixtures_in_all_bands(const bs_header *h) { return (h->bands - h->signed_bands) * h->mixtures; }

static bool bank_is_bounded(const bs_model *m)
{
    const int32_t levels = 4 * m->band_groups * m->level_stride;
    const int32_t *taps = m->tap_pairs;
    for (int32_t group = 0; group < m->band_groups; group++) {
        if (!columns_sum_within(taps, m->group_pairs[group], BS_MAX_TAP_SUM)) return false;
        taps += m->group_pairs[group] * BS_COLUMNS;
    }
    for (int32_t notch = 0; notch < m->h.notches; notch++)
        if (!within(m->notch_q30[2 * notch], 0, BS_ONE_Q30)) return false;
    for (int32_t n = 0; n < mixtures_in_all_bands(&m->h); n++)
        if (magnitude_sum(m->mixture_q30 + n * m->h.channels, m->h.channels, 1) > BS_ONE_Q30) return false;
    return magnitude_sum(m->decimator_q30, m->h.decimation * BS_DECIMATOR_PHASES, 1) <= INT32_MAX &&
           all_within(m->mean, levels, -BS_MAX_MEAN, BS_MAX_MEAN) && all_within(m->gain_q30, levels, 0, BS_ONE_Q30);
}

static bool readout_is_bounded(const bs_model *m)
{
    const int32_t rows = 2 * m->band_groups;
    for (int32_t group = 0; group < m->factor_groups; group++)
        if (!columns_sum_within(m->band_pairs + group * rows * BS_COLUMNS, rows, BS_MAX_BAND_SUM)) return false;
    for (int32_t factor = 0; factor < m->h.factors; factor++)
        if (magnitude_sum(m->channel_q30 + factor * m->level_stride, m->level_stride, 1) > BS_ONE_Q30) return false;
    for (int32_t factor = 0; factor < m->factor_stride; factor++)
        if (magnitude_sum(m->lag_q30 + factor, m->h.lags, m->factor_stride) > BS_ONE_Q30) return false;
    for (int32_t output = 0; output < m->h.outputs; output++)
        if (!within(m->output[output].shift, 0, 62) || m->output[output].lockout_hops < 0) return false;
    return all_within(m->mix, m->h.outputs * m->h.factors, -BS_MAX_MIX, BS_MAX_MIX);
}

int32_t bs_head_table_words(const bs_head *head, int32_t factors)
{
    return head->units * (2 + factors) + (head->terms == 0 ? head->units : head->terms * (1 + head->units));
}

static bs_status take_head(cursor *c, const bs_header *h)
{
    const bs_head *head = (const bs_head *)take(c, WORDS_OF(bs_head));
    if (c->overrun) return BS_BAD_LENGTH;
    if (!within(head->output, 0, h->outputs - 1) || !within(head->units, 1, BS_MAX_UNITS) ||
        !within(head->terms, 0, BS_MAX_TERMS))
        return BS_BAD_SHAPE;

    const int32_t *row = take(c, bs_head_table_words(head, h->factors));
    if (c->overrun) return BS_BAD_LENGTH;
    for (int32_t u = 0; u < head->units; u++, row += 2 + h->factors)
        if (!within(row[0], 0, 62) || !all_within(row + 2, h->factors, -BS_MAX_MIX, BS_MAX_MIX)) return BS_BAD_VALUE;
    return BS_OK;
}

static int32_t groups_of(int32_t size, int32_t count) { return (count + size - 1) / size; }

bs_status bs_model_load(bs_model *m, const int32_t *program, size_t words)
{
    if (words < WORDS_OF(bs_header) || program[0] != BS_PROGRAM_MAGIC) return BS_NOT_A_PROGRAM;
    cursor c = {program, words, false};
    const bs_header *h = (const bs_header *)take(&c, WORDS_OF(bs_header));
    if (h->version != BS_PROGRAM_VERSION) return BS_WRONG_VERSION;
    if (!shape_is_legal(h)) return BS_BAD_SHAPE;

    m->h = *h;
    m->stride = BS_ROW * groups_of(BS_ROW, h->channels);
    m->level_stride = BS_ROW * groups_of(BS_ROW, h->channels + h->mixtures);
    m->factor_stride = BS_ROW * groups_of(BS_ROW, h->factors);
    m->band_groups = groups_of(4, h->bands);
    m->factor_groups = groups_of(BS_COLUMNS, h->factors);

    m->step_limit = take(&c, m->stride);
    m->mean = take(&c, 4 * m->band_groups * m->level_stride);
    m->gain_q30 = take(&c, 4 * m->band_groups * m->level_stride);
    m->channel_q30 = take(&c, h->factors * m->level_stride);
    m->lag_q30 = take(&c, h->lags * m->factor_stride);
    m->band_pairs = take(&c, m->factor_groups * 2 * m->band_groups * BS_COLUMNS);
    m->decimator_q30 = take(&c, h->decimation * BS_DECIMATOR_PHASES);
    m->notch_q30 = take(&c, 2 * h->notches);
    m->neighbour = take(&c, 2 * h->channels * h->neighbours);
    m->mixture_q30 = take(&c, mixtures_in_all_bands(h) * h->channels);
    m->mix = take(&c, h->outputs * h->factors);
    m->output = (const bs_output *)take(&c, h->outputs * (int32_t)WORDS_OF(bs_output));
    m->group_pairs = take(&c, m->band_groups);
    if (c.overrun) return BS_BAD_LENGTH;
    if (!all_within(m->group_pairs, m->band_groups, 1, BS_MAX_TAP_PAIRS)) return BS_BAD_VALUE;

    m->tap_pairs = take(&c, (int32_t)magnitude_sum(m->group_pairs, m->band_groups, 1) * BS_COLUMNS);
    m->heads = c.next;
    for (int32_t n = 0; n < h->heads; n++) {
        const bs_status status = take_head(&c, h);
        if (status != BS_OK) return status;
    }
    if (c.overrun || c.left != 0) return BS_BAD_LENGTH;

    m->window_pairs = 0;
    for (int32_t group = 0; group < m->band_groups; group++)
        m->window_pairs = bs_max(m->window_pairs, m->group_pairs[group]);
    return neighbours_are_bounded(m) && bank_is_bounded(m) && readout_is_bounded(m) ? BS_OK : BS_BAD_VALUE;
}
