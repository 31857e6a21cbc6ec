"""L1-penalised NPLS, whose channel weights are mostly zero."""

from dataclasses import replace
from functools import partial

import numpy as np

from brainswitch.core.learning.epochs import Epochs, Filter, Fit, Learner
from brainswitch.core.learning.methods.npls import fit_npls, rank_one
from brainswitch.core.recording import Floats

PENALTIES = (0.3, 0.5, 0.7)  # as shares of the least penalty that would zero the first factor


def l1_learners(epochs: Epochs) -> list[Learner]:
    lag, band, channel = epochs.bases
    by_electrode = replace(epochs, bases=(lag, band, np.eye(len(channel))))
    return [partial(fit_l1, by_electrode, share) for share in PENALTIES]


def fit_l1(epochs: Epochs, penalty_share: float, targets: Floats, weights: Floats, factors: int) -> Fit:
    """One penalty holds for all factors. One that it would zero uses the electrodes already chosen."""
    penalty = 0.0
    chosen = np.zeros(epochs.features.shape[2], bool)

    def soft_threshold(step: Floats) -> Floats:
        shrunk = np.sign(step) * np.maximum(np.abs(step) - penalty, 0)
        return np.asarray(shrunk if shrunk.any() else step * chosen)

    def find(pull: Floats) -> Filter:
        nonlocal penalty
        tensor = epochs.correlate(pull)
        dense = rank_one(tensor)
        penalty = penalty or penalty_share * float(np.abs(np.einsum("olbc,o,l,b->c", tensor, *dense[:3])).max())
        sparse = Filter(*rank_one(tensor, dense, shrink_last=soft_threshold)[1:])
        chosen[sparse.channel != 0] = True
        return sparse

    return fit_npls(epochs, targets, weights, factors, find)
