"""Mains hum, chewing, and noise of unit RMS and a chosen colour, which comes as sources x samples."""

from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

from brainswitch.core.recording import Floats

PINK_FROM_HZ = 0.5
MAINS_UV = {1: 30.0, 2: 4.0, 3: 8.0, 5: 3.0}  # peak, by harmonic
CHEW_S, CHEW_HZ = (2.0, 3.0), 5.0


class NoiseStream:
    """Filtered white noise without end."""

    def __init__(self, random: Generator, sections: Floats, rate_hz: float, sources: int) -> None:
        self._random = random
        self._sections = sections
        self._state = np.zeros((len(sections), sources, 2))
        impulse_response = signal.sosfilt(sections, signal.unit_impulse(round(2 * rate_hz)))
        self._white_rms = 1 / float(np.linalg.norm(impulse_response))

    @classmethod
    def pink(cls, random: Generator, rate_hz: float, sources: int) -> Self:
        """Power falls as 1/f: poles and zeros take turns, a factor of 3 apart."""
        poles_hz = PINK_FROM_HZ * 9.0 ** np.arange(np.ceil(np.emath.logn(9, rate_hz / 2 / PINK_FROM_HZ)))
        poles = np.exp(-2 * np.pi * poles_hz / rate_hz)
        return cls(random, signal.zpk2sos(poles**3, poles, 1), rate_hz, sources)

    @classmethod
    def band(cls, random: Generator, rate_hz: float, band_hz: tuple[float, float]) -> Self:
        return cls(random, signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos"), rate_hz, 1)

    def take(self, count: int) -> Floats:
        white = self._random.normal(0, self._white_rms, (self._state.shape[1], count))
        coloured: Floats
        coloured, self._state = signal.sosfilt(self._sections, white, zi=self._state)
        return coloured


def band_noise(random: Generator, rate_hz: float, band_hz: tuple[float, float], sources: int, count: int) -> Floats:
    """One stretch of noise. A band too high for the rate moves down to lie under Nyquist."""
    high_hz = min(band_hz[1], 0.45 * rate_hz)
    low_hz = min(band_hz[0], 0.6 * high_hz)
    frequencies_hz = np.fft.rfftfreq(count, 1 / rate_hz)
    spectrum = np.fft.rfft(random.standard_normal((sources, count)))
    noise = np.fft.irfft(spectrum * ((low_hz <= frequencies_hz) & (frequencies_hz <= high_hz)), count)
    return noise / float(noise.std())


def mains_hum(mains_hz: float, rate_hz: float, samples: NDArray[Any]) -> Floats:
    """Microvolts at these sample indices, with the harmonics that lie under Nyquist."""
    phase = 2 * np.pi * mains_hz / rate_hz * samples
    hum_uv = np.zeros(len(samples))
    for harmonic, peak_uv in MAINS_UV.items():
        if harmonic * mains_hz < rate_hz / 2:
            hum_uv += peak_uv * np.sin(harmonic * phase)
    return hum_uv


def chewing(random: Generator, rate_hz: float, channels: int) -> Floats:
    """One bout, samples x channels, of unit RMS at the height of a bite."""
    times_s = np.arange(round(random.uniform(*CHEW_S) * rate_hz)) / rate_hz
    bites = np.sin(np.pi * CHEW_HZ * random.uniform(0.9, 1.1) * times_s) ** 4
    shared, *own = band_noise(random, rate_hz, (20.0, 450.0), channels + 1, len(bites))
    bout: Floats = (bites * (0.8 * shared + 0.6 * np.array(own))).T
    return bout


def bell(position: NDArray[Any], centre: float, width: float) -> Floats:
    """A Gaussian of height 1."""
    height: Floats = np.exp(-0.5 * ((position - centre) / width) ** 2)
    return height
