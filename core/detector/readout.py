"""The integer weights that turn features into scores: a mix of rank-one filters."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from brainswitch.core._native import lib
from brainswitch.core.detector.bank import FEATURE_ONE, ONE_Q30, to_q30

SCORE_ONE = 1 << 16


@dataclass(frozen=True, eq=False)
class Readout:
    channel_q30: NDArray[np.int32]  # factors x channels
    band: NDArray[np.int16]  # factors x bands
    lag_q30: NDArray[np.int32]  # factors x lags, newest first
    mix: NDArray[np.int32]  # outputs x factors
    shift: NDArray[np.int32]  # for each output
    bias_q16: NDArray[np.int32]  # for each output

    @classmethod
    def quantise(
        cls,
        channel_weights: ArrayLike,
        band_weights: ArrayLike,
        lag_weights: ArrayLike,
        mix: ArrayLike,
        bias: ArrayLike,
    ) -> Self:
        """output = bias + mix @ (each factor's filter applied to features in standard deviations).

        Each vector is scaled to fill its integer format, and `mix` takes the scales back out.
        """
        channel, band, lag = (np.asarray(w, np.float64) for w in (channel_weights, band_weights, lag_weights))
        channel_size, lag_size = _size(channel, 1), _size(lag, 1)
        band_size = np.maximum(_size(band, 1) / (lib.BS_MAX_BAND_SUM - band.shape[1]), _size(band, np.inf) / 32767)
        unscaled_mix = np.asarray(mix, np.float64) * (channel_size * band_size * lag_size).T * SCORE_ONE / FEATURE_ONE
        shift = np.clip(np.floor(np.log2(lib.BS_MAX_MIX / _size(unscaled_mix, np.inf))), 0, 62)
        return cls(
            channel_q30=to_q30(channel / channel_size),
            band=np.rint(band / band_size).astype(np.int16),
            lag_q30=to_q30(lag / lag_size),
            mix=np.rint(np.clip(unscaled_mix * 2**shift, -lib.BS_MAX_MIX, lib.BS_MAX_MIX)).astype(np.int32),
            shift=shift[:, 0].astype(np.int32),
            bias_q16=to_q16(bias),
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

    def coefficients(self) -> NDArray[np.float64]:
        """The filters multiplied out: outputs x lags x bands x channels, in score per standard deviation."""
        mix = self.mix / 2.0 ** self.shift[:, None] * FEATURE_ONE / SCORE_ONE
        vectors = self.lag_q30 / ONE_Q30, self.band.astype(np.float64), self.channel_q30 / ONE_Q30
        return np.asarray(np.einsum("of,fl,fb,fc->olbc", mix, *vectors, optimize=True))


def to_q16(scores: ArrayLike) -> NDArray[np.int32]:
    limits = np.iinfo(np.int32)
    return np.clip(np.rint(np.asarray(scores, np.float64) * SCORE_ONE), limits.min, limits.max).astype(np.int32)


def _size(rows: NDArray[np.float64], order: float) -> NDArray[np.float64]:
    """Each row's norm, as a column; never 0, so that it can be divided by."""
    return np.asarray(np.maximum(np.linalg.norm(rows, order, axis=1, keepdims=True), 1e-30))
