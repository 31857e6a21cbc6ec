"""From cued recordings to an imagery model, with no one choosing bands or features."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.errors import InputError
from brainswitch.core.identity import check_distinct, subject_of
from brainswitch.core.imagery import linear
from brainswitch.core.imagery.course import Course, lay_out
from brainswitch.core.imagery.cues import REST, Labels
from brainswitch.core.imagery.description import describe
from brainswitch.core.imagery.linear import Ensemble, MemberDesign
from brainswitch.core.imagery.model import ImageryModel
from brainswitch.core.imagery.paper import TwoStage, train_two_stage
from brainswitch.core.imagery.scoring import TIMEOUT
from brainswitch.core.imagery.sources import name_sources
from brainswitch.core.imagery.windows import NARROW_BANDS_HZ, PUBLISHED_BANDS_HZ, FrontEnd
from brainswitch.core.learning import checks
from brainswitch.core.learning.screening import screen
from brainswitch.core.learning.threads import one_thread
from brainswitch.core.progress import Progress, silent
from brainswitch.core.recording import Mask, Recording

PRESETS = "auto", "paper", "csp"
BEST_OF = 4  # candidates averaged: with tens of trials, the single best is largely luck
REST_BIASES = np.arange(0, 4.01, 0.125)
FALSE_COST = 0.5  # of all rest called control, against all trials missed;
TOLERABLE_FALSE, INTOLERABLE_COST = 0.15, 3.0  # and what each bit more than this costs


@one_thread()
def calibrate_imagery(
    recordings: Sequence[Recording],
    classes: Mapping[str, str],
    rest: str | None = None,
    *,
    preset: str = "auto",
    channels: Sequence[str] | None = None,
    feedback: Sequence[Recording] = (),
    teacher: ImageryModel | None = None,
    progress: Progress = silent,
) -> ImageryModel:
    """Of the `feedback` runs, only the windows that `teacher` classifies as cued are learnt from."""
    checks.check_choice("preset", preset, PRESETS)
    labels, everything = Labels(dict(classes), rest), [*recordings, *feedback]
    channels = teacher.channel_names if teacher else channels
    checks.check_recordings(everything, channels)
    check_distinct(recordings)
    checks.check_length(everything)
    _check_labels(everything, labels)

    progress("Checking the signal", 0)
    screening = screen(everything, channels or everything[0].channel_names)
    bands_hz = NARROW_BANDS_HZ if preset == "auto" else PUBLISHED_BANDS_HZ
    front_end = FrontEnd.design(everything[0].rate, screening.mains_hz, bands_hz)
    progress("Filtering", 0.1)
    taught = [(each, None) for each in recordings] + [(each, teacher) for each in feedback]
    course = lay_out(taught, labels, front_end, screening.channel_names)

    progress("Cross-validating", 0.3)
    classifier: Ensemble | TwoStage
    if preset == "paper":
        classifier, held_out, chosen = *_two_stage(course), ["the published two-stage decoder"]
    else:
        classifier, held_out, best = _ensemble(course, linear.CANDIDATES if preset == "auto" else [linear.CSP_LDA])
        chosen = [each.in_words(bands_hz) for each in best]
    scores = course.score(held_out)
    notes: dict[str, Any] = {
        "preset": preset,
        "subject": subject_of(everything),
        "chosen": chosen,
        "cv": asdict(scores),
        "warnings": [text for each in everything for text in each.warnings] + screening.warnings + scores.warnings,
        **name_sources(recordings, feedback),
        **describe(classifier, course.examples, course.classes, bands_hz),
    }
    return ImageryModel(labels, list(screening.channel_names), front_end, classifier, notes)


def _check_labels(recordings: Sequence[Recording], labels: Labels) -> None:
    cued = [*labels.classes.values(), labels.rest]
    if len(labels.classes) not in (2, 3) or len(set(cued)) < len(cued) or {REST, TIMEOUT} & set(labels.classes):
        raise InputError(
            f'Give two or three classes, each with its own label and none named "{REST}" or "{TIMEOUT}", '
            "as in --classes left=T1,right=T2."
        )
    checks.check_labels(recordings, [label for label in cued if label])


def _two_stage(course: Course) -> tuple[TwoStage, NDArray[np.intp]]:
    examples, held_out = course.examples, np.empty(len(course.times_s), np.intp)
    for fold in course.folds():
        held_out[fold.held_out] = train_two_stage(examples, fold.training).classify(examples.windows[fold.held_out])
    return train_two_stage(examples, np.ones(len(held_out), bool)), held_out


def _ensemble(course: Course, recipes: Sequence[MemberDesign]) -> tuple[Ensemble, NDArray[np.intp], list[MemberDesign]]:
    """The held-out decisions use, in each fold, the candidates and the bias that the other folds favour."""
    examples, everything = course.examples, np.ones(len(course.times_s), bool)
    beliefs = np.empty((len(recipes), len(everything), examples.classes + 1))
    for fold in course.folds():
        for belief, recipe in zip(beliefs, recipes, strict=True):
            member = linear.train_member(recipe, examples, fold.training)
            belief[fold.held_out] = member.log_probabilities(examples.covariances[fold.held_out])

    def choose(seen: Mask) -> tuple[NDArray[np.intp], float]:
        states = [seen & (examples.states == state) for state in range(examples.classes + 1)]
        merit = sum(np.exp(beliefs[:, mine, state]).mean(axis=1) for state, mine in enumerate(states))
        best = np.argsort(-np.asarray(merit))[:BEST_OF]
        tried = [
            course.score(np.where(seen, linear.decide(beliefs[best].mean(axis=0), b), examples.classes))
            for b in REST_BIASES
        ]
        accuracy, false = np.array([(each.accuracy, each.rest_false_fraction) for each in tried]).T
        gains = accuracy - FALSE_COST * false - INTOLERABLE_COST * np.maximum(false - TOLERABLE_FALSE, 0)
        return best, float(REST_BIASES[np.convolve(np.pad(gains, 2, "edge"), [1, 2, 3, 2, 1], "valid").argmax()])

    held_out = np.empty(len(everything), np.intp)
    for fold in course.folds():
        best, bias = choose(fold.training)
        held_out[fold.held_out] = linear.decide(beliefs[best].mean(axis=0), bias)[fold.held_out]
    best, bias = choose(everything)
    members = [linear.train_member(recipes[index], examples, everything) for index in best]
    return Ensemble(members, bias), held_out, [recipes[index] for index in best]
