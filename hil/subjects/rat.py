"""A rat that presses in bouts, shows a signature before each press, and chews when it is fed."""

from collections.abc import Iterator
from dataclasses import replace

from numpy.random import Generator

from brainswitch.core.recording import Floats
from brainswitch.hil.subjects.signature import Pressing, Signature
from brainswitch.hil.subjects.virtual import VirtualSubject


class VirtualRat(VirtualSubject):
    def __init__(
        self, seed: int = 0, rate_hz: float = 1000, channels: int = 14, mains_hz: float = 50, offset_uv: float = 2000
    ) -> None:
        super().__init__(seed, rate_hz, channels, mains_hz, offset_uv)
        edge_samples = _edges_in_bouts(self._habits, rate_hz)
        self._pressing = Pressing(Signature(self.signature_channel), edge_samples, rate_hz, self._rhythms, self._intent)
        self.pedals = [self._pressing.pedal]

    def _add_activity(self, chunk: Floats, start: int) -> None:
        self._pressing.add_to(chunk, start)


class DriftingRat(VirtualRat):
    """At `moves_at_s` its signature moves half-way round the electrodes."""

    def __init__(self, moves_at_s: float, seed: int = 0, rate_hz: float = 1000, channels: int = 14) -> None:
        super().__init__(seed, rate_hz, channels)
        self._move_sample = moves_at_s * rate_hz
        self._moved = replace(self._pressing.signature, channel=(self.signature_channel + channels // 2) % channels)

    def _add_activity(self, chunk: Floats, start: int) -> None:
        if start >= self._move_sample:
            self._pressing.signature = self._moved
        super()._add_activity(chunk, start)


def _edges_in_bouts(random: Generator, rate_hz: float) -> Iterator[int]:
    press_s = random.uniform(5, 8)
    while True:
        for _ in range(random.integers(4, 7)):
            yield round(press_s * rate_hz)
            yield round((press_s + random.uniform(0.15, 0.4)) * rate_hz)
            press_s += 6 + random.exponential(0.6)
        press_s += random.uniform(16, 30)
