"""Multi-way partial least squares: a regression on a few rank-one filters, found one at a time."""

import numpy as np

from brainswitch.core.learning.epochs import Epochs, Filter, Fit
from brainswitch.core.recording import Floats

ALS_SWEEPS = 50
ALS_CONVERGED = 1e-5  # relative gain of a sweep


def fit_npls(epochs: Epochs, targets: Floats, weights: Floats, factors: int) -> Fit:
    """Fit hops x outputs `targets`. Epoch t counts `weights[t]` times, so 0 holds it out."""
    share = weights / weights.sum()
    target_mean = share @ targets
    residual = centred_targets = targets - target_mean
    filters = []
    scores = np.zeros((len(targets), factors))
    mixes = np.zeros((factors, factors, targets.shape[1]))
    for count in range(1, factors + 1):
        # The residual has zero mean, so the features need no centring.
        _, *modes = rank_one(epochs.correlate(weights[:, None] * residual))
        filters.append(epochs.weights(Filter(*modes)))
        scores[:, count - 1] = epochs.project(Filter(*modes))
        centred = scores[:, :count] - share @ scores[:, :count]
        weighted = centred.T * share
        mix = np.linalg.lstsq(weighted @ centred, weighted @ centred_targets, rcond=1e-10)[0]
        mixes[count - 1, :count] = mix
        residual = centred_targets - centred @ mix
    return Fit(filters, scores, mixes, target_mean - share @ scores @ mixes)


def rank_one(tensor: Floats) -> list[Floats]:
    """A unit vector for each mode, whose outer product best fits `tensor`, by alternating least squares."""
    unfolded = [np.moveaxis(tensor, mode, 0).reshape(size, -1) for mode, size in enumerate(tensor.shape)]
    vectors = [np.linalg.eigh(matrix @ matrix.T)[1][:, -1] for matrix in unfolded]
    fitted = 0.0
    for _ in range(ALS_SWEEPS):
        before = fitted
        for mode, matrix in enumerate(unfolded):
            others = np.ones(1)
            for vector in vectors[:mode] + vectors[mode + 1 :]:
                others = (others[:, None] * vector).ravel()
            step = matrix @ others
            if fitted := float(np.linalg.norm(step)):
                vectors[mode] = step / fitted
        if fitted - before <= ALS_CONVERGED * fitted:
            break
    return vectors
