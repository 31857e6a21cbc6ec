"""A monkey that presses four pedals, each with a signature of its own, and chews when it is fed."""

import itertools
from collections.abc import Iterator

from numpy.random import Generator

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Floats
from brainswitch.hil.subjects.signature import Pressing, Signature
from brainswitch.hil.subjects.virtual import VirtualSubject

BURSTS_HZ = ((70.0, 130.0), (110.0, 190.0), (160.0, 240.0), (200.0, 300.0))  # one for each pedal
PEDALS = len(BURSTS_HZ)


class VirtualMonkey(VirtualSubject):
    def __init__(
        self, seed: int = 0, rate_hz: float = 1000, channels: int = 32, mains_hz: float = 50, offset_uv: float = 2000
    ) -> None:
        if channels < PEDALS:
            raise InputError(
                f"Cannot make a monkey of {channels} channels. Give at least {PEDALS}, one for each pedal."
            )
        super().__init__(seed, rate_hz, channels, mains_hz, offset_uv)
        self.signatures = [
            Signature(
                channel=(self.signature_channel + line * channels // PEDALS) % channels,
                burst_hz=burst_hz,
                burst_lead_s=0.2,
                alpha_hz=9.0 + line,
                alpha_lead_s=0.3,
            )
            for line, burst_hz in enumerate(BURSTS_HZ)
        ]
        rounds = itertools.tee(_rounds(self._habits, rate_hz), PEDALS)
        rhythms, intents = self._rhythms.spawn(PEDALS), self._intent.spawn(PEDALS)
        self._pressings = [
            Pressing(signature, _edges_of(line, rounds[line]), rate_hz, rhythms[line], intents[line])
            for line, signature in enumerate(self.signatures)
        ]
        self.pedals = [pressing.pedal for pressing in self._pressings]

    def _add_activity(self, chunk: Floats, start: int) -> None:
        for pressing in self._pressings:
            pressing.add_to(chunk, start)


def _rounds(random: Generator, rate_hz: float) -> Iterator[tuple[int, int]]:
    """Each edge as its pedal and its sample. A round visits every pedal once, in a new order."""
    press_s = random.uniform(4, 6)
    while True:
        for line in random.permutation(PEDALS).tolist():
            yield line, round(press_s * rate_hz)
            yield line, round((press_s + random.uniform(0.15, 0.4)) * rate_hz)
            press_s += 5 + random.exponential(0.6)


def _edges_of(line: int, edges: Iterator[tuple[int, int]]) -> Iterator[int]:
    return (sample for pedal, sample in edges if pedal == line)
