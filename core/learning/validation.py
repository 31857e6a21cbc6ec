"""Learns one switch on one bank, and rehearses every choice on folds so that its figure is honest.

A candidate is a learner's fit with some number of factors. Which candidates to use, the classifier and the
threshold are chosen afresh for each fold from the other folds. The model is one more fold, with nothing held out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls

from brainswitch.core.learning import classifiers
from brainswitch.core.learning.aim import Aim
from brainswitch.core.learning.classifiers import REGRESSION, Rule
from brainswitch.core.learning.epochs import Epochs, Filter, Fit, Learner
from brainswitch.core.learning.methods import Method
from brainswitch.core.learning.presets import Preset
from brainswitch.core.learning.thresholds import Trigger
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.recording import Floats

BLEND_RIDGE = 0.05  # times the target's variance; spreads weight over candidates that do about as well
LEAST_MIXTURE_GAIN = 0.01  # in correlation; more candidates always gain a little by luck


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
class Lesson:
    """What one switch is taught on one bank. Each view is fitted separately."""

    timeline: Timeline
    trigger: Trigger
    aim: Aim
    electrode_views: Sequence[Epochs]
    mixture_views: Sequence[Sequence[Epochs]]  # for each fold and then the model, since the labels chose the mixtures
    mixtures: Floats  # the model's: magnitude bands x mixtures x channels


@dataclass(frozen=True, eq=False)
class Learnt:
    filters: list[Filter]  # their channel weights are for the electrodes, and then for the mixtures
    mixtures: Floats
    rule: Rule  # on the filters' scores
    threshold: float
    aim: Aim
    correlations: list[float]  # for each fold and then the model: out of fold, over its training hops
    tuned: list[float]  # likewise: the preset's measure at the threshold chosen
    detections_s: list[list[float]]  # for each fold, in its held-out block
    margins: Floats  # for each hop, held out: the score less its fold's threshold; -inf where unusable


def learn(lesson: Lesson, recipe: Recipe, progress: Callable[[float], None]) -> Learnt:
    timeline, trigger, preset = lesson.timeline, lesson.trigger, recipe.preset
    most, folds = recipe.factors or preset.most_factors, timeline.folds_and_model()
    targets, weights = preset.targets(lesson.aim, timeline)
    on_electrodes = _learners(lesson.electrode_views, recipe)

    replays = []  # for each fold, hops x candidates
    for fold, mixture_views in zip(folds, lesson.mixture_views, strict=True):
        learners = on_electrodes + _learners(mixture_views, recipe)
        fits = [learner(targets[:, None], weights * fold.training, most) for learner in learners]
        replays.append(np.hstack([fit.predict(n + 1) for fit in fits for n in range(most)], dtype=np.float32))
        progress(len(replays) / len(folds))
    out_of_fold = np.concatenate([replay[fold.held_out] for fold, replay in zip(folds, replays, strict=True)])

    correlations, tuned, detections_s, margins = [], [], [], np.empty(len(targets))
    visible = lesson.aim.visible(timeline)
    for fold, replay in zip(folds, replays, strict=True):
        shares, correlation = _choose(out_of_fold, targets, weights * fold.training, recipe, most, len(on_electrodes))
        rule = _rule(shares, out_of_fold, targets, weights * fold.training, recipe)
        seen = np.where(visible & fold.training, rule.score(out_of_fold), -np.inf)
        threshold, measured = trigger.tune(seen, timeline.events_in(fold.training), preset.measure)
        scores, held_out = rule.score(replay), range(len(targets))[fold.held_out]
        fired = trigger.fire(np.where(visible, scores, -np.inf), threshold)
        detections_s.append([hop * timeline.hop_s for hop in fired if hop in held_out])
        margins[fold.held_out] = np.where(timeline.usable, scores - threshold, -np.inf)[fold.held_out]
        correlations.append(correlation)
        tuned.append(measured)

    # Both loops ended on the model itself.
    filters, rule = _on_factor_scores(rule, _side_by_side(fits[: len(on_electrodes)], fits[len(on_electrodes) :]))
    return Learnt(
        filters, lesson.mixtures, rule, threshold, lesson.aim, correlations, tuned, detections_s[:-1], margins
    )


def _learners(views: Sequence[Epochs], recipe: Recipe) -> list[Learner]:
    return [learner for view in views for learner in recipe.method.learners(view)]


def _choose(
    predictions: Floats, targets: Floats, weights: Floats, recipe: Recipe, most: int, electrode_learners: int
) -> tuple[Floats, float]:
    """Each candidate's share, as learners x factor counts; and the correlation that those give."""
    covariance = np.cov(predictions, targets, rowvar=False, aweights=weights, ddof=0)
    covariance /= covariance[-1, -1]
    among, with_target, plain = covariance[:-1, :-1], covariance[:-1, -1], electrode_learners * most
    shares, correlation = _shares(among, with_target, recipe, most)
    plain_shares, plain_correlation = _shares(among[:plain, :plain], with_target[:plain], recipe, most)
    if correlation < plain_correlation + LEAST_MIXTURE_GAIN:
        shares, correlation = np.pad(plain_shares, (0, len(among) - plain)), plain_correlation
    return shares.reshape(-1, most), correlation


def _shares(among: Floats, with_target: Floats, recipe: Recipe, most: int) -> tuple[Floats, float]:
    """From the candidates' covariances: shares that sum to 1, and their correlation with the target."""
    shares = np.zeros(len(among))
    if recipe.blend and with_target.max() > 1e-9:
        root = np.linalg.cholesky(among + BLEND_RIDGE * np.eye(len(among)))
        shares = nnls(root.T, np.linalg.solve(root, with_target))[0]
    else:
        allowed = slice(most - 1, None, most) if recipe.factors else slice(None)
        shares[allowed][np.argmax((with_target / np.sqrt(among.diagonal() + 1e-12))[allowed])] = 1
    shares /= shares.sum()
    return shares, float(shares @ with_target / np.sqrt(shares @ among @ shares + 1e-12))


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


def _side_by_side(on_electrodes: list[Fit], on_mixtures: list[Fit]) -> list[Fit]:
    """The same fits, with channel weights for a row of features as the core has it: electrodes, then mixtures."""
    electrodes, mixtures = (len(fits[0].filters[0].channel) if fits else 0 for fits in (on_electrodes, on_mixtures))
    return [
        replace(fit, filters=[each._replace(channel=np.pad(each.channel, padding)) for each in fit.filters])
        for fits, padding in ((on_electrodes, (0, mixtures)), (on_mixtures, (electrodes, 0)))
        for fit in fits
    ]


def _on_factor_scores(rule: Rule, fits: Sequence[Fit]) -> tuple[list[Filter], Rule]:
    """Each candidate is linear in its factor scores. Factors that the rule does not touch are dropped."""
    filters = [each for fit in fits for each in fit.filters]
    matrix = block_diag(*(fit.mixes[:, :, 0].T for fit in fits))
    offset = np.concatenate([fit.biases[:, 0] for fit in fits])
    whole = rule.after(matrix, offset)
    touched = (whole.linear != 0) | (whole.unit_mix is not None and whole.unit_mix.any(axis=0))
    used = np.flatnonzero(touched) if touched.any() else np.arange(1)
    return [filters[index] for index in used], rule.after(matrix[used], offset)
