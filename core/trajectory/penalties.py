"""Smoothness as extra rows of the training set. It acts in training only, so it adds no delay."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import savgol_coeffs

from brainswitch.core.learning.epochs import Filter, Rows
from brainswitch.core.recording import Floats


class Penalty(NamedTuple):
    taps: Floats  # a filter over time, which gives a path's roughness
    follows_target: bool  # whether the target's own roughness is wanted, or none


SOBOLEV = Penalty(np.array([1.0, -3, 3, -1]), follows_target=True)  # the third difference
POLYNOMIAL = Penalty(np.eye(9)[4] - savgol_coeffs(9, 2), follows_target=False)  # what a local parabola leaves


@dataclass(frozen=True, eq=False)
class _WithRoughness:
    """The rows, and under them the same rows filtered over time."""

    rows: Rows
    taps: Floats

    @property
    def constant(self) -> Floats:
        return _stack(self.rows.constant, self.taps)

    def correlate(self, values: Floats) -> Floats:
        plain, rough = np.split(values, [len(self.rows.constant)])
        return self.rows.correlate(plain + np.apply_along_axis(np.convolve, 0, rough, self.taps))

    def project(self, coordinates: Filter) -> Floats:
        return _stack(self.rows.project(coordinates), self.taps)


def penalise(
    rows: Rows, target: Floats, weights: Floats, penalty: Penalty, strength: float
) -> tuple[Rows, Floats, Floats]:
    """The rows, target and weights to fit instead. A strength of 1 counts white noise twice."""
    taps = penalty.taps / np.linalg.norm(penalty.taps)
    whole = np.lib.stride_tricks.sliding_window_view(weights, len(taps)).min(axis=1)
    roughness = np.correlate(target, taps) * penalty.follows_target
    return _WithRoughness(rows, taps), np.concatenate([target, roughness]), np.concatenate([weights, strength * whole])


def _stack(path: Floats, taps: Floats) -> Floats:
    return np.concatenate([path, np.correlate(path, taps)])
