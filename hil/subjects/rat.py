"""A rat that presses in bouts, shows a signature before each press, and chews when it is fed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random

from numpy.random import Generator

from brainswitch.core.recording import Floats
from brainswitch.hil.subjects.signature import Pressing, Signature
from brainswitch.hil.subjects.virtual import VirtualSubject

LEARNING_RATE, LEAST_HOPE = 0.3, 0.1


class VirtualRat(VirtualSubject):
    def __init__(
        self, seed: int = 0, rate_hz: float = 1000, channels: int = 14, mains_hz: float = 50, offset_uv: float = 2000
    ) -> None:
        super().__init__(seed, rate_hz, channels, mains_hz, offset_uv)
        edge_samples = _edges_in_bouts(self._habits, rate_hz)
        self._pressing = Pressing(Signature(self.signature_channel), edge_samples, rate_hz, self._rhythms, self._intent)
        self.pedals = [self._pressing.pedal]
        self._whims = Random(seed)
        self.hope = {True: 1.0, False: 1.0}  # how likely it is to press when it means to: in the light, in the dark
        self._last_try: tuple[bool, int] | None = None  # whether the light was on; how many pellets it had had

    def watch(self, light_is_on: Callable[[], bool]) -> None:
        """From now on it learns whether pressing pays with the light on, and with it off.

        When it holds back, the signature still shows. Presses that a scenario scripts are never held back.
        """
        self._pressing.pedal.dares = lambda: self._dares(light_is_on())

    def _dares(self, lit: bool) -> bool:
        if self._last_try:
            was_lit, pellets = self._last_try
            outcome = 1.0 if len(self.fed_s) > pellets else LEAST_HOPE
            self.hope[was_lit] += LEARNING_RATE * (outcome - self.hope[was_lit])
        dares = self._whims.random() < self.hope[lit]
        self._last_try = (lit, len(self.fed_s)) if dares else None
        return dares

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
