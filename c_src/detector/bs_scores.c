#include "bs_scores.h"

#include "bs_fixed.h"

#define MAX_UNIT_Q12 0x20000 /* 2^17, which is 32.0 */

/* The sum stays within 2^62 (see BS_MAX_MIX), so the bias can be added before saturating. */
static int32_t mixed_q16(const int32_t *mix, int32_t shift, int32_t bias_q16, const int32_t *factor_score,
                         int32_t factors)
{
    int64_t sum = 0;
    for (int32_t f = 0; f < factors; f++) sum += (int64_t)mix[f] * factor_score[f];
    return bs_saturate((sum >> shift) + bias_q16);
}

/* 2^-x as Q15, for x >= 0, to within 0.0002: a cubic in the fraction. No product passes 2^30. */
static int32_t exp2_negative_q15(int64_t x_q24)
{
    if (x_q24 >= (int64_t)16 << 24) return 0;
    const int32_t f_q15 = (int32_t)(x_q24 >> 9) & 0x7FFF;
    const int32_t slope_q15 = 22656 - ((f_q15 * (7560 - ((f_q15 * 1288) >> 15))) >> 15);
    return (32768 - ((f_q15 * slope_q15) >> 15)) >> (int32_t)(x_q24 >> 24);
}

/* A square is within 2^26 as Q16, so a term is within 2^41 and their sum within 2^46. */
static int64_t quadratic_q16(const bs_head *head, const int32_t *weight_q16, const int32_t *unit_q12)
{
    int64_t sum = 0;
    for (int32_t u = 0; u < head->units; u++)
        sum += (weight_q16[u] * (((int64_t)unit_q12[u] * unit_q12[u]) >> 8)) >> 16;
    return sum;
}

/* A squared distance is within 2^41 (Q24). A term is within 2^46, and their sum within 2^58. */
static int64_t radial_q16(const bs_head *head, const int32_t *term, const int32_t *unit_q12)
{
    int64_t sum = 0;
    for (int32_t t = 0; t < head->terms; t++, term += 1 + head->units) {
        int64_t distance_q24 = 0;
        for (int32_t u = 0; u < head->units; u++) {
            const int32_t apart_q12 = unit_q12[u] - bs_max(-MAX_UNIT_Q12, bs_min(term[1 + u], MAX_UNIT_Q12));
            distance_q24 += (int64_t)apart_q12 * apart_q12;
        }
        sum += (int64_t)term[0] * exp2_negative_q15(distance_q24);
    }
    return sum >> 15;
}

static int64_t head_q16(const bs_head *head, const int32_t *factor_score, int32_t factors)
{
    int32_t unit_q12[BS_MAX_UNITS];
    const int32_t *row = (const int32_t *)(head + 1);
    for (int32_t u = 0; u < head->units; u++, row += 2 + factors) {
        const int32_t unit_q16 = mixed_q16(row + 2, row[0], row[1], factor_score, factors);
        unit_q12[u] = bs_max(-MAX_UNIT_Q12, bs_min(unit_q16 >> 4, MAX_UNIT_Q12));
    }
    return head->terms == 0 ? quadratic_q16(head, row, unit_q12) : radial_q16(head, row, unit_q12);
}

void bs_score_outputs(const bs_model *m, const int32_t *factor_score, int32_t *score_q16)
{
    const int32_t factors = m->h.factors;
    for (int32_t o = 0; o < m->h.outputs; o++)
        score_q16[o] =
            mixed_q16(m->mix + o * factors, m->output[o].shift, m->output[o].bias_q16, factor_score, factors);

    const int32_t *record = m->heads;
    for (int32_t n = 0; n < m->h.heads; n++) {
        const bs_head *head = (const bs_head *)record;
        score_q16[head->output] = bs_saturate(score_q16[head->output] + head_q16(head, factor_score, factors));
        record = (const int32_t *)(head + 1) + bs_head_table_words(head, factors);
    }
}
