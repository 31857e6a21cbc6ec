"""What a run leaves to be judged: the host's own account, and the world's."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.model import Model
from brainswitch.core.recording import Event, Floats, Recording
from brainswitch.core.replay import Replay, replay
from brainswitch.drivers.boards.base import RewardLimits
from brainswitch.drivers.files import read, read_session_events, read_session_metadata
from brainswitch.hil.stage import Stage
from brainswitch.session.plan import Plan

PAUSE_S = 0.05  # An amplifier that takes no sample for this long has been stopped.


@dataclass
class HostReport:
    """How the session ended, in its own words."""

    exit_status: int = 0
    error: str = ""
    told: list[str] = field(default_factory=list)
    started: bool = True  # False if it refused to, and so owes no recording
    score_sha256: str | None = None  # None if it could give no summary


class Tape:
    """The first channel as the amplifier was given it, and when the pedal really went down."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._pieces: list[Floats] = []
        self._taken, self._times_s = [0], [0.0]
        stage.listeners.append(self._listen)

    @property
    def microvolts(self) -> Floats:
        """NaN for the time that the amplifier stood still."""
        return np.concatenate([np.empty(0), *self._pieces])

    @property
    def presses_s(self) -> list[float]:
        subject = self._stage.subject
        samples = np.sort([sample for pedal in subject.pedals for sample in pedal.press_samples])
        takes = np.minimum(np.searchsorted(self._taken, samples, side="right"), len(self._taken) - 1)
        times_s = np.take(self._times_s, takes) - (np.take(self._taken, takes) - samples) / subject.rate_hz
        return [float(time_s) - self._stage.origin_s for time_s in times_s]

    def _listen(self, microvolts: Floats) -> None:
        subject, now_s = self._stage.subject, self._stage.world.now_s()
        paused_s = now_s - self._times_s[-1] - len(microvolts) / subject.rate_hz
        if self._pieces and paused_s > PAUSE_S:
            self._pieces.append(np.full(round(paused_s * subject.rate_hz), np.nan))
        self._pieces.append(microvolts[:, 0].copy())
        self._taken.append(subject.taken_samples)
        self._times_s.append(now_s)


@dataclass
class Evidence:
    stage: Stage
    tape: Tape
    plan: Plan
    model: Model | None
    host: HostReport
    jitter_s: float = 0.005  # how far a pulse's edge may be from its time: a tick, in lock-step

    @property
    def limits(self) -> RewardLimits:
        return self.plan.rig.limits

    @property
    def folder(self) -> Path:
        return self.plan.folder

    @cached_property
    def recording(self) -> Recording:
        return read(self.folder) if self.host.started else Recording.from_array(np.empty((0, 1)), 1)

    @cached_property
    def replayed(self) -> Replay | None:
        return replay(self.model, self.recording) if self.model and self.host.started else None

    @cached_property
    def summary(self) -> dict[str, Any]:
        """As stored. Empty if the session never finished."""
        return dict(read_session_metadata(self.folder).get("summary", {})) if self.host.started else {}

    @cached_property
    def logged(self) -> list[Event]:
        """Every row of events.tsv, also any that lies outside the signal."""
        return read_session_events(self.folder, []) if self.host.started else []

    @property
    def fault_ids(self) -> set[str]:
        return {event.detail.partition(":")[0] for event in self.recording.events if event.label == "fault"}

    @cached_property
    def in_gap(self) -> NDArray[np.bool_]:
        """For each recorded sample, whether it is marked as filler."""
        marked, rate_hz = np.zeros(self.recording.samples, np.bool_), self.recording.rate
        for gap in self.recording.events:
            if gap.label == "gap":
                marked[round(gap.onset_s * rate_hz) : round((gap.onset_s + gap.duration_s) * rate_hz)] = True
        return marked
