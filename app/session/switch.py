"""The brain switch in the loop: samples to detections, and detections to reward requests."""

import hashlib
import math
from collections import deque
from collections.abc import Mapping
from time import perf_counter

from brainswitch.core.adaptation.changes import ChangingDetector, NewThreshold, as_event
from brainswitch.core.detector.stream import Detection, Detector
from brainswitch.core.errors import Fault, InputError
from brainswitch.core.model import Model
from brainswitch.drivers.amplifiers.base import StreamInfo
from brainswitch.drivers.timeline import Block
from brainswitch.session.decoder import LiveDecoder
from brainswitch.session.journal import Journal
from brainswitch.session.rewards import RewardPolicy

FLAW_FAULTS = {
    "flat": ("flat-channel", "is flat or railed. Check its electrode and lead"),
    "wild": ("wild-sample", "jumped far more than it did in calibration. Check its lead, and the link"),
}


class LiveSwitch(LiveDecoder):
    def __init__(self, model: Model, stream: StreamInfo, dispenser_for: Mapping[str, int] | None = None) -> None:
        columns = model.columns_in(stream.device, stream.rate_hz, stream.channel_names)
        super().__init__(stream, columns, model.bank.hop_samples, model.window_samples)
        self._lines = {label: (dispenser_for or {}).get(label, n) - 1 for n, label in enumerate(model.labels, 1)}
        self._flawed = False
        self.rewards: RewardPolicy | None = None  # set in closed loop
        self._changing = ChangingDetector(Detector(model))
        # Other threads append to these, and the loop pops.
        self._thresholds: deque[tuple[int, float]] = deque()
        self._successors: deque[tuple[Detector, str]] = deque()
        self.thresholds = [switch.threshold for switch in model.switches]  # in effect
        self.detections: list[Detection] = []
        self._digest = hashlib.sha256()

    @property
    def detector(self) -> Detector:
        """The one that decides now."""
        return self._changing.detector

    def set_threshold(self, output: int, threshold: float) -> None:
        """From the next block on, until the next swap. Any thread may call this."""
        if not (0 <= output < len(self.thresholds) and math.isfinite(threshold)):
            raise InputError(
                f"Cannot give output {output} the threshold {threshold}. "
                f"Give an output from 0 to {len(self.thresholds) - 1} and a finite number."
            )
        self._thresholds.append((int(output), float(threshold)))

    def swap_to(self, successor: Detector, file: str) -> None:
        """`file` is its model, already stored in the session. Any thread may call this."""
        self._successors.append((successor, file))

    @property
    def score_sha256(self) -> str:
        return self._digest.hexdigest()

    def feed(self, block: Block, journal: Journal) -> None:
        if self._thresholds or self._successors:
            self._schedule_changes()
        detections = self._changing.push(self._admit(block))
        detected_s = perf_counter()
        command_s: tuple[float, ...] = ()
        for detection in detections:
            if self.rewards:
                line = self._lines[detection.label]
                written_s = self.rewards.request(line, "detection", detection.sample, self._doubt(detection))
                command_s = command_s or written_s
            journal.event(detection.sample, "detection", detection.label)
            self.detections.append(detection)
        while self._changing.made:
            self._record_change(journal)
        if len(scores_q16 := self._changing.scores_q16):
            journal.timings.decided(block.start + len(block.counts) - 1, detected_s, command_s)
            self._digest.update(scores_q16.tobytes())
            self._report_flaw(journal)
            if journal.tap:
                journal.tap.scores_q16.append(scores_q16.copy())

    def _schedule_changes(self) -> None:
        while self._successors:
            self._changing.swap_to(*self._successors.popleft())
        # Only each output's last word, since the order of events at one sample is not stored.
        for output, threshold in dict(self._thresholds.popleft() for _ in range(len(self._thresholds))).items():
            self._changing.schedule(NewThreshold(self._changing.samples, output, threshold))

    def _record_change(self, journal: Journal) -> None:
        change = self._changing.made.pop(0)
        journal.event(*as_event(change))
        if isinstance(change, NewThreshold):
            self.thresholds[change.output] = change.threshold
            journal.tell(
                f'The threshold of "{self.detector.model.labels[change.output]}" is now {change.threshold:.3g}.'
            )
        else:
            self.thresholds = [switch.threshold for switch in self.detector.model.switches]
            journal.tell(f"Now detecting with {change.file}.")

    def _doubt(self, detection: Detection) -> str:
        if detection.sample < self._inhibited_until:
            return "inhibited after a break in the signal"
        return "" if detection.trusted else "inhibited by a flat channel or a wild sample"

    def _report_flaw(self, journal: Journal) -> None:
        flaw = self.detector.flaw
        if flaw and not (self._flawed or self._gap_samples):  # a gap's filler is flat, and already reported
            fault_id, advice = FLAW_FAULTS[flaw[0]]
            journal.fault(Fault(fault_id, f'Channel "{flaw[1]}" {advice}. Detections earn no reward meanwhile.'))
        elif self._flawed and not flaw:
            journal.event(journal.samples, "recovered", "the signal is trusted again")
        self._flawed = flaw is not None
