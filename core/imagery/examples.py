"""The labelled windows that a classifier learns from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.imagery.spatial import covariances
from brainswitch.core.recording import Floats, Mask

UNLABELLED = -1


@dataclass(frozen=True, eq=False)
class Examples:
    windows: Floats  # examples x bands x samples x channels
    rate_hz: float
    states: NDArray[np.intp]  # a class's index; `classes` for rest; or UNLABELLED
    classes: int
    trials: NDArray[np.intp]  # which cue each belongs to
    since_cue_s: Floats

    @cached_property
    def covariances(self) -> Floats:
        return covariances(self.windows)

    def mean_covariance(self, band: int, chosen: Mask) -> Floats:
        """Each window counts alike, so that one artefact cannot take over."""
        each = self.covariances[chosen, band]
        sizes = np.trace(each, axis1=1, axis2=2)
        return np.tensordot(1 / np.maximum(sizes, np.median(sizes)) / len(each), each, 1)
