"""The methods. Each gives candidates for one standardised target, and cross-validation picks one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from brainswitch.core.detector.bank import FEATURE_ONE
from brainswitch.core.learning.epochs import Epochs, Filter, Fit
from brainswitch.core.learning.methods.npls import solve
from brainswitch.core.learning.methods.recursive import blocks, update
from brainswitch.core.recording import Floats
from brainswitch.core.trajectory import kalman
from brainswitch.core.trajectory.penalties import POLYNOMIAL, SOBOLEV, Penalty, penalise

STRENGTHS = (1.0, 10.0, 100.0)
NOISE_SCALES = (1.0, 4.0, 16.0, 64.0)  # the filter takes its noise to be white, so it must be told to doubt more


@dataclass(frozen=True, eq=False)
class Weights:
    """Outputs are `mix @ (each filter's score) + bias`; with a `carry`, that is the input of a recursion."""

    filters: list[Filter]
    mix: Floats  # outputs x filters; the first output is the target
    bias: Floats
    carry: Floats | None = None  # state = carry @ state + outputs


@dataclass(frozen=True, eq=False)
class Candidate:
    settings: dict[str, float]
    path: Floats  # its prediction at every step
    weights: Callable[[], Weights]  # worked out only for the one that is chosen


@dataclass(frozen=True)
class Job:
    epochs: Epochs
    target: Floats  # 0 where there is none
    weights: Floats
    most_factors: int
    forgetting: float


def _nested(job: Job, fit: Fit, weights_of: Callable[[int], Weights], **settings: float) -> Iterator[Candidate]:
    for count in range(1, job.most_factors + 1):
        yield Candidate(
            {"factors": count, **settings}, fit.predict(count)[: len(job.target), 0], partial(weights_of, count)
        )


def _rank_one(job: Job, fit: Fit, **settings: float) -> Iterator[Candidate]:
    def weights_of(count: int) -> Weights:
        filters = [job.epochs.weights(each) for each in fit.filters[:count]]
        return Weights(filters, fit.mixes[count - 1, :count].T, fit.biases[count - 1])

    return _nested(job, fit, weights_of, **settings)


def _npls(job: Job) -> Iterator[Candidate]:
    return _rank_one(job, solve(job.epochs, job.target[:, None], job.weights, job.most_factors))


def _smooth(penalty: Penalty, job: Job) -> Iterator[Candidate]:
    for strength in STRENGTHS:
        rows, target, weights = penalise(job.epochs, job.target, job.weights, penalty, strength)
        yield from _rank_one(job, solve(rows, target[:, None], weights, job.most_factors), smoothing=strength)


def _smooth_recursive(penalty: Penalty, job: Job) -> Iterator[Candidate]:
    """Each block brings its own roughness rows, and the memory then stands for those too."""
    for strength in STRENGTHS:
        memory = None
        for block, hops, own_weights in blocks(job.epochs, job.weights):
            rows, target, weights = penalise(block, job.target[hops], own_weights, penalty, strength)
            fit, memory = update(memory, rows, target[:, None], weights, job.most_factors, job.forgetting)
        scores = np.column_stack([job.epochs.project(each) for each in fit.filters])
        yield from _rank_one(job, replace(fit, scores=scores), smoothing=strength)


@dataclass(frozen=True, eq=False)
class _Unfolded:
    """The epochs as plain vectors. A filter's `channel` then holds a weight for every lag, band and channel."""

    epochs: Epochs

    @property
    def constant(self) -> Floats:
        return self.epochs.constant

    def correlate(self, values: Floats) -> Floats:
        return self.epochs.correlate(values).reshape(values.shape[1], 1, 1, -1)

    def project(self, coordinates: Filter) -> Floats:
        return self.epochs.project_dense(self.coefficients(coordinates.channel))

    def coefficients(self, vector: Floats) -> Floats:
        lag, band, channel = self.epochs.bases
        return np.tensordot(lag, band @ vector.reshape(lag.shape[1], band.shape[1], -1) @ channel.T, 1)


def _pls(job: Job) -> Iterator[Candidate]:
    rows = _Unfolded(job.epochs)

    def find(pull: Floats) -> Filter:
        direction = rows.correlate(pull).ravel()
        return Filter(np.ones(1), np.ones(1), direction / (np.linalg.norm(direction) or 1))

    def weights_of(count: int) -> Weights:
        vector = fit.mixes[count - 1, :, 0] @ np.array([each.channel for each in fit.filters])
        return _from_coefficients(rows.coefficients(vector)[None], fit.biases[count - 1])

    fit = solve(rows, job.target[:, None], job.weights, job.most_factors, find)
    return _nested(job, fit, weights_of)


def _kalman(job: Job) -> Iterator[Candidate]:
    """It observes the newest bin alone; the state carries the past."""
    _, bands, channels = job.epochs.features.shape
    observed = job.epochs.features.reshape(len(job.target), -1) / np.float32(FEATURE_ONE)
    system = kalman.identify(observed, job.target, job.weights > 0)
    for scale in NOISE_SCALES:
        carry, gain, bias = system.steady_state(scale)
        path = kalman.run(carry, observed @ gain.T.astype(np.float32) + bias)[:, 0]
        coefficients = np.zeros((len(gain), len(job.epochs.bases[0]), bands, channels))
        coefficients[:, 0] = gain.reshape(-1, bands, channels)
        yield Candidate({"smoothing": scale}, path, partial(_from_coefficients, coefficients, bias, carry))


def _from_coefficients(coefficients: Floats, bias: Floats, carry: Floats | None = None) -> Weights:
    """Any outputs x lags x bands x channels weights are a sum of rank-one filters: each lag's singular vectors."""
    filters, owners = [], []
    for output, lag in np.argwhere(coefficients.any(axis=(2, 3))):
        bands, sizes, channels = np.linalg.svd(coefficients[output, lag], full_matrices=False)
        at_lag = np.eye(coefficients.shape[1])[lag]
        filters += [Filter(at_lag * size, *pair) for size, *pair in zip(sizes, bands.T, channels, strict=True)]
        owners += [output] * len(sizes)
    return Weights(filters, np.eye(len(bias))[:, owners], bias, carry)


METHODS: dict[str, Callable[[Job], Iterator[Candidate]]] = {
    "kalman": _kalman,
    "pls": _pls,
    "npls": _npls,
    "snpls": partial(_smooth, SOBOLEV),
    "pnpls": partial(_smooth, POLYNOMIAL),
    "rsnpls": partial(_smooth_recursive, SOBOLEV),
    "rpnpls": partial(_smooth_recursive, POLYNOMIAL),
}
PUBLISHED = ("kalman", "pls", "npls", "snpls", "pnpls")
