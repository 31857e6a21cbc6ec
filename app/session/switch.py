"""The brain switch in the loop: samples to detections, and detections to reward requests."""

import hashlib
from time import perf_counter

import numpy as np

from brainswitch.core.detector.stream import Detection, Detector
from brainswitch.core.errors import Fault
from brainswitch.core.model import Model
from brainswitch.drivers.amplifiers.base import StreamInfo
from brainswitch.drivers.timeline import Block
from brainswitch.session.journal import Journal
from brainswitch.session.rewards import RewardPolicy

BRIDGED_GAP_S = 0.02  # holding the last value for this long does not disturb the bands much

FLAW_FAULTS = {
    "flat": ("flat-channel", "is flat or railed. Check its electrode and lead"),
    "wild": ("wild-sample", "jumped far more than it did in calibration. Check its lead, and the link"),
}


class LiveSwitch:
    def __init__(self, model: Model, stream: StreamInfo) -> None:
        columns = model.columns_in(stream.device, stream.rate_hz, stream.channel_names)
        self._columns = None if columns == list(range(len(stream.channel_names))) else np.array(columns)
        self._uv_per_count = np.array(stream.uv_per_count)[columns]
        self._lines = {label: line for line, label in enumerate(model.labels)}
        self._bridged_samples = BRIDGED_GAP_S * stream.rate_hz
        self.hop_samples = model.bank.hop_samples
        self._window_samples = (model.bank.kernel_hops + model.readout.lags) * model.bank.hop_samples
        self._inhibited_until = self._gap_samples = 0
        self._flawed = False
        self.rewards: RewardPolicy | None = None  # set in closed loop
        self.detector = Detector(model)
        self.detections: list[Detection] = []
        self.digest = hashlib.sha256()

    def inhibit(self, from_sample: int) -> None:
        """Withhold rewards until a whole window of good signal has followed this sample."""
        self._inhibited_until = max(self._inhibited_until, from_sample + self._window_samples)

    def feed(self, block: Block, journal: Journal) -> None:
        self._gap_samples = self._gap_samples + len(block.counts) if block.filled else 0
        if self._gap_samples > self._bridged_samples:
            self.inhibit(block.start + len(block.counts))
        counts = block.counts if self._columns is None else block.counts.take(self._columns, axis=1)
        detections = self.detector.push(counts * self._uv_per_count)
        detected_s = perf_counter()
        command_s: tuple[float, ...] = ()
        for detection in detections:
            if self.rewards:
                line = self._lines[detection.label]
                written_s = self.rewards.request(line, "detection", detection.sample, self._doubt(detection))
                command_s = command_s or written_s
            journal.event(detection.sample, "detection", detection.label)
            self.detections.append(detection)
        if len(scores_q16 := self.detector.scores_q16):
            journal.timings.decided(block.start + len(counts) - 1, detected_s, command_s)
            self.digest.update(scores_q16.tobytes())
            self._report_flaw(journal)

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
