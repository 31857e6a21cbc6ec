"""Chooses when the score should peak, by cross-validating a small, quick model for each possible aim."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from brainswitch.core.learning.aim import Aim
from brainswitch.core.learning.methods import METHODS
from brainswitch.core.learning.presets import Preset
from brainswitch.core.learning.validation import Learnt, Lesson, Recipe, learn

FACTORS = 2
ELECTRODE_VIEWS, MIXTURE_VIEWS = 2, 1  # the first ones, which between them span all the bands
LEAST_F1_GAIN = 0.02  # what a narrow bump must gain over the wide one
AMPLE_F1 = 0.9  # once a peak reaches this, no later one is taken
COST_OF_A_SECOND = 0.04  # what a later peak must gain, in correlation or in F1, to be worth the wait


@dataclass(frozen=True)
class AimChoice:
    aim: Aim  # favoured by all the folds together
    # The choice saw every held-out block. Where the other blocks alone favour another aim, the block is scored by
    # that aim's quick model instead, which keeps the cross-validated figure honest. These are its detections, by fold.
    dissenting_s: dict[int, list[float]]


def choose_aim(lessons: Sequence[Lesson], preset: Preset) -> AimChoice:
    """The lessons differ in their aims, which come as `possible_aims` gives them."""
    if len(lessons) == 1:
        return AimChoice(lessons[0].aim, {})
    recipe = Recipe(replace(preset, most_factors=FACTORS), METHODS["npls"])
    trials = [learn(_shortened(lesson), recipe, lambda _: None) for lesson in lessons]
    *by_fold, best = (_favourite(trials, fold) for fold in range(len(trials[0].tuned)))
    return AimChoice(best.aim, {fold: own.detections_s[fold] for fold, own in enumerate(by_fold) if own is not best})


def _favourite(trials: Sequence[Learnt], fold: int) -> Learnt:
    """Correlation is much steadier than F1 on tens of events, but can only compare bumps of the same width."""
    wide, *narrow = trials
    best = max(narrow, key=lambda each: each.correlations[fold] - COST_OF_A_SECOND * each.aim.peak_s)
    best = next(each for each in narrow if each is best or each.tuned[fold] >= AMPLE_F1)
    cost = LEAST_F1_GAIN + COST_OF_A_SECOND * (best.aim.peak_s - wide.aim.peak_s)
    return best if best.tuned[fold] - cost > wide.tuned[fold] else wide


def _shortened(lesson: Lesson) -> Lesson:
    return replace(
        lesson,
        electrode_views=lesson.electrode_views[:ELECTRODE_VIEWS],
        mixture_views=[views[:MIXTURE_VIEWS] for views in lesson.mixture_views],
    )
