"""A rat that presses in bouts, shows a signature before each press, and chews when it is fed."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Floats
from brainswitch.hil.subjects.base import Line, Pedal, Subject
from brainswitch.hil.subjects.noise import NoiseStream, band_noise, bell

CHUNK_SAMPLES = 1024  # always made in these pieces, so the signal cannot depend on how it is taken

BACKGROUND_UV = 45.0  # RMS of each channel's own part
COMMON_UV = 35.0  # RMS of the part that all share
MAINS_UV = {1: 30.0, 2: 4.0, 3: 8.0, 5: 3.0}  # peak, by harmonic
BETA_HZ, BETA_UV = (15.0, 30.0), 20.0

# The signature at its median strength. Amplitudes are RMS, at the peak, on the best electrode.
BURST_HZ, BURST_UV, BURST_LEAD_S = (100.0, 300.0), 48.0, 0.29
ALPHA_HZ, ALPHA_UV, ALPHA_LEAD_S = 10.5, 34.0, 0.40
BETA_DROP, BETA_LEAD_S = 0.6, 0.25
STRENGTH_SPREAD = 0.4  # of its logarithm
SIGNATURE_S = 1.2  # it lies within this time either side of the press

FETCH_S, CHEW_S, CHEW_HZ, CHEW_UV = 1.0, (2.0, 3.0), 5.0, 250.0


class VirtualRat(Subject):
    def __init__(
        self, seed: int = 0, rate_hz: float = 1000, channels: int = 14, mains_hz: float = 50, offset_uv: float = 2000
    ) -> None:
        """Each channel gets a fixed offset within +/- `offset_uv`."""
        if rate_hz < 125 or channels < 1:
            raise InputError(f"Cannot make a rat of {channels} channels at {rate_hz} Hz. Give at least 1 and 125 Hz.")
        self.rate_hz = rate_hz
        self.channel_count = channels
        self.taken_samples = 0
        self.fed_s = []
        self.sync = Line()
        # A stream for each purpose, so that a pellet changes nothing but the chewing.
        head, habits, background, beta, self._intent, self._jaw = np.random.default_rng(seed).spawn(6)

        pedal_edges, foreseen_edges = itertools.tee(_edges_in_bouts(habits, rate_hz))
        self.pedal = Pedal(pedal_edges)
        self._presses = itertools.islice(foreseen_edges, 0, None, 2)
        self._next_press = next(self._presses)
        self._signatures: list[tuple[int, Floats]] = []  # those under way, each with its first sample

        self.signature_channel = int(head.integers(channels))
        distance = np.arange(channels) - self.signature_channel
        self._burst_gains = distance == 0
        self._rhythm_gains = bell(distance, 0.0, 1.5)
        self._common_gains, self._mains_gains, self._chew_gains = head.uniform(0.7, 1.3, (3, channels))
        self._offsets_uv = head.uniform(-offset_uv, offset_uv, channels)
        self._mains_hz = mains_hz
        self._background = NoiseStream.pink(background, rate_hz, channels + 1)
        self._beta = NoiseStream.band(beta, rate_hz, BETA_HZ)

        self._made_samples = 0
        self._ahead: Floats = np.empty((0, channels))  # made, but not yet taken

    def take(self, count: int) -> Floats:
        self._make_ahead(count)
        taken, self._ahead = self._ahead[:count], self._ahead[count:]
        self.taken_samples += count
        self.pedal.advance(self.taken_samples)
        return taken

    def feed(self, time_s: float) -> None:
        super().feed(time_s)
        times_s = np.arange(round(self._jaw.uniform(*CHEW_S) * self.rate_hz)) / self.rate_hz
        bites = np.sin(np.pi * CHEW_HZ * self._jaw.uniform(0.9, 1.1) * times_s) ** 4
        shared, *own = band_noise(self._jaw, self.rate_hz, (20.0, 450.0), self.channel_count + 1, len(bites))
        muscle = 0.8 * shared + 0.6 * np.array(own)
        start = round(FETCH_S * self.rate_hz)
        self._make_ahead(start + len(bites))
        self._ahead[start : start + len(bites)] += CHEW_UV * (bites * muscle).T * self._chew_gains

    def _make_ahead(self, count: int) -> None:
        if (missing := count - len(self._ahead)) > 0:
            chunks = [self._make_chunk() for _ in range(0, missing, CHUNK_SAMPLES)]
            self._ahead = np.concatenate([self._ahead, *chunks])

    def _make_chunk(self) -> Floats:
        start = self._made_samples
        self._made_samples += CHUNK_SAMPLES
        burst_uv, alpha_uv, beta_drop = self._signature_chunk(start)
        beta_uv = BETA_UV * self._beta.take(CHUNK_SAMPLES)[0] * (1 - beta_drop)
        background = self._background.take(CHUNK_SAMPLES)
        chunk: Floats = BACKGROUND_UV * background[1:].T + self._offsets_uv
        chunk += np.outer(COMMON_UV * background[0], self._common_gains)
        chunk += np.outer(self._mains_chunk(start), self._mains_gains)
        chunk += np.outer(burst_uv, self._burst_gains)
        chunk += np.outer(alpha_uv + beta_uv, self._rhythm_gains)
        return chunk

    def _mains_chunk(self, start: int) -> Floats:
        phase = 2 * np.pi * self._mains_hz / self.rate_hz * np.arange(start, start + CHUNK_SAMPLES)
        hum_uv = np.zeros(CHUNK_SAMPLES)
        for harmonic, peak_uv in MAINS_UV.items():
            if harmonic * self._mains_hz < self.rate_hz / 2:
                hum_uv += peak_uv * np.sin(harmonic * phase)
        return hum_uv

    def _signature_chunk(self, start: int) -> Floats:
        stop, half = start + CHUNK_SAMPLES, round(SIGNATURE_S * self.rate_hz)
        while self._next_press - half < stop:
            self._signatures.append((self._next_press - half, _signature(self._intent, self.rate_hz, half)))
            self._next_press = next(self._presses)
        self._signatures = [(first, rows) for first, rows in self._signatures if first + 2 * half > start]
        chunk = np.zeros((3, CHUNK_SAMPLES))
        for first, rows in self._signatures:
            low, high = max(first, start), min(first + 2 * half, stop)
            chunk[:, low - start : high - start] += rows[:, low - first : high - first]
        return chunk


def _signature(random: Generator, rate_hz: float, half_samples: int) -> Floats:
    """Around one press: the burst and the alpha wave in microvolts, and the share of beta that is lost."""
    times_s = np.arange(-half_samples, half_samples) / rate_hz + random.normal(0, 0.03)
    strength = random.lognormal(0, STRENGTH_SPREAD)
    carrier = band_noise(random, rate_hz, BURST_HZ, 1, len(times_s))[0]
    wave = np.sqrt(2) * np.sin(2 * np.pi * (random.normal(ALPHA_HZ, 0.3) * times_s + random.random()))
    burst_uv = strength * BURST_UV * carrier * bell(times_s, -BURST_LEAD_S, 0.05)
    alpha_uv = strength * ALPHA_UV * wave * bell(times_s, random.normal(-ALPHA_LEAD_S, 0.03), 0.12)
    beta_drop = min(strength * BETA_DROP, 0.9) * bell(times_s, -BETA_LEAD_S, 0.25)
    return np.stack([burst_uv, alpha_uv, beta_drop])


def _edges_in_bouts(random: Generator, rate_hz: float) -> Iterator[int]:
    press_s = random.uniform(5, 8)
    while True:
        for _ in range(random.integers(4, 7)):
            yield round(press_s * rate_hz)
            yield round((press_s + random.uniform(0.15, 0.4)) * rate_hz)
            press_s += 6 + random.exponential(0.6)
        press_s += random.uniform(16, 30)
