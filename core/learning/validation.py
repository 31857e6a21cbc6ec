"""Learns one switch on one bank, and rehearses every choice on folds so that its figure is honest.

A candidate is a learner's fit with some number of factors. Which candidates to use, the classifier and the
threshold are chosen afresh for each fold from the other folds. The model is one more fold, with nothing held out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls

from brainswitch.core.learning import classifiers
from brainswitch.core.learning.classifiers import REGRESSION, Rule
from brainswitch.core.learning.epochs import Epochs, Filter, Fit
from brainswitch.core.learning.methods import Method
from brainswitch.core.learning.presets import Preset
from brainswitch.core.learning.thresholds import Trigger
from brainswitch.core.learning.timeline import Fold, Timeline
from brainswitch.core.recording import Floats

BLEND_RIDGE = 0.05  # times the target's variance; spreads weight over candidates that do about as well


@dataclass(frozen=True)
class Recipe:
    preset: Preset
    method: Method
    factors: int | None = None  # None leaves them to cross-validation
    classifier: str = REGRESSION

    @property
    def blend(self) -> bool:
        """A blend would undo a set number of factors, or a choice of electrodes."""
        return self.preset.blend and not self.factors and not self.method.selects_electrodes


@dataclass(frozen=True, eq=False)
class Learnt:
    filters: list[Filter]
    rule: Rule  # on the filters' scores
    threshold: float
    merits: list[float]  # for each fold and then the model: out-of-fold correlation over its training hops
    detections_s: list[list[float]]  # for each fold, in its held-out block
    margins: Floats  # for each hop, held out: the score less its fold's threshold; -inf where unusable


def learn(
    views: Sequence[Epochs], timeline: Timeline, trigger: Trigger, recipe: Recipe, progress: Callable[[float], None]
) -> Learnt:
    preset, most = recipe.preset, recipe.factors or recipe.preset.most_factors
    learners = [learner for view in views for learner in recipe.method.learners(view)]
    targets, weights = preset.targets(timeline, trigger.tolerance_s)
    folds = [*timeline.folds(), Fold(slice(0, 0), timeline.usable)]

    replays = np.empty((len(folds), len(targets), len(learners) * most), np.float32)
    out_of_fold = np.empty_like(replays[0])  # hops x candidates
    for number, (fold, replay) in enumerate(zip(folds, replays, strict=True)):
        fits = [learner(targets[:, None], weights * fold.training, most) for learner in learners]
        replay[:] = np.hstack([fit.predict(count + 1) for fit in fits for count in range(most)])
        out_of_fold[fold.held_out] = replay[fold.held_out]
        progress((number + 1) / len(folds))

    merits, detections_s, margins = [], [], np.empty(len(targets))
    for fold, replay in zip(folds, replays, strict=True):
        shares, merit = _choose(out_of_fold, targets, weights * fold.training, recipe, most)
        rule = _rule(shares, out_of_fold, targets, weights * fold.training, recipe)
        scores = np.where(timeline.usable, rule.score(replay), -np.inf)
        threshold = trigger.tune(
            np.where(fold.training, scores if preset.tune_on_replay else rule.score(out_of_fold), -np.inf),
            timeline.events_s[fold.training[timeline.event_hops]],
            preset.measure,
            preset.smoothing,
        )
        held_out = range(len(targets))[fold.held_out]
        detections_s.append([hop * timeline.hop_s for hop in trigger.fire(scores, threshold) if hop in held_out])
        margins[fold.held_out] = scores[fold.held_out] - threshold
        merits.append(merit)

    # Both loops ended on the model itself.
    return Learnt(*_on_factor_scores(rule, fits), threshold, merits, detections_s[:-1], margins)


def _choose(predictions: Floats, targets: Floats, weights: Floats, recipe: Recipe, most: int) -> tuple[Floats, float]:
    """Each candidate's share, learners x factor counts and summing to 1; and that mixture's correlation."""
    covariance = np.cov(predictions, targets, rowvar=False, aweights=weights, ddof=0)
    covariance /= covariance[-1, -1]
    among, with_target = covariance[:-1, :-1], covariance[:-1, -1]
    shares = np.zeros(len(among))
    if recipe.blend and with_target.max() > 1e-9:
        root = np.linalg.cholesky(among + BLEND_RIDGE * np.eye(len(among)))
        shares = nnls(root.T, np.linalg.solve(root, with_target))[0]
    else:
        allowed = slice(most - 1, None, most) if recipe.factors else slice(None)
        shares[allowed][np.argmax((with_target / np.sqrt(among.diagonal() + 1e-12))[allowed])] = 1
    shares /= shares.sum()
    return shares.reshape(-1, most), float(shares @ with_target / np.sqrt(shares @ among @ shares + 1e-12))


def _rule(shares: Floats, out_of_fold: Floats, targets: Floats, weights: Floats, recipe: Recipe) -> Rule:
    """How to score the candidates' predictions. A classifier learns from held-out ones, as it will meet them."""
    if recipe.classifier == REGRESSION:
        return Rule(shares.ravel())
    if recipe.blend:  # an input for each learner: its part of the blend
        inputs = block_diag(*shares).T[:, shares.any(axis=1)]
    else:  # an input for each factor: what it adds to the prediction, which unlike its score is alike in all folds
        learner, last = np.argwhere(shares)[0]
        steps = np.eye(shares.shape[1]) - np.eye(shares.shape[1], k=1)
        inputs = np.kron(np.eye(len(shares))[:, [learner]], steps[:, : last + 1])
    rule = classifiers.train(recipe.classifier, out_of_fold @ inputs, targets, weights)
    return rule.after(inputs, np.zeros(inputs.shape[1]))


def _on_factor_scores(rule: Rule, fits: Sequence[Fit]) -> tuple[list[Filter], Rule]:
    """Each candidate is linear in its factor scores. Factors that the rule does not touch are dropped."""
    filters = [each for fit in fits for each in fit.filters]
    matrix = block_diag(*(fit.mixes[:, :, 0].T for fit in fits))
    offset = np.concatenate([fit.biases[:, 0] for fit in fits])
    whole = rule.after(matrix, offset)
    touched = (whole.linear != 0) | (whole.unit_mix is not None and whole.unit_mix.any(axis=0))
    used = np.flatnonzero(touched) if touched.any() else np.arange(1)
    return [filters[index] for index in used], rule.after(matrix[used], offset)
