"""What a session came to."""

from dataclasses import dataclass, field, replace
from typing import Self

from brainswitch.core.errors import BrainswitchError
from brainswitch.core.replay import Outcome
from brainswitch.session.journal import FaultRecord, Journal, line_label
from brainswitch.session.switch import LiveSwitch
from brainswitch.session.timing import Latency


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
    error: str | None = None
    latency: Latency | None = field(default=None, compare=False)  # of this computer, so no two runs agree

    def ended_by(self, error: BrainswitchError | None) -> Self:
        return replace(self, error=str(error)) if error else self


def summarise(
    journal: Journal,
    press_samples: dict[int, list[int]],
    switch: LiveSwitch | None,
    measured_rate_hz: float,
    sensors: int,
) -> Summary:
    duration_s = journal.samples / journal.rate_hz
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
        score_sha256=switch.digest.hexdigest() if switch else None,
        kernel=switch.detector.kernel if switch else None,
        latency=journal.timings.latency() if switch else None,
    )
