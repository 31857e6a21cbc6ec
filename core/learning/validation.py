"""Learns one switch on one bank, and rehearses every choice on folds so that its figure is honest.

A candidate is a view fitted with some number of factors. Which candidates to use, and the threshold, are
chosen afresh for each fold from the other folds. The model itself is one more fold, with nothing held out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from brainswitch.core.learning.epochs import Epochs, Filter, Fit
from brainswitch.core.learning.presets import Method, Preset
from brainswitch.core.learning.thresholds import Trigger
from brainswitch.core.learning.timeline import Fold, Timeline
from brainswitch.core.recording import Floats

BLEND_RIDGE = 0.05  # times the target's variance; spreads weight over candidates that do about as well


@dataclass(frozen=True)
class Recipe:
    preset: Preset
    method: Method
    factors: int | None  # None leaves them to cross-validation

    @property
    def factor_counts(self) -> Sequence[int]:
        return [self.factors] if self.factors else range(1, self.preset.most_factors + 1)


@dataclass(frozen=True, eq=False)
class Learnt:
    filters: list[Filter]
    mix: Floats  # for each filter
    bias: float
    threshold: float
    merits: list[float]  # for each fold and then the model: out-of-fold correlation over its training hops
    detections_s: list[list[float]]  # for each fold, in its held-out block


def learn(
    views: Sequence[Epochs], timeline: Timeline, trigger: Trigger, recipe: Recipe, progress: Callable[[float], None]
) -> Learnt:
    preset, counts = recipe.preset, recipe.factor_counts
    targets, weights = preset.targets(timeline, trigger.tolerance_s)
    folds = [*timeline.folds(), Fold(slice(0, 0), timeline.usable)]

    replays = np.empty((len(folds), len(targets), len(views) * len(counts)), np.float32)
    out_of_fold = np.empty_like(replays[0])  # hops x candidates
    for number, (fold, replay) in enumerate(zip(folds, replays, strict=True)):
        fits = [recipe.method(view, targets[:, None], weights * fold.training, counts[-1]) for view in views]
        replay[:] = np.hstack([fit.predict(count) for fit in fits for count in counts])
        out_of_fold[fold.held_out] = replay[fold.held_out]
        progress((number + 1) / len(folds))

    merits, detections_s = [], []
    for fold, replay in zip(folds, replays, strict=True):
        shares, merit = _choose(out_of_fold, targets, weights * fold.training, preset.blend and len(counts) > 1)
        threshold = trigger.tune(
            np.where(fold.training, (replay if preset.tune_on_replay else out_of_fold) @ shares, -np.inf),
            timeline.events_s[fold.training[timeline.event_hops]],
            preset.measure,
            preset.smoothing,
        )
        fired = trigger.fire(np.where(timeline.usable, replay @ shares, -np.inf), threshold)
        held_out = range(len(targets))[fold.held_out]
        detections_s.append([hop * timeline.hop_s for hop in fired if hop in held_out])
        merits.append(merit)

    # Both loops ended on the model itself.
    return Learnt(*_merge(fits, counts, shares), threshold, merits, detections_s[:-1])


def _choose(predictions: Floats, targets: Floats, weights: Floats, blend: bool) -> tuple[Floats, float]:
    """Each candidate's share (they sum to 1), and how well that mixture correlates with the target."""
    covariance = np.cov(predictions, targets, rowvar=False, aweights=weights, ddof=0)
    covariance /= covariance[-1, -1]
    among, with_target = covariance[:-1, :-1], covariance[:-1, -1]
    shares = np.zeros(len(among))
    if blend and with_target.max() > 1e-9:
        root = np.linalg.cholesky(among + BLEND_RIDGE * np.eye(len(among)))
        shares = nnls(root.T, np.linalg.solve(root, with_target))[0]
    else:
        shares[np.argmax(with_target / np.sqrt(among.diagonal() + 1e-12))] = 1
    shares /= shares.sum()
    return shares, float(shares @ with_target / np.sqrt(shares @ among @ shares + 1e-12))


def _merge(fits: Sequence[Fit], counts: Sequence[int], shares: Floats) -> tuple[list[Filter], Floats, float]:
    """A mixture of linear models is one linear model: its filters, their mix and its bias."""
    models = np.array(counts) - 1
    by_view = list(zip(fits, shares.reshape(len(fits), -1), strict=True))
    filters = [each for fit in fits for each in fit.filters]
    mix = np.concatenate([share @ fit.mixes[models, :, 0] for fit, share in by_view])
    bias = sum(float(share @ fit.biases[models, 0]) for fit, share in by_view)
    used = np.flatnonzero(mix) if mix.any() else np.arange(1)
    return [filters[index] for index in used], mix[used], bias
