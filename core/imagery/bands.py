"""A person's own mu and beta bands, from the poles of autoregressive models of their resting EEG."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.linalg import solve_toeplitz

from brainswitch.core.recording import Floats

ORDERS = range(5, 16, 2)
SOUGHT_HZ = 7, 30
USUAL_HZ = 10.0, 18.0, 25.0  # mu and two betas: where k-means starts, and what stands if it finds nothing there
HALF_WIDTHS_HZ = 0.5, 4.0


def ar_peaks(epochs: Floats, rate_hz: float) -> Floats:
    """One channel's epochs x samples in; each peak's (frequency, half-width) out."""
    length, count = epochs.shape[1], epochs.size
    lagged = np.array([np.vdot(epochs[:, lag:], epochs[:, : length - lag]) for lag in range(ORDERS[-1] + 1)]) / count
    fits = [solve_toeplitz(lagged[:order], lagged[1 : order + 1]) for order in ORDERS]

    def cost(fit: Floats) -> float:
        error = max(lagged[0] - fit @ lagged[1 : len(fit) + 1], 1e-300)
        return float(np.log(error) + 2 * len(fit) * np.log(count) / count)

    poles = np.roots([1, *-min(fits, key=cost)])
    hz = np.log(poles[poles.imag > 0]) * rate_hz / (2 * np.pi)
    return np.column_stack([hz.imag, -hz.real])


def personal_bands(rest: Floats, rate_hz: float) -> Floats:
    """Epochs x samples x channels in; three rows of (centre, half-width) out, mu first."""
    peaks = np.vstack([ar_peaks(channel.astype(np.float64), rate_hz) for channel in rest.transpose(2, 0, 1)])
    peaks = peaks[(peaks[:, 0] >= SOUGHT_HZ[0]) & (peaks[:, 0] <= SOUGHT_HZ[1])]
    bands = np.column_stack([USUAL_HZ, np.full(len(USUAL_HZ), 2.0)])
    if len(peaks):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a cluster with no peak
            _, clusters = kmeans2(peaks[:, 0], np.array(USUAL_HZ), minit="matrix")
        for cluster in np.unique(clusters):
            bands[cluster] = np.median(peaks[clusters == cluster], axis=0)
    return np.column_stack([bands[:, 0], bands[:, 1].clip(*HALF_WIDTHS_HZ)])
