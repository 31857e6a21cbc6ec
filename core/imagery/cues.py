"""What the person was asked to do, and when."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brainswitch.core.recording import Floats, Recording

REST = "rest"
CUE_S = 4.0  # for a cue that states no duration, unless the next comes sooner
ROUNDING_S = 1e-6


class Cue(NamedTuple):
    name: str  # a class, or REST
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Labels:
    classes: Mapping[str, str]  # each class's name, and the label of its cues in the recordings
    rest: str | None = None  # None: all the time between cues

    def cues(self, recording: Recording) -> list[Cue]:
        """In order, rest included. Sessions label their cues with the names themselves, so those count too."""
        names = {name: name for name in (*self.classes, REST)} | {label: name for name, label in self.classes.items()}
        names |= {self.rest: REST} if self.rest else {}
        events = sorted(event for event in recording.events if event.label in names)
        cues = []
        for event, next_s in zip(events, [*(each.onset_s for each in events[1:]), recording.duration_s], strict=False):
            name = names[event.label]
            lasts_s = event.duration_s or (np.inf if name == REST else CUE_S)
            cues.append(Cue(name, event.onset_s, min(event.onset_s + lasts_s, next_s)))
        if any(cue.name == REST for cue in cues):
            return cues
        starts_s, ends_s = [0.0, *(cue.end_s for cue in cues)], [*(cue.start_s for cue in cues), recording.duration_s]
        rests = [Cue(REST, *span) for span in zip(starts_s, ends_s, strict=True) if cues]
        return sorted(cues + rests, key=lambda cue: cue.start_s)


def between(times_s: Floats, start_s: float, end_s: float) -> slice:
    """Those of the rising `times_s` that lie in the span, ends included."""
    first, stop = np.searchsorted(times_s, [start_s - ROUNDING_S, end_s + ROUNDING_S])
    return slice(int(first), int(stop))
