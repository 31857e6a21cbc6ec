"""What the tasks share. Time is the sample index and nothing else, so a task runs alike at any speed."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from brainswitch.core.errors import InputError
from brainswitch.core.imagery.cues import REST
from brainswitch.core.imagery.scoring import TIMEOUT, VOTES, bits_per_min

REST_S = 5.0
MAX_TRIALS, MAX_RUNS = 1000, 100
# A cue's label is its class, so no class may be named as another event is.
RESERVED = (REST, TIMEOUT, "action", "command", "decision", "declined", "fault", "gap", "note", "result")

Mark = Callable[[int, str, str, int], None]  # an event's sample, label, detail and duration in samples


class Task(ABC):
    """Call `begin` once a session; then `advance`, `decide` and `start` with samples that never fall."""

    name: ClassVar[str]
    needed: ClassVar[int] = VOTES

    def __init__(self, classes: Sequence[str], autostart: bool) -> None:
        self.classes, self._autostart = list(classes), autostart
        if len(self.classes) not in (2, 3) or len(set(self.classes) - {"", *RESERVED}) < len(self.classes):
            raise InputError(
                f'The classes are "{",".join(self.classes)}". Give two or three different names, as in '
                f"left,right,feet, and none of: {', '.join(RESERVED)}."
            )
        self.phase = "waiting"
        self.cue: str | None = None
        self.result: str | None = None
        self.trial = self.trials = self.hits = self.judged = 0
        self._clock_start, self._minutes = 0, 0.0  # of the bit rate
        self.run = self.runs = 1
        self._votes = dict.fromkeys(self.classes, 0)
        self._rate_hz, self._now, self._until = 1.0, 0, math.inf
        self._mark: Mark = lambda *_: None

    @property
    def page(self) -> str:
        return f"{self.name}.html"

    def begin(self, rate_hz: float, mark: Mark) -> None:
        self._rate_hz, self._mark, self._now = rate_hz, mark, 0
        if self._autostart:
            self.start(0)

    def start(self, sample: int) -> None:
        self.advance(sample)
        if self.phase not in ("waiting", "pause"):
            raise InputError("The task has started already.")
        self._step()

    def advance(self, sample: int) -> None:
        """Each phase begins on the very sample at which the last was due to end."""
        while self._until <= sample:
            self._now = int(self._until)
            self._step()
        self._now = sample

    def decide(self, sample: int, name: str) -> None:
        self.advance(sample)
        if self._listening and name in self._votes:
            self._votes[name] += 1
            if self._votes[name] == self.needed:
                self._select(name)

    def command(self, sample: int, choice: str) -> None:
        raise InputError("Only the maze takes commands.")

    def state(self) -> dict[str, Any]:
        return {
            "task": self.name,
            "phase": self.phase,
            "classes": self.classes,
            "cue": self.cue,
            "trial": self.trial,
            "trials": self.trials,
            "run": self.run,
            "runs": self.runs,
            "votes": dict(self._votes),
            "needed": self.needed,
            "result": self.result,
            "hits": self.hits,
            "accuracy": self.hits / max(self.judged, 1),
            "bits_per_min": bits_per_min(len(self.classes), self.hits, self.judged, self._minutes),
        }

    @abstractmethod
    def _step(self) -> None:
        """Leave the present phase, which has run its time or was waiting for `start`."""

    @property
    def _listening(self) -> bool:
        """Whether decisions count as votes."""
        return False

    def _select(self, name: str) -> None:
        """A class has the votes that it needs."""
        raise NotImplementedError

    def _enter(self, phase: str, seconds: float | None = None) -> None:
        self.phase = phase
        self._until = math.inf if seconds is None else self._now + round(seconds * self._rate_hz)

    def _enter_marked(self, phase: str, seconds: float, label: str) -> None:
        self._enter(phase, seconds)
        self._mark(self._now, label, "", int(self._until) - self._now)

    def _clear_votes(self) -> None:
        self._votes = dict.fromkeys(self.classes, 0)

    def _judge(self, result: str) -> None:
        self.result, self.judged, self.hits = result, self.judged + 1, self.hits + (result == "hit")
        self._minutes = (self._now - self._clock_start) / self._rate_hz / 60
        self._mark(self._now, "result", result, 0)


def deal(classes: Sequence[str], trials: int, runs: int, seed: int | None) -> list[list[str]]:
    """Each run's cues, shuffled. If the classes do not divide a run, they take turns at the extra trials."""
    for option, count, most in (("trials", trials, MAX_TRIALS), ("runs", runs, MAX_RUNS)):
        if not 1 <= count <= most:
            raise InputError(f"--{option} is {count}. Give 1 to {most}.")
    dice = random.Random(seed)
    in_turn = [classes[index % len(classes)] for index in range(trials * runs)]
    return [dice.sample(in_turn[first : first + trials], trials) for first in range(0, len(in_turn), trials)]
