"""One detector's replay over one recording."""

from dataclasses import dataclass

import numpy as np

from brainswitch.core.gaps import gap_spans_s
from brainswitch.core.labels import followed_presses
from brainswitch.core.learning.thresholds import Trigger
from brainswitch.core.model import Model, Switch
from brainswitch.core.recording import Floats, Recording
from brainswitch.core.replay import Outcome, replay


@dataclass(frozen=True)
class DetectorReplay:
    recording: Recording
    switch: Switch
    outcome: Outcome
    scores: Floats  # one for each hop
    hop_s: float

    @property
    def first_s(self) -> float:
        return self.hop_s - 1 / self.recording.rate

    def curve(self) -> dict[str, list[float]]:
        trigger = Trigger(self.hop_s, self.switch.lockout_s, self.switch.tolerance_s)
        return trigger.curve(self.scores, np.subtract(self.outcome.events_s, self.first_s))


def run_model(model: Model, recording: Recording, *, against_pedals: bool) -> tuple[list[DetectorReplay], str]:
    """A run for each detector, and the scores' SHA-256. A live session scores each against its own pedal."""
    result, runs = replay(model, recording), []
    for line, (switch, outcome) in enumerate(zip(model.switches, result.outcomes, strict=True)):
        if against_pedals:
            presses_s = recording.onsets_s(followed_presses(model.labels)[line]).tolist()
            outcome = Outcome.score(
                switch, outcome.detections_s, presses_s, recording.duration_s, gap_spans_s(recording)
            )
        runs.append(DetectorReplay(recording, switch, outcome, result.trace[:, line], model.bank.hop_s))
    return runs, result.score_sha256
