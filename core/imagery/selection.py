"""Minimum redundancy, maximum relevance: a few features that each say something new about the class."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from brainswitch.core.recording import Floats

MOST_LEVELS = 8
LEVELS_PER_OBSERVATION = 0.05


def mrmr(features: Floats, classes: NDArray[np.intp], most: int) -> list[int]:
    """At least one, and no more than `most`."""
    count = int(np.clip(LEVELS_PER_OBSERVATION * len(features), 2, MOST_LEVELS))
    levels = features.argsort(axis=0).argsort(axis=0) * count // len(features)
    relevance, redundancy = _information(levels, classes), np.zeros(features.shape[1])
    chosen = [int(relevance.argmax())]
    while len(chosen) < most:
        redundancy += _information(levels, levels[:, chosen[-1]])
        merit = relevance - redundancy / len(chosen)
        merit[chosen] = -np.inf
        if merit.max() < 0:
            break
        chosen.append(int(merit.argmax()))
    return chosen


def _information(levels: NDArray[np.intp], other: NDArray[np.intp]) -> Floats:
    """Between each column of `levels` and `other`."""
    joint = np.einsum("nfa,nb->fab", np.eye(levels.max() + 1)[levels], np.eye(other.max() + 1)[other], optimize=True)
    joint /= len(other)
    return np.asarray(entr(joint.sum(1)).sum(1) + entr(joint.sum(2)).sum(1) - entr(joint).sum((1, 2)))
