"""A trajectory model as a decoder."""

import json
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.detector.stream import Detector
from brainswitch.core.recording import Floats
from brainswitch.core.trajectory.model import TrajectoryDecoder, TrajectoryModel
from brainswitch.session.decoders.base import Decoder, Reading


class LiveTrajectory(Decoder):
    def __init__(self, model: TrajectoryModel) -> None:
        core = model.core
        super().__init__(core.rate, core.channel_names, model.step_hops * core.bank.hop_samples, core.window_samples)
        self._decoder = TrajectoryDecoder(model)

    def feed(self, microvolts: Floats) -> Sequence[Reading]:
        readings = []
        for sample, values in self._decoder.push(microvolts):
            by_name = dict(zip(self._decoder.model.targets, values, strict=True))
            readings.append(
                Reading(sample, "prediction", json.dumps(by_name), bool(self.core.flaw), {"values": by_name})
            )
        return readings

    @property
    def core(self) -> Detector:
        return self._decoder.detector

    @property
    def scores_q16(self) -> NDArray[np.int32]:
        return self.core.scores_q16
