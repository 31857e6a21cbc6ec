"""Bases in which a few rank-one filters go a long way.

Electrodes share noise, and neighbouring bands and lags overlap, so plain NPLS spends its first factors on
what is loud rather than on what predicts. Whitening one mode at a time cures that and keeps filters
rank-one. It uses no labels.
"""

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.learning.epochs import Epochs
from brainswitch.core.recording import Floats

LAG_SMOOTHNESS_S = 0.1
LAG_DECAY_S = 0.8  # older lags need more evidence to earn the same weight
BAND_SMOOTHNESS = 1.0  # in bands
LAG_SHRINKAGE, BAND_SHRINKAGE, CHANNEL_SHRINKAGE = 0.15, 0.1, 0.05  # 1 would leave a mode as it is
MOST_WINDOWS = 1000  # enough for covariances of this size, however long the recording


def whiten(epochs: Epochs, usable: NDArray[np.bool_], hop_s: float) -> Epochs:
    """`epochs` with smooth, whitened bases in place of its own."""
    lags, bands, channels = (len(basis) for basis in epochs.bases)
    decay = np.exp(-np.arange(lags) * hop_s / LAG_DECAY_S)
    lag_prior = decay[:, None] * _smooth_basis(lags, LAG_SMOOTHNESS_S / hop_s)
    band_prior = _smooth_basis(bands, BAND_SMOOTHNESS)

    ends = np.flatnonzero(usable)
    ends = ends[:: max(lags // 4, len(ends) // MOST_WINDOWS, 1)]
    windows = (epochs.features[end - np.arange(lags), epochs.bands] for end in ends)
    sample = np.array([lag_prior.T @ window.reshape(lags, -1) for window in windows])
    sample = (sample - sample.mean(axis=0)).reshape(len(ends), -1, bands, channels)

    channel = _whitener(sample, 3, CHANNEL_SHRINKAGE)
    sample = band_prior.T @ sample @ channel
    band = _whitener(sample, 2, BAND_SHRINKAGE)
    lag = _whitener(band.T @ sample, 1, LAG_SHRINKAGE)
    return Epochs(epochs.features, epochs.bands, (lag_prior @ lag, band_prior @ band, channel))


def _smooth_basis(size: int, width: float) -> Floats:
    """Columns that span the smooth vectors, each scaled by how likely it is under a Gaussian prior."""
    index = np.arange(size)
    variances, shapes = np.linalg.eigh(np.exp(-0.5 * ((index[:, None] - index) / width) ** 2))
    likely = variances > 0.01 * variances[-1]
    return np.asarray(shapes[:, likely] * np.sqrt(variances[likely]))


def _whitener(sample: Floats, mode: int, shrinkage: float) -> Floats:
    unfolded = np.moveaxis(sample, mode, 0).reshape(sample.shape[mode], -1)
    variances, axes = np.linalg.eigh(unfolded @ unfolded.T)
    relative = variances / (variances.mean() or 1)
    return np.asarray(axes / np.sqrt((1 - shrinkage) * relative + shrinkage))
