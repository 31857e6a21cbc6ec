"""Multi-way partial least squares: a regression on a few rank-one filters, found one at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from brainswitch.core.learning.epochs import Epochs, Filter, Fit, Rows
from brainswitch.core.recording import Floats

ALS_SWEEPS = 50
ALS_CONVERGED = 1e-5  # relative gain of a sweep

Finder = Callable[[Floats], Filter]  # the weighted residual, rows x outputs -> the next filter


def fit_npls(epochs: Epochs, targets: Floats, weights: Floats, factors: int, find: Finder | None = None) -> Fit:
    """Fit hops x outputs `targets`. Epoch t counts `weights[t]` times, so 0 holds it out."""
    fit = solve(epochs.converted(), targets, weights, factors, find)
    return replace(fit, filters=[epochs.weights(each) for each in fit.filters])


def solve(rows: Rows, targets: Floats, weights: Floats, factors: int, find: Finder | None = None) -> Fit:
    """The loop that every method shares. The filters that it returns are in the coordinates of `rows`."""
    share, constant = weights / weights.sum(), rows.constant

    def offsets(columns: Floats) -> Floats:
        return np.asarray((share * constant) @ columns / (share @ constant**2))

    residual = centred_targets = targets - np.outer(constant, offsets(targets))
    filters = []
    scores, centred = np.zeros((2, factors, len(targets))).transpose(0, 2, 1)
    mixes = np.zeros((factors, factors, targets.shape[1]))
    for factor in range(factors):
        # The residual is orthogonal to the constant, so the features need no centring.
        pull = weights[:, None] * residual
        filters.append(find(pull) if find else Filter(*rank_one(rows.correlate(pull))[1:]))
        scores[:, factor] = rows.project(filters[-1])
        centred[:, factor] = scores[:, factor] - constant * offsets(scores[:, factor])
        so_far = centred[:, : factor + 1]
        weighted = so_far.T * share
        mixes[factor, : factor + 1] = mix = np.linalg.lstsq(weighted @ so_far, weighted @ centred_targets, 1e-10)[0]
        residual = centred_targets - so_far @ mix
    return Fit(filters, scores, mixes, offsets(targets) - offsets(scores) @ mixes)


def rank_one(
    tensor: Floats,
    start: Sequence[Floats] | None = None,
    sweeps: int = ALS_SWEEPS,
    shrink_last: Callable[[Floats], Floats] | None = None,
) -> list[Floats]:
    """A unit vector for each mode, whose outer product best fits `tensor`, by alternating least squares."""
    unfolded = [np.moveaxis(tensor, mode, 0).reshape(size, -1) for mode, size in enumerate(tensor.shape)]
    vectors = list(start or (np.linalg.eigh(matrix @ matrix.T)[1][:, -1] for matrix in unfolded))
    fitted = 0.0
    for _ in range(sweeps):
        before = fitted
        for mode, matrix in enumerate(unfolded):
            others = np.ones(1)
            for vector in vectors[:mode] + vectors[mode + 1 :]:
                others = (others[:, None] * vector).ravel()
            step: Floats = matrix @ others
            if shrink_last and mode == tensor.ndim - 1:
                step = shrink_last(step)
            if fitted := float(np.linalg.norm(step)):
                vectors[mode] = step / fitted
        if abs(fitted - before) <= ALS_CONVERGED * fitted:
            break
    return vectors
