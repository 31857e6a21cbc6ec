/* From factor scores to outputs: a linear mix, to which a classifier's head may add. */
#ifndef BS_SCORES_H
#define BS_SCORES_H

#include "bs_model.h"

void bs_score_outputs(const bs_model *, const int32_t *factor_score, int32_t *score_q16);

#endif
