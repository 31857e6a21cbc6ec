"""Stands in for the rig when the maze is played from the keyboard: a session needs samples to tell the time by."""

import math

import numpy as np

from brainswitch.drivers.amplifiers.base import Amplifier, AmplifierSettings, Frames, StreamInfo
from brainswitch.drivers.boards.base import RewardLimits
from brainswitch.drivers.boards.none import NoBoard
from brainswitch.drivers.outputs.publisher import OutputSettings
from brainswitch.rig import RealtimeSettings, Rig

RATE_HZ = 128.0
HISS_UV = 5.0  # a flat channel would raise an alarm


class Silence(Amplifier[AmplifierSettings]):
    settings_type = AmplifierSettings
    _started_s, _sent = math.inf, 0

    def open(self) -> StreamInfo:
        self._random = np.random.default_rng(0)
        return StreamInfo("no amplifier", RATE_HZ, ("hiss",), (HISS_UV,), counter_modulus=2**62)

    def start(self) -> None:
        self._started_s, self._sent = self.clock.now_s(), 0

    def read(self) -> Frames | None:
        if self.clock.now_s() < self.wake_at_s():
            return None
        first = self._sent
        self._sent = max(first, int((self.clock.now_s() - self._started_s) * RATE_HZ)) + 1
        return Frames(self._random.standard_normal((self._sent - first, 1), np.float32), np.arange(first, self._sent))

    def wake_at_s(self) -> float:
        return self._started_s + self._sent / RATE_HZ

    def close(self) -> None:
        self._started_s = math.inf


def no_rig() -> Rig:
    return Rig(
        "# No rig was used. The signal is made-up hiss.\n",
        Silence,
        AmplifierSettings.model_validate({}),
        NoBoard,
        NoBoard.settings_type(),
        RewardLimits.model_validate({}),
        OutputSettings.model_validate({}),
        RealtimeSettings.model_validate({"priority": 0, "lock_memory": False}),
    )
