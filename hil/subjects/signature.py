"""A pedal, and the brain activity that comes before each of its presses."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from brainswitch.core.recording import Floats
from brainswitch.hil.subjects.base import Pedal
from brainswitch.hil.subjects.noise import NoiseStream, band_noise, bell

BETA_HZ, BETA_UV = (15.0, 30.0), 20.0
BETA_DROP, BETA_LEAD_S = 0.6, 0.25
STRENGTH_SPREAD = 0.4  # of its logarithm
SIGNATURE_S = 1.2  # it lies within this time either side of the press


@dataclass(frozen=True)
class Signature:
    """At its median strength. Amplitudes are RMS, at the peak, on `channel`; the rhythms spread to its neighbours."""

    channel: int
    burst_hz: tuple[float, float] = (100.0, 300.0)
    burst_uv: float = 48.0
    burst_lead_s: float = 0.29
    alpha_hz: float = 10.5
    alpha_uv: float = 34.0
    alpha_lead_s: float = 0.40

    def draw(self, random: Generator, rate_hz: float, half_samples: int) -> Floats:
        """Around one press: the burst and the alpha wave in microvolts, and the share of beta that is lost."""
        times_s = np.arange(-half_samples, half_samples) / rate_hz + random.normal(0, 0.03)
        strength = random.lognormal(0, STRENGTH_SPREAD)
        carrier = band_noise(random, rate_hz, self.burst_hz, 1, len(times_s))[0]
        wave = np.sqrt(2) * np.sin(2 * np.pi * (random.normal(self.alpha_hz, 0.3) * times_s + random.random()))
        burst_uv = strength * self.burst_uv * carrier * bell(times_s, -self.burst_lead_s, 0.05)
        alpha_uv = strength * self.alpha_uv * wave * bell(times_s, random.normal(-self.alpha_lead_s, 0.03), 0.12)
        beta_drop = min(strength * BETA_DROP, 0.9) * bell(times_s, -BETA_LEAD_S, 0.25)
        return np.stack([burst_uv, alpha_uv, beta_drop])


class Pressing:
    """`signature` may be replaced between chunks."""

    def __init__(
        self, signature: Signature, edge_samples: Iterator[int], rate_hz: float, rhythms: Generator, intent: Generator
    ) -> None:
        self.signature = signature
        pedal_edges, foreseen_edges = itertools.tee(edge_samples)
        self.pedal = Pedal(pedal_edges)
        self._rate_hz, self._intent = rate_hz, intent
        self._beta = NoiseStream.band(rhythms, rate_hz, BETA_HZ)
        self._presses = itertools.islice(foreseen_edges, 0, None, 2)
        self._next_press = next(self._presses)
        self._under_way: list[tuple[int, Floats]] = []  # each with its first sample

    def add_to(self, chunk: Floats, start: int) -> None:
        burst_uv, alpha_uv, beta_drop = self._drawn(start, start + len(chunk))
        beta_uv = BETA_UV * self._beta.take(len(chunk))[0] * (1 - beta_drop)
        chunk[:, self.signature.channel] += burst_uv
        chunk += np.outer(alpha_uv + beta_uv, bell(np.arange(chunk.shape[1]), self.signature.channel, 1.5))

    def _drawn(self, start: int, stop: int) -> Floats:
        half = round(SIGNATURE_S * self._rate_hz)
        while self._next_press - half < stop:
            self._under_way.append((self._next_press - half, self.signature.draw(self._intent, self._rate_hz, half)))
            self._next_press = next(self._presses)
        self._under_way = [(first, rows) for first, rows in self._under_way if first + 2 * half > start]
        drawn = np.zeros((3, stop - start))
        for first, rows in self._under_way:
            low, high = max(first, start), min(first + 2 * half, stop)
            drawn[:, low - start : high - start] += rows[:, low - first : high - first]
        return drawn
