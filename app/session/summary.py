"""What a session came to."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from brainswitch.core.errors import BrainswitchError
from brainswitch.core.replay import Outcome
from brainswitch.session.decoder import LiveDecoder
from brainswitch.session.journal import FaultRecord, Journal, line_label
from brainswitch.session.switch import LiveSwitch
from brainswitch.session.timing import Latency

EATING_S = 5.0


@dataclass(frozen=True)
class Summary:
    samples: int
    lost_samples: int
    duration_s: float
    measured_rate_hz: float
    presses: int
    rewards: int  # commanded
    pellets: int | None  # seen by a sensor, if there is one
    refused: int
    faults: list[FaultRecord]
    outcomes: list[Outcome]  # each detector against its pedal
    score_sha256: str | None
    kernel: str | None
    false_while_eating: int | None = None  # detections far from any press, within EATING_S after a reward
    error: str | None = None
    latency: Latency | None = field(default=None, compare=False)  # of this computer, so no two runs agree

    def ended_by(self, error: BrainswitchError | None) -> Self:
        return replace(self, error=str(error)) if error else self


def summarise(
    journal: Journal,
    press_samples: dict[int, list[int]],
    decoder: LiveDecoder | None,
    measured_rate_hz: float,
    sensors: int,
) -> Summary:
    duration_s = journal.samples / journal.rate_hz
    switch = decoder if isinstance(decoder, LiveSwitch) else None
    outcomes = (
        [
            Outcome.score(
                each,
                [d.sample / journal.rate_hz for d in switch.detections if d.label == each.label],
                [sample / journal.rate_hz for sample in press_samples.get(line, [])],
                duration_s,
            )
            for line, each in enumerate(switch.detector.model.switches)
        ]
        if switch
        else []
    )
    return Summary(
        samples=journal.samples,
        lost_samples=journal.lost_samples,
        duration_s=duration_s,
        measured_rate_hz=measured_rate_hz,
        presses=sum(map(len, press_samples.values())),
        rewards=journal.counts["reward"],
        pellets=sum(journal.counts[line_label("pellet", line)] for line in range(sensors)) if sensors else None,
        refused=journal.counts["refused"],
        faults=journal.faults,
        outcomes=outcomes,
        score_sha256=decoder.score_sha256 if decoder else None,
        kernel=switch.detector.kernel if switch else None,
        false_while_eating=_false_while_eating(journal, switch, outcomes) if switch else None,
        latency=journal.timings.latency() if decoder else None,
    )


def _false_while_eating(journal: Journal, switch: LiveSwitch, outcomes: list[Outcome]) -> int:
    rewards_s = np.sort([sample / journal.rate_hz for sample, _ in journal.timings.commands])
    count = 0
    for each, outcome in zip(switch.detector.model.switches, outcomes, strict=True):
        times_s, presses_s = np.array(outcome.detections_s), np.sort(outcome.events_s)
        eating = rewards_s.searchsorted(times_s - EATING_S) < rewards_s.searchsorted(times_s)
        false = presses_s.searchsorted(times_s - each.tolerance_s) == presses_s.searchsorted(times_s + each.tolerance_s)
        count += int((eating & false).sum())
    return count
