"""From cued recordings to an imagery model, with no one choosing bands or features."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.errors import InputError
from brainswitch.core.imagery import linear
from brainswitch.core.imagery.cues import REST, Cue, Labels, between
from brainswitch.core.imagery.description import describe
from brainswitch.core.imagery.examples import UNLABELLED, Examples, Mask
from brainswitch.core.imagery.linear import Ensemble, Recipe
from brainswitch.core.imagery.model import ImageryModel
from brainswitch.core.imagery.paper import TwoStage, train_two_stage
from brainswitch.core.imagery.scoring import TIMEOUT, ImageryScores, score_imagery
from brainswitch.core.imagery.windows import WINDOW_S, FrontEnd, Windows
from brainswitch.core.learning import checks
from brainswitch.core.learning.screening import screen
from brainswitch.core.learning.threads import one_thread
from brainswitch.core.progress import Progress, silent
from brainswitch.core.recording import Floats, Recording

PRESETS = "auto", "paper", "csp"
FOLDS = 5
LEAST_TRIALS = 5  # of each class
LEARN_FROM_S = 1.5  # after a cue: by then most of a window is imagery
EVERY = 2  # decisions; neighbouring windows are nearly the same
MOST_VALUES = 400_000_000  # in the windows kept
BEST_OF = 4  # candidates averaged: with tens of trials, the single best is largely luck
REST_BIASES = np.arange(0, 4.01, 0.125)
FALSE_COST = 0.5  # of all rest called control, against all trials missed;
TOLERABLE_FALSE, INTOLERABLE_COST = 0.17, 3.0  # and what each bit more than this costs


@dataclass(frozen=True, eq=False)
class _Course:
    """The recordings end to end."""

    examples: Examples
    times_s: Floats
    cues: list[Cue]
    classes: list[str]

    def folds(self) -> list[tuple[Mask, Mask]]:
        """(training, held out), cut at cues so that each class is held out in turn."""
        starts_s = np.array([cue.start_s for cue in self.cues if cue.name != REST])
        cuts_s = [-np.inf, *(each[0] for each in np.array_split(starts_s, FOLDS)[1:]), np.inf]
        spans = pairwise(cuts_s)
        t = self.times_s
        return [((t < low - WINDOW_S) | (t >= high + WINDOW_S), (t >= low) & (t < high)) for low, high in spans]

    def score(self, states: NDArray[np.intp]) -> ImageryScores:
        """Each example stands for the decisions until the next."""
        names, step_s = np.array([*self.classes, REST])[states], np.median(np.diff(self.times_s)) / EVERY
        times_s = (self.times_s[:, None] + step_s * np.arange(EVERY)).ravel()
        return score_imagery(times_s, names.repeat(EVERY).tolist(), self.cues, self.classes)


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
    checks.check_length(everything)
    _check_labels(everything, labels)

    progress("Checking the signal", 0)
    screening = screen(everything, channels or everything[0].channel_names)
    front_end = FrontEnd.design(everything[0].rate, screening.mains_hz)
    progress("Filtering", 0.1)
    taught = [(each, None) for each in recordings] + [(each, teacher) for each in feedback]
    course = _lay_out(taught, labels, front_end, screening.channel_names)

    progress("Cross-validating", 0.3)
    classifier: Ensemble | TwoStage
    if preset == "paper":
        classifier, held_out, chosen = *_two_stage(course), ["the published two-stage decoder"]
    else:
        classifier, held_out, chosen = _ensemble(course, linear.CANDIDATES if preset == "auto" else [linear.CSP_LDA])
    scores = course.score(held_out)
    notes: dict[str, Any] = {
        "preset": preset,
        "chosen": chosen,
        "cv": asdict(scores),
        "warnings": [text for each in everything for text in each.warnings] + screening.warnings + scores.warnings,
        "recordings": [_absolute(each.name) for each in recordings],
        "feedback": [_absolute(each.name) for each in feedback],
        **describe(classifier, course.examples, course.classes),
    }
    return ImageryModel(labels, list(screening.channel_names), front_end, classifier, notes)


def _absolute(name: str) -> str:
    """So that an update finds the recording from any folder."""
    return str(Path(name).resolve()) if Path(name).exists() else name


def _check_labels(recordings: Sequence[Recording], labels: Labels) -> None:
    cued = [*labels.classes.values(), labels.rest]
    if len(labels.classes) not in (2, 3) or len(set(cued)) < len(cued) or {REST, TIMEOUT} & set(labels.classes):
        raise InputError(
            f'Give two or three classes, each with its own label and none named "{REST}" or "{TIMEOUT}", '
            "as in --classes left=T1,right=T2."
        )
    checks.check_labels(recordings, [label for label in cued if label])


def _lay_out(
    taught: Sequence[tuple[Recording, ImageryModel | None]],
    labels: Labels,
    front_end: FrontEnd,
    channels: Sequence[str],
) -> _Course:
    names = [*labels.classes, REST]
    count = sum(recording.samples // front_end.step_samples // EVERY + 1 for recording, _ in taught)
    shape = count, len(front_end.sections), front_end.window_length, len(channels)
    if np.prod(shape) > MOST_VALUES:
        raise InputError(
            "There is more signal than imagery calibration can hold. Give fewer runs, or fewer --channels."
        )
    windows, times_s = np.empty(shape, np.float32), np.empty(count)
    states, trials, since_s = np.full(count, UNLABELLED), np.zeros(count, np.intp), np.zeros(count)
    cues: list[Cue] = []
    done, origin_s = 0, 0.0
    for recording, teacher in taught:
        first, cutter = done, Windows(front_end, len(channels))
        for sample, window in (each for block in recording.blocks(channels) for each in cutter.push(block)):
            if (sample + 1) // front_end.step_samples % EVERY == 0:
                windows[done], times_s[done] = window, origin_s + sample / recording.rate
                done += 1
        for name, start_s, end_s in labels.cues(recording):
            cues.append(cue := Cue(name, origin_s + start_s, origin_s + end_s))
            inside = between(times_s[:done], cue.start_s + (WINDOW_S if name == REST else LEARN_FROM_S), cue.end_s)
            states[inside], trials[inside], since_s[inside] = (
                names.index(name),
                len(cues),
                times_s[inside] - cue.start_s,
            )
        for gap in (event for event in recording.events if event.label == "gap"):
            start_s = origin_s + gap.onset_s
            states[between(times_s[:done], start_s, start_s + gap.duration_s + WINDOW_S)] = UNLABELLED
        if teacher and list(channels) == teacher.channel_names:
            own = states[first:done]
            own[(teacher.classifier.classify(windows[first:done]) != own) & (own != len(labels.classes))] = UNLABELLED
        origin_s += recording.duration_s

    examples = Examples(
        windows[:done], front_end.thinned_rate_hz, states[:done], len(labels.classes), trials[:done], since_s[:done]
    )
    course = _Course(examples, times_s[:done], cues, names[:-1])
    for state, name in enumerate(names):
        mine = examples.states == state
        if (found := len(np.unique(examples.trials[mine]))) < LEAST_TRIALS:
            raise InputError(
                f'Too few "{name}" trials: {found} last over {WINDOW_S:g} s, and calibration needs {LEAST_TRIALS}. '
                "Give more runs; 40 trials of each class is usual."
            )
    if not all(
        (training & (examples.states == s)).sum() > 2 for training, _ in course.folds() for s in range(len(names))
    ):
        raise InputError("A class's trials all come together, so none can be held out. Shuffle the cues.")
    return course


def _two_stage(course: _Course) -> tuple[TwoStage, NDArray[np.intp]]:
    examples, held_out = course.examples, np.empty(len(course.times_s), np.intp)
    for training, held in course.folds():
        held_out[held] = train_two_stage(examples, training).classify(examples.windows[held])
    return train_two_stage(examples, np.ones(len(held_out), bool)), held_out


def _ensemble(course: _Course, recipes: Sequence[Recipe]) -> tuple[Ensemble, NDArray[np.intp], list[str]]:
    """The held-out decisions use, in each fold, the candidates and the bias that the other folds favour."""
    examples, everything = course.examples, np.ones(len(course.times_s), bool)
    beliefs = np.empty((len(recipes), len(everything), examples.classes + 1))
    for training, held in course.folds():
        for belief, recipe in zip(beliefs, recipes, strict=True):
            belief[held] = linear.train_member(recipe, examples, training).log_probabilities(examples.covariances[held])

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
    for training, held in course.folds():
        best, bias = choose(training)
        held_out[held] = linear.decide(beliefs[best].mean(axis=0), bias)[held]
    best, bias = choose(everything)
    members = [linear.train_member(recipes[index], examples, everything) for index in best]
    return Ensemble(members, bias), held_out, [str(recipes[index]) for index in best]
