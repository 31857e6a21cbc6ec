"""The epoch tensor (epochs x lags x bands x channels), as two products that never build it.

Epoch t is the window of features that ends at hop t, so all of them overlap in one feature stream.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from brainswitch.core.detector.bank import FEATURE_ONE
from brainswitch.core.recording import Floats

CHUNK_VALUES = 1 << 16  # 256 kB of float32, which stays in the cache
LEAST_CHUNK_HOPS = 128  # thinner matrices multiply slowly
MOST_CONVERTED_VALUES = 1 << 23  # 32 MB of float32


class Filter(NamedTuple):
    """A rank-one filter: the outer product of these weights. Lag 0 is the newest."""

    lag: Floats
    band: Floats
    channel: Floats


class Rows(Protocol):
    """All that NPLS needs of its training set, a tensor of rows x lags x bands x channels."""

    @property
    def constant(self) -> Floats:
        """How much of the bias each row takes: 1 for a real epoch."""

    def correlate(self, values: Floats) -> Floats:
        """The sum over t of values[t] times row t: rows x outputs in, outputs x three modes out."""

    def project(self, coordinates: Filter) -> Floats:
        """The inner product of every row with a filter."""


@dataclass(frozen=True, eq=False)
class Epochs:
    """Learners see some of the bands, and each mode through a basis that may whiten or smooth it."""

    features: NDArray[np.int16] | NDArray[np.float32]  # hops x bands x channels, as the C core gives them
    bands: slice
    bases: tuple[Floats, Floats, Floats]  # for lags, those bands and channels: elements x coordinates

    @classmethod
    def plain(cls, features: NDArray[np.int16], bands: slice, lags: int) -> Self:
        _, band_count, channels = features[:, bands].shape
        return cls(features, bands, (np.eye(lags), np.eye(band_count), np.eye(channels)))

    @property
    def constant(self) -> Floats:
        return np.ones(len(self.features))

    def converted(self) -> Self:
        """For many products in a row: if memory allows, these bands as floats, which each would otherwise make anew."""
        features = self.features[:, self.bands]
        if features.size > MOST_CONVERTED_VALUES:
            return self
        return replace(self, features=features.astype(np.float32, order="C"), bands=slice(None))

    def between(self, start: int, stop: int) -> tuple[Self, slice]:
        """Those epochs, after as many earlier hops as they reach back to; and all the hops taken."""
        hops = slice(max(start - len(self.bases[0]) + 1, 0), stop)
        return replace(self, features=self.features[hops]), hops

    def correlate_at(self, hops: NDArray[np.intp], values: Floats) -> Floats:
        """As `correlate`, over a few epochs only."""
        lag_basis, band_basis, channel_basis = self.bases
        windows = self.features[hops[:, None] - np.arange(len(lag_basis)), self.bands].astype(np.float32)
        tensor = lag_basis.T @ np.tensordot(values.T.astype(np.float32), windows, 1).transpose(0, 2, 1, 3)
        return band_basis.T @ tensor.transpose(0, 2, 1, 3) @ channel_basis / FEATURE_ONE

    def correlate(self, values: Floats) -> Floats:
        lag_basis, band_basis, channel_basis = self.bases
        lags = len(lag_basis)
        padded = np.pad(values.astype(np.float32), ((0, lags - 1), (0, 0)))
        ahead = sliding_window_view(padded, lags, axis=0)  # hop t is lag l of epoch t + l
        basis = lag_basis.astype(np.float32)
        tensor = np.zeros((values.shape[1], basis.shape[1], len(band_basis), len(channel_basis)))
        for hops, chunk in self._chunks():
            shares = ahead[hops].copy().reshape(-1, lags) @ basis
            tensor += (shares.reshape(len(chunk), -1).T @ chunk).reshape(tensor.shape)
        return band_basis.T @ tensor @ channel_basis / FEATURE_ONE

    def project(self, coordinates: Filter) -> Floats:
        """Hops before the first count as zero."""
        lag, band, channel = self.weights(coordinates)
        plane = np.outer(band[self.bands], channel).ravel().astype(np.float32)
        stream = np.concatenate([chunk @ plane for _, chunk in self._chunks()])
        return np.convolve(stream, lag / FEATURE_ONE)[: len(stream)]

    def project_dense(self, coefficients: Floats) -> Floats:
        """As `project`, for any lags x bands x channels weights on plain features."""
        planes = coefficients.reshape(len(coefficients), -1).T.astype(np.float32)
        by_lag = np.concatenate([chunk @ planes for _, chunk in self._chunks()])
        scores = np.zeros(len(by_lag))
        for lag, stream in enumerate(by_lag.T):
            scores[lag:] += stream[: len(stream) - lag]
        return scores / FEATURE_ONE

    def weights(self, coordinates: Filter) -> Filter:
        """The same filter as the detector applies it: to plain features, in every band."""
        lag, band, channel = (basis @ vector for basis, vector in zip(self.bases, coordinates, strict=True))
        every_band = np.zeros(self.features.shape[1])
        every_band[self.bands] = band
        return Filter(lag, every_band, channel)

    def _chunks(self) -> Iterator[tuple[slice, NDArray[np.float32]]]:
        """Runs of hops, each with its features as a hops x (bands x channels) matrix."""
        features = self.features[:, self.bands]
        width = features[0].size
        step = max(LEAST_CHUNK_HOPS, CHUNK_VALUES // width)
        for start in range(0, len(features), step):
            hops = slice(start, start + step)
            yield hops, features[hops].astype(np.float32, copy=False).reshape(-1, width)


@dataclass(frozen=True, eq=False)
class Fit:
    """What a method learns. Its model with n factors is `scores @ mixes[n - 1] + biases[n - 1]`."""

    filters: list[Filter]  # weights on plain features
    scores: Floats  # hops x factors, held-out hops included
    mixes: Floats  # models x factors x outputs
    biases: Floats  # models x outputs

    def predict(self, factors: int) -> Floats:
        """Hops x outputs."""
        return np.asarray(self.scores @ self.mixes[factors - 1] + self.biases[factors - 1])


Learner = Callable[[Floats, Floats, int], Fit]  # (targets, weights, factors)
