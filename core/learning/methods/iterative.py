"""Iterative NPLS: each filter is a running mean over small subsets of the epochs."""

import numpy as np

from brainswitch.core.learning.epochs import Epochs, Filter, Fit
from brainswitch.core.learning.methods.npls import fit_npls, rank_one
from brainswitch.core.recording import Floats

SUBSETS = 47  # of 30, which makes the thesis's 1400 epochs
EVENT_EPOCHS, OTHER_EPOCHS = 9, 21
SWEEPS = 2  # more would fit each subset's noise


def fit_inpls(epochs: Epochs, targets: Floats, weights: Floats, factors: int) -> Fit:
    random = np.random.default_rng(0)
    at_event = targets[:, 0] > (targets[:, 0] @ weights) / weights.sum()
    classes = [(weights * at_event, EVENT_EPOCHS), (weights * ~at_event, OTHER_EPOCHS)]
    # Each epoch drawn stands for an equal part of its class.
    stands_for = np.concatenate([np.full(count, part.sum() / count) for part, count in classes])

    def find(pull: Floats) -> Filter:
        draws = [random.choice(len(part), (SUBSETS, count), p=part / part.sum()) for part, count in classes]
        mean: list[Floats] = []
        for seen, hops in enumerate(np.hstack(draws)):
            values = pull[hops] * (stands_for / weights[hops])[:, None]
            tensor = epochs.correlate_at(hops, values - values.mean(axis=0))
            vectors = rank_one(tensor, [_unit(each) for each in mean], SWEEPS)
            mean = [
                (np.copysign(1, new @ old) * new + seen * old) / (seen + 1)
                for new, old in zip(vectors, mean or vectors, strict=True)
            ]
        return Filter(*map(_unit, mean[1:]))

    return fit_npls(epochs, targets, weights, factors, find)


def _unit(vector: Floats) -> Floats:
    return vector / float(np.linalg.norm(vector))
