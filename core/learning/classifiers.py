"""Classifiers on the factor scores. scikit-learn trains them, and each becomes a form that the C core runs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from brainswitch.core.recording import Floats

EVENT_EPOCHS, OTHER_EPOCHS = 400, 1000  # drawn for training; also bounds the support vectors
SVM_SIGMA = 1.0
QDA_SHRINKAGE = 0.05
CHUNK_HOPS = 4096


@dataclass(frozen=True, eq=False)
class Rule:
    """score = inputs @ linear + bias, plus a `readout.Classifier` on `inputs @ unit_mix.T + unit_bias`."""

    linear: Floats
    bias: float = 0.0
    unit_mix: Floats | None = None
    unit_bias: Floats = field(default_factory=lambda: np.zeros(0))
    weights: Floats = field(default_factory=lambda: np.zeros(0))
    centres: Floats | None = None

    def score(self, inputs: Floats) -> Floats:
        scores = inputs @ self.linear + self.bias
        if self.unit_mix is None:
            return scores
        units = inputs @ self.unit_mix.T + self.unit_bias
        if self.centres is None:
            return np.asarray(scores + units**2 @ self.weights)
        chunks = np.split(units, range(CHUNK_HOPS, len(units), CHUNK_HOPS))
        radial = [np.exp(-cdist(chunk, self.centres, "sqeuclidean")) @ self.weights for chunk in chunks]
        return np.asarray(scores + np.concatenate(radial))

    def after(self, matrix: Floats, offset: Floats) -> Self:
        """The same rule on earlier values x, where `inputs = x @ matrix + offset`."""
        rule = replace(self, linear=matrix @ self.linear, bias=self.bias + float(offset @ self.linear))
        if self.unit_mix is None:
            return rule
        return replace(rule, unit_mix=self.unit_mix @ matrix.T, unit_bias=self.unit_bias + self.unit_mix @ offset)


def _lda(inputs: Floats, is_event: NDArray[np.bool_]) -> Rule:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    model = LinearDiscriminantAnalysis("lsqr", shrinkage="auto").fit(inputs, is_event)
    return Rule(model.coef_[0], float(model.intercept_[0]))


def _logistic(inputs: Floats, is_event: NDArray[np.bool_]) -> Rule:
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(max_iter=1000).fit(inputs, is_event)
    return Rule(model.coef_[0], float(model.intercept_[0]))


def _qda(inputs: Floats, is_event: NDArray[np.bool_]) -> Rule:
    """The log ratio of two Gaussians, with its quadratic part turned onto its own axes."""
    curvature, slope, bias = np.zeros((inputs.shape[1],) * 2), np.zeros(inputs.shape[1]), 0.0
    for sign, members in (1, inputs[is_event]), (-1, inputs[~is_event]):
        mean = members.mean(axis=0)
        precision = np.linalg.inv(np.cov(members, rowvar=False) + QDA_SHRINKAGE * np.eye(len(mean)))
        curvature -= sign * precision / 2
        slope += sign * precision @ mean
        bias += sign * (np.log(len(members)) + (np.linalg.slogdet(precision)[1] - mean @ precision @ mean) / 2)
    weights, axes = np.linalg.eigh(curvature)
    return Rule(slope, bias, axes.T, np.zeros(len(axes)), weights)


def _svm(inputs: Floats, is_event: NDArray[np.bool_]) -> Rule:
    from sklearn.svm import SVC

    scale, size = 1 / (SVM_SIGMA * np.sqrt(2)), inputs.shape[1]
    model = SVC(gamma=scale**2).fit(inputs, is_event)
    bias, centres = float(model.intercept_[0]), scale * model.support_vectors_
    return Rule(np.zeros(size), bias, scale * np.eye(size), np.zeros(size), model.dual_coef_[0], centres)


TRAINERS: dict[str, Callable[[Floats, NDArray[np.bool_]], Rule]] = {
    "lda": _lda,
    "qda": _qda,
    "logistic": _logistic,
    "svm": _svm,
}
REGRESSION = "regression"  # no classifier: the threshold is on the regression itself
CLASSIFIERS = (REGRESSION, *TRAINERS)


def train(name: str, inputs: Floats, targets: Floats, weights: Floats) -> Rule:
    """Hops whose target is over a half are events. Inputs share one scale, so that a weak one stays small."""
    random = np.random.default_rng(0)
    classes = (weights * (targets > 0.5), EVENT_EPOCHS), (weights * (targets < 0.1), OTHER_EPOCHS)
    hops = np.concatenate([random.choice(len(part), count, p=part / part.sum()) for part, count in classes])
    mean, sd = inputs[hops].mean(axis=0), np.sqrt(inputs[hops].var(axis=0).sum()) + 1e-12
    rule = TRAINERS[name]((inputs[hops] - mean) / sd, targets[hops] > 0.5)
    return rule.after(np.eye(len(mean)) / sd, -mean / sd)
