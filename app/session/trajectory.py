"""A trajectory decoder in the loop: each prediction is recorded and sent out."""

import hashlib
import json
from time import perf_counter

from brainswitch.core.trajectory.model import TrajectoryDecoder, TrajectoryModel
from brainswitch.drivers.amplifiers.base import StreamInfo
from brainswitch.drivers.timeline import Block
from brainswitch.session.decoder import LiveDecoder
from brainswitch.session.journal import Journal


class LiveTrajectory(LiveDecoder):
    def __init__(self, model: TrajectoryModel, stream: StreamInfo) -> None:
        core = model.core
        columns = core.columns_in(stream.device, stream.rate_hz, stream.channel_names)
        super().__init__(stream, columns, model.step_hops * core.bank.hop_samples, core.window_samples)
        self._decoder, self._digest = TrajectoryDecoder(model), hashlib.sha256()

    @property
    def score_sha256(self) -> str:
        return self._digest.hexdigest()

    def feed(self, block: Block, journal: Journal) -> None:
        detector = self._decoder.detector
        for sample, values in self._decoder.push(self._admit(block)):
            journal.timings.decided(sample, perf_counter(), ())
            by_name = dict(zip(self._decoder.model.targets, values, strict=True))
            trusted = sample >= self._inhibited_until and not detector.flaw
            journal.event(sample, "prediction", json.dumps(by_name), values=by_name, trusted=trusted)
        self._digest.update(detector.scores_q16.tobytes())
