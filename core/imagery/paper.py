"""The published decoder (Kuś and others): personal bands, selected multitaper powers, and two logistic stages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import dpss
from scipy.special import chdtri, softmax

from brainswitch.core.imagery.bands import personal_bands
from brainswitch.core.imagery.examples import Examples
from brainswitch.core.imagery.selection import mrmr
from brainswitch.core.imagery.spatial import joint_diagonaliser
from brainswitch.core.imagery.windows import BETA, MU, WIDE, WINDOW_S
from brainswitch.core.recording import Floats, Mask

FEATURES_PER_TRIAL = 0.1
OUTLIER_LEVEL = 0.025
INTERVAL_S = 0.5  # each class learns from windows this near its best one
MOST_MATRICES = 120
UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Powers:
    """Log multitaper power of each spatial component in one personal band."""

    filters: Floats  # channels x components
    probes: Floats  # (tapers x frequencies x (cosine, sine)) x samples

    def __call__(self, windows: Floats) -> Floats:
        return np.asarray(np.log10(np.mean((self.probes @ (windows[:, WIDE] @ self.filters)) ** 2, axis=1) + 1e-30))


@dataclass(frozen=True, eq=False)
class Logistic:
    """A logistic classifier that may answer UNKNOWN."""

    features: Sequence[int]
    weights: Floats  # classes x (features, then the bias)
    doubt: Floats  # the covariance of those weights
    centres: Floats  # classes x features
    precisions: Floats

    def classify(self, all_features: Floats) -> NDArray[np.intp]:
        features = all_features[:, self.features]
        inputs = np.column_stack([features, np.ones(len(features))])
        probabilities = softmax(inputs @ self.weights.T, axis=1)
        best, top = probabilities.argmax(axis=1), probabilities.max(axis=1)
        slopes = top[:, None] * (np.eye(len(self.weights))[best] - probabilities)
        gradient = (slopes[:, :, None] * inputs[:, None]).reshape(len(inputs), -1)
        standard_error = np.sqrt(np.maximum(np.sum(gradient @ self.doubt * gradient, axis=1), 0))
        apart = features[:, None] - self.centres
        nearest = np.einsum("nci,cij,ncj->nc", apart, self.precisions, apart).min(axis=1)
        return np.where(
            (top > 0.5 + standard_error) & (nearest <= chdtri(len(self.features), OUTLIER_LEVEL)), best, UNKNOWN
        )


@dataclass(frozen=True, eq=False)
class TwoStage:
    bands_hz: Floats  # mu and two betas x (centre, half-width)
    powers: Sequence[Powers]  # for each of those
    against_rest: Sequence[Logistic]  # for each class; its first state is the class
    between_classes: Logistic

    def classify(self, windows: Floats) -> NDArray[np.intp]:
        features = np.hstack([each(windows) for each in self.powers])
        control = np.any([stage.classify(features) == 0 for stage in self.against_rest], axis=0)
        which = self.between_classes.classify(features)
        return np.where(control & (which != UNKNOWN), which, len(self.against_rest))


def train_two_stage(examples: Examples, training: Mask) -> TwoStage:
    *imagery, rest = [training & (examples.states == state) for state in range(examples.classes + 1)]
    some = np.flatnonzero(np.any(imagery, axis=0))
    some = some[:: len(some) // MOST_MATRICES + 1]
    mu, beta = (joint_diagonaliser(examples.covariances[some, band].astype(np.float64)) for band in (MU, BETA))
    bands_hz = personal_bands(examples.windows[rest, WIDE], examples.rate_hz)
    powers = [
        Powers(filters, _probes(centre_hz, half_width_hz, examples.windows.shape[2], examples.rate_hz))
        for filters, (centre_hz, half_width_hz) in zip((mu, beta, beta), bands_hz, strict=True)
    ]
    features = np.hstack([each(examples.windows) for each in powers])
    trials = len(np.unique(examples.trials[np.any(imagery, axis=0)]))
    most = max(1, int(FEATURES_PER_TRIAL * trials))
    best = [_best_interval(features, each, rest, examples.since_cue_s, most) for each in imagery]
    against_rest = [_train_stage(features, [each, rest], most, trials) for each in best]
    return TwoStage(bands_hz, powers, against_rest, _train_stage(features, best, most, trials))


def _probes(centre_hz: float, half_width_hz: float, length: int, rate_hz: float) -> Floats:
    count = max(1, round(2 * WINDOW_S * half_width_hz - 1))
    tapers = np.atleast_2d(dpss(length, (count + 1) / 2, count))
    phase = 2 * np.pi * centre_hz * np.arange(length) / rate_hz  # the tapers spread this over the band
    return np.vstack([tapers * np.cos(phase), tapers * np.sin(phase)])


def _select(features: Floats, members: Sequence[Mask], most: int) -> tuple[list[int], Floats, NDArray[np.intp]]:
    rows = np.vstack([features[each] for each in members])
    states = np.repeat(np.arange(len(members)), [each.sum() for each in members])
    chosen = mrmr(rows, states, most)
    return chosen, rows[:, chosen], states


def _precision(rows: Floats) -> Floats:
    return np.asarray(np.linalg.pinv(np.atleast_2d(np.cov(rows, rowvar=False))))


def _best_interval(features: Floats, imagery: Mask, rest: Mask, since_cue_s: Floats, most: int) -> Mask:
    chosen = features[:, _select(features, [imagery, rest], most)[0]]
    centre, precision = chosen[rest].mean(axis=0), _precision(chosen[rest])

    def distance(interval: Mask) -> float:
        apart = chosen[interval].mean(axis=0) - centre
        return float(apart @ precision @ apart)

    middles_s = np.unique(np.round(since_cue_s[imagery] / INTERVAL_S)) * INTERVAL_S
    intervals: list[Mask] = [imagery & (np.abs(since_cue_s - middle_s) <= INTERVAL_S) for middle_s in middles_s]
    fullest = max(each.sum() for each in intervals)
    return max((each for each in intervals if each.sum() >= fullest / 2), key=distance)


def _train_stage(features: Floats, members: Sequence[Mask], most: int, trials: int) -> Logistic:
    from sklearn.linear_model import LogisticRegression

    chosen, rows, states = _select(features, members, most)
    model = LogisticRegression(C=10, class_weight="balanced", max_iter=1000).fit(rows, states)
    weights = np.column_stack([model.coef_, model.intercept_])
    weights = np.vstack([np.zeros_like(weights), weights]) if len(members) == 2 else weights
    inputs = np.column_stack([rows, np.ones(len(rows))])
    p = softmax(inputs @ weights.T, axis=1)
    curvature = p[:, :, None] * (np.eye(len(members)) - p[:, None])
    # Windows overlap, so the information is that of one for each trial.
    information = np.einsum("nab,ni,nj->aibj", curvature, inputs, inputs, optimize=True) * trials / len(rows)
    doubt = np.linalg.pinv(information.reshape(weights.size, -1), 1e-10, hermitian=True)
    groups = [rows[states == state] for state in range(len(members))]
    return Logistic(
        chosen, weights, doubt, np.array([g.mean(axis=0) for g in groups]), np.array([_precision(g) for g in groups])
    )
