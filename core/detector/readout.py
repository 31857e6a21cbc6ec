"""The integer weights that turn features into scores: a mix of rank-one filters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from brainswitch.core._native import lib
from brainswitch.core.detector.bank import FEATURE_ONE, ONE_Q30, to_q30
from brainswitch.core.recording import Floats

SCORE_ONE = 1 << 16


class Classifier(NamedTuple):
    """What is added to one output, as a function of `units = mix @ factor scores + bias`, each within +/-32.

    Without centres that is `weights @ units**2`; with them, `weights @ exp(-|units - centres|**2)`.
    """

    output: int
    mix: Floats  # units x factors
    bias: Floats
    weights: Floats  # for each unit, or for each centre
    centres: Floats | None = None  # centres x units


@dataclass(frozen=True, eq=False)
class Head:
    """A `Classifier` in the formats of bs_head."""

    output: int
    mix: NDArray[np.int32]
    shift: NDArray[np.int32]
    bias_q16: NDArray[np.int32]
    weights_q16: NDArray[np.int32]
    centres_q12: NDArray[np.int32]

    @classmethod
    def quantise(cls, classifier: Classifier, factor_sizes: Floats) -> Self:
        output, mix, bias, weights, centres = classifier
        scale = 1.0 if centres is None else math.sqrt(math.log2(math.e))  # the core's powers are of 2
        centres_q12 = to_q16(np.zeros((0, len(mix))) if centres is None else centres * scale / 16)
        return cls(
            output, *_quantise_mix(mix * scale * factor_sizes), to_q16(bias * scale), to_q16(weights), centres_q12
        )


@dataclass(frozen=True, eq=False)
class Readout:
    channel_q30: NDArray[np.int32]  # factors x (the channels, then the mixtures)
    band: NDArray[np.int16]  # factors x bands
    lag_q30: NDArray[np.int32]  # factors x lags, newest first
    mix: NDArray[np.int32]  # outputs x factors
    shift: NDArray[np.int32]  # for each output
    bias_q16: NDArray[np.int32]  # for each output
    heads: tuple[Head, ...] = ()

    @classmethod
    def quantise(
        cls,
        channel_weights: ArrayLike,
        band_weights: ArrayLike,
        lag_weights: ArrayLike,
        mix: ArrayLike,
        bias: ArrayLike,
        classifiers: Sequence[Classifier] = (),
    ) -> Self:
        """output = bias + mix @ (each factor's filter applied to features in standard deviations).

        Each vector is scaled to fill its integer format, and `mix` takes the scales back out.
        """
        channel, band, lag = (np.asarray(w, np.float64) for w in (channel_weights, band_weights, lag_weights))
        channel_size, lag_size = _size(channel, 1), _size(lag, 1)
        band_size = np.maximum(_size(band, 1) / (lib.BS_MAX_BAND_SUM - band.shape[1]), _size(band, np.inf) / 32767)
        sizes = (channel_size * band_size * lag_size).T
        return cls(
            to_q30(channel / channel_size),
            np.rint(band / band_size).astype(np.int16),
            to_q30(lag / lag_size),
            *_quantise_mix(np.asarray(mix, np.float64) * sizes),
            to_q16(bias),
            tuple(Head.quantise(classifier, sizes) for classifier in classifiers),
        )

    @classmethod
    def empty(cls, bands: int, channels: int) -> Self:
        """No factors and no outputs, for when only the features are wanted."""
        none = np.zeros(0, np.int32)
        return cls(
            none.reshape(0, channels),
            np.zeros((0, bands), np.int16),
            none.reshape(0, 1),
            none.reshape(0, 0),
            none,
            none,
        )

    @property
    def factors(self) -> int:
        return len(self.band)

    @property
    def lags(self) -> int:
        return int(self.lag_q30.shape[1])

    @property
    def outputs(self) -> int:
        return len(self.mix)

    def vectors(self) -> tuple[Floats, Floats, Floats]:
        """The factors' lag, band and channel weights, each factors x elements."""
        return self.lag_q30 / ONE_Q30, self.band.astype(np.float64), self.channel_q30 / ONE_Q30

    def mixes_of(self, output: int) -> Floats:
        """The output's mix of those factors, and then the mix of each of its classifier's units."""
        parts = [(self.mix[[output]], self.shift[[output]])]
        parts += [(head.mix, head.shift) for head in self.heads if head.output == output]
        return np.vstack([mix / 2.0 ** shift[:, None] * (FEATURE_ONE / SCORE_ONE) for mix, shift in parts])

    def coefficients(self, mix: Floats) -> Floats:
        """One mix multiplied out: lags x bands x channels, in score per standard deviation."""
        return np.asarray(np.einsum("f,fl,fb,fc->lbc", mix, *self.vectors(), optimize=True))


def to_q16(scores: ArrayLike) -> NDArray[np.int32]:
    limits = np.iinfo(np.int32)
    return np.clip(np.rint(np.asarray(scores, np.float64) * SCORE_ONE), limits.min, limits.max).astype(np.int32)


def _quantise_mix(mix: Floats) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Each row as integers that fill their range, and the right shift that goes with it."""
    mix = mix * SCORE_ONE / FEATURE_ONE
    shift = np.clip(np.floor(np.log2(lib.BS_MAX_MIX / _size(mix, np.inf))), 0, 62)
    return np.rint(np.clip(mix * 2**shift, -lib.BS_MAX_MIX, lib.BS_MAX_MIX)).astype(np.int32), shift[:, 0].astype(
        np.int32
    )


def _size(rows: Floats, order: float) -> Floats:
    """Each row's norm, as a column; never 0, so that it can be divided by."""
    return np.asarray(np.maximum(np.linalg.norm(rows, order, axis=1, keepdims=True), 1e-30))
