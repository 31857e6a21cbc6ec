"""A clock, an amplifier and a board that do just what a test tells them."""

from dataclasses import replace

import numpy as np

from brainswitch.drivers.amplifiers.base import Amplifier, AmplifierSettings, Frames, StreamInfo
from brainswitch.drivers.boards.base import Board, BoardInfo, RewardLimits
from brainswitch.drivers.device import Settings


class ScriptedClock:
    def __init__(self):
        self.time_s = 100.0

    def now_s(self):
        return self.time_s

    def wait(self, readable, timeout_s):
        self.time_s += max(timeout_s, 1e-6)


class ScriptedAmplifier(Amplifier):
    """Each sample holds its own true index, so a shifted timeline shows."""

    def __init__(self, clock, modulus=256, first_counter=None, stream=None, **settings):
        super().__init__(AmplifierSettings(**settings), clock)
        self.info = StreamInfo("scripted", 250.0, ("1", "2"), (1.0, 1.0), None, modulus, 1, "", first_counter)
        self.info = replace(self.info, **(stream or {}))
        self.is_open = False
        self.due = None

    def send(self, indices, counters=None):
        indices = np.array(indices)
        modulus = self.info.counter_modulus
        counters = np.array(indices if counters is None else counters) % modulus if modulus else None
        self.due = Frames(np.stack([indices, -indices], 1).astype(np.float32), counters, indices % 2)

    def open(self):
        self.is_open = True
        return self.info

    def start(self):
        self.due = None

    def read(self):
        due, self.due = self.due, None
        if isinstance(due, Exception):
            raise due
        return due

    def close(self):
        self.is_open = False


class ScriptedBoard(Board):
    def __init__(self, clock, answers_every_s, dispensers=2):
        super().__init__(Settings(), clock, RewardLimits())
        self.answers_every_s = answers_every_s
        self.info = BoardInfo("scripted", 1, dispensers, cautions=("its own caution",))
        self.due, self.pulses = [], []
        self.pulse_error = None

    def open(self):
        return self.info

    def pulse(self, dispenser):
        self.pulses.append(dispenser)
        if self.pulse_error:
            raise self.pulse_error

    def poll(self):
        due, self.due = self.due, []
        return due

    def close(self):
        pass
