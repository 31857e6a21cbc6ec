"""Iterative NPLS: each filter is a running mean over small subsets of the epochs."""

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.learning.epochs import Epochs, Filter, Fit
from brainswitch.core.learning.methods.npls import fit_npls, rank_one
from brainswitch.core.recording import Floats

SUBSETS = 47  # of 30, which makes the thesis's 1400 epochs
EVENT_EPOCHS, OTHER_EPOCHS = 9, 21
SWEEPS = 1  # more would fit each subset's noise


def fit_inpls(epochs: Epochs, targets: Floats, weights: Floats, factors: int) -> Fit:
    random = np.random.default_rng(0)
    at_event = targets[:, 0] > (targets[:, 0] @ weights) / weights.sum()
    classes = [(weights * at_event, EVENT_EPOCHS), (weights * ~at_event, OTHER_EPOCHS)]
    # Each epoch drawn stands for an equal part of its class.
    stands_for = np.concatenate([np.full(count, part.sum() / count) for part, count in classes])

    def subset_tensor(pull: Floats, hops: NDArray[np.intp]) -> Floats:
        values = pull[hops] * (stands_for / weights[hops])[:, None]
        return epochs.correlate_at(hops, values - values.mean(axis=0))

    def find(pull: Floats) -> Filter:
        draws = [random.choice(len(part), (SUBSETS, count), p=part / part.sum()) for part, count in classes]
        tensors = [subset_tensor(pull, hops) for hops in np.hstack(draws)]
        # From a cold start, subsets this small never find a weak signature. Their sum counts as a first pass.
        mean = rank_one(np.sum(tensors, axis=0))
        for seen, tensor in enumerate(tensors, SUBSETS):
            vectors = rank_one(tensor, [_unit(each) for each in mean], SWEEPS)
            pairs = zip(vectors, mean, strict=True)
            mean = [(np.copysign(1, new @ old) * new + seen * old) / (seen + 1) for new, old in pairs]
        return Filter(*map(_unit, mean[1:]))

    return fit_npls(epochs, targets, weights, factors, find)


def _unit(vector: Floats) -> Floats:
    return vector / float(np.linalg.norm(vector))
