"""Spatial filters, from covariance matrices. Filters are columns."""

import numpy as np

from brainswitch.core.recording import Floats

RANK_TOLERANCE = 1e-6  # of the largest variance; an average reference leaves one direction far below it
SWEEPS, CONVERGED = 200, 1e-7


def covariances(windows: Floats) -> Floats:
    """... x samples x channels in, ... x channels x channels out."""
    return np.asarray(windows.swapaxes(-1, -2) @ windows / windows.shape[-2])


def whitener(covariance: Floats, shrinkage: float = 0.0) -> Floats:
    """Channels x rank. Directions with no variance are dropped."""
    variances, axes = np.linalg.eigh(covariance.astype(np.float64))
    live = variances > RANK_TOLERANCE * variances[-1]
    return np.asarray(axes[:, live] / np.sqrt(variances[live] + shrinkage * variances[live].mean()))


def csp(first: Floats, second: Floats, pairs: int, shrinkage: float) -> Floats:
    """Common spatial patterns: the filters whose variance differs most between two states, either way."""
    white = whitener(first + second, shrinkage)
    filters = white @ np.linalg.eigh(white.T @ (first - second) @ white)[1]
    return np.hstack([filters[:, :pairs], filters[:, max(pairs, filters.shape[1] - pairs) :]])


def joint_diagonaliser(matrices: Floats) -> Floats:
    """FFDiag (Ziehe and others, 2004): the filters that bring all the matrices nearest to diagonal at once."""
    filters = whitener(matrices.mean(axis=0))
    identity = np.eye(filters.shape[1])
    current = filters.T @ matrices @ filters
    for _ in range(SWEEPS):
        diagonals = np.einsum("kii->ki", current)
        z, y = diagonals.T @ diagonals, np.einsum("kj,kij->ij", diagonals, current)
        own = z.diagonal()
        step = (
            (z * y.T - own[:, None] * y) / np.maximum(np.outer(own, own) - z**2, 1e-12 * z**2 + 1e-300) * (1 - identity)
        )
        size = float(np.abs(step).sum(axis=1).max())
        turn = identity + step * min(1, 0.9 / max(size, 1e-300))  # kept invertible
        turn /= np.sqrt(np.einsum("ij,jk,ik->i", turn, current.mean(axis=0), turn))[:, None]
        filters, current = filters @ turn.T, turn @ current @ turn.T
        if size < CONVERGED:
            break
    return filters


def patterns(filters: Floats, covariance: Floats) -> Floats:
    """What each filter's source looks like on the scalp, which the filter itself does not show."""
    spread = covariance @ filters
    return np.asarray(spread / np.abs(spread).max(axis=0))
