"""Cued recordings laid end to end, as labelled windows with their cross-validation folds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.errors import InputError
from brainswitch.core.evaluation import Fold, blocked_folds
from brainswitch.core.gaps import trusted
from brainswitch.core.imagery.cues import REST, Cue, Labels, between
from brainswitch.core.imagery.examples import UNLABELLED, Examples
from brainswitch.core.imagery.model import ImageryModel
from brainswitch.core.imagery.scoring import ImageryScores, score_imagery
from brainswitch.core.imagery.windows import WINDOW_S, FrontEnd, Windows
from brainswitch.core.recording import Floats, Recording

FOLDS = 5
LEAST_TRIALS = 5  # of each class
LEARN_FROM_S = 1.5  # after a cue: by then most of a window is imagery
EVERY = 2  # decisions; neighbouring windows are nearly the same
MOST_VALUES = 400_000_000  # in the windows kept


@dataclass(frozen=True, eq=False)
class Course:
    """The recordings end to end."""

    examples: Examples
    times_s: Floats
    cues: list[Cue]
    classes: list[str]

    def folds(self) -> list[Fold]:
        """Blocks with equal shares of the trials."""
        # Anchored late in each trial, so that the cut midway to the next falls in the rest between them.
        late_s = [cue.end_s - WINDOW_S / 2 for cue in self.cues if cue.name != REST]
        trials = np.unique(np.searchsorted(self.times_s[:-1], late_s))
        window_steps = math.ceil(WINDOW_S / np.median(np.diff(self.times_s)))
        return blocked_folds(np.ones(len(self.times_s), bool), trials, FOLDS, window_steps)

    def score(self, states: NDArray[np.intp]) -> ImageryScores:
        """Each example stands for the decisions until the next."""
        names, step_s = np.array([*self.classes, REST])[states], np.median(np.diff(self.times_s)) / EVERY
        times_s = (self.times_s[:, None] + step_s * np.arange(EVERY)).ravel()
        return score_imagery(times_s, names.repeat(EVERY).tolist(), self.cues, self.classes)


def lay_out(
    taught: Sequence[tuple[Recording, ImageryModel | None]],
    labels: Labels,
    front_end: FrontEnd,
    channels: Sequence[str],
) -> Course:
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
        newest_samples = np.rint((times_s[first:done] - origin_s) * recording.rate).astype(np.intp)
        states[first:done][~trusted(recording, newest_samples, round(WINDOW_S * recording.rate))] = UNLABELLED
        if teacher and list(channels) == teacher.channel_names:
            own = states[first:done]
            own[(teacher.classifier.classify(windows[first:done]) != own) & (own != len(labels.classes))] = UNLABELLED
        origin_s += recording.duration_s

    examples = Examples(
        windows[:done], front_end.thinned_rate_hz, states[:done], len(labels.classes), trials[:done], since_s[:done]
    )
    course = Course(examples, times_s[:done], cues, names[:-1])
    for state, name in enumerate(names):
        mine = examples.states == state
        if (found := len(np.unique(examples.trials[mine]))) < LEAST_TRIALS:
            raise InputError(
                f'Too few "{name}" trials: {found} last over {WINDOW_S:g} s, and calibration needs {LEAST_TRIALS}. '
                "Give more runs; 40 trials of each class is usual."
            )
    if not all(
        (fold.training & (examples.states == s)).sum() > 2 for fold in course.folds() for s in range(len(names))
    ):
        raise InputError("A class's trials all come together, so none can be held out. Shuffle the cues.")
    return course
