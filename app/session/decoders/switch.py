"""The brain switch as a decoder. Its thresholds and its model can change in mid-stream."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.adaptation.changes import Change, ChangingDetector, NewThreshold
from brainswitch.core.detector.stream import Detector
from brainswitch.core.errors import InputError
from brainswitch.core.model import Model
from brainswitch.core.recording import Floats
from brainswitch.session.decoders.base import Decoder, Reading


class LiveSwitch(Decoder):
    thresholds: list[float]

    def __init__(self, model: Model) -> None:
        super().__init__(model.rate, model.channel_names, model.bank.hop_samples, model.window_samples)
        self.switches, self.thresholds = model.switches, [switch.threshold for switch in model.switches]
        self.settle_samples = (model.bank.settle_hops + model.readout.lags) * model.bank.hop_samples
        self._changing = ChangingDetector(Detector(model))
        # Keep only the newest threshold for each output: replay cannot tell the order of two changes on one sample.
        self._new_thresholds: dict[int, float] = {}

    def feed(self, microvolts: Floats) -> Sequence[Reading]:
        while self._new_thresholds:
            self._changing.schedule(NewThreshold(self._changing.samples, *self._new_thresholds.popitem()))
        detections = self._changing.push(microvolts)
        return [Reading(each.sample, "detection", each.label, not each.trusted) for each in detections]

    @property
    def core(self) -> Detector:
        return self._changing.detector

    @property
    def scores_q16(self) -> NDArray[np.int32]:
        return self._changing.scores_q16

    def take_changes(self) -> Sequence[Change]:
        changes, self._changing.made = self._changing.made, []
        for change in changes:
            if isinstance(change, NewThreshold):
                self.thresholds[change.output] = change.threshold
            else:
                self.thresholds = [switch.threshold for switch in self.core.model.switches]
        return changes

    def set_threshold(self, output: int, threshold: float) -> None:
        if not (0 <= output < len(self.thresholds) and math.isfinite(threshold)):
            raise InputError(
                f"Cannot give output {output} the threshold {threshold}. "
                f"Give an output from 0 to {len(self.thresholds) - 1} and a finite number."
            )
        self._new_thresholds[int(output)] = float(threshold)

    def swap_to(self, successor: Detector, file: str) -> None:
        self._changing.swap_to(successor, file)
