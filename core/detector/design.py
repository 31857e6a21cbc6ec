"""What a filter bank should do, in hertz and seconds, and the floating-point filters that follow."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from brainswitch.core._native import lib
from brainswitch.core.errors import InputError

MIN_RATE_HZ, MAX_RATE_HZ = 125, 30_000
LEAST_DECIMATED_HZ = 1000
LEAST_CYCLES = 3  # a shorter wavelet no longer tells its band from the next octave
NOTCH_WIDTH_HZ = 2.0


@dataclass(frozen=True)
class BankDesign:
    bands_hz: tuple[float, ...]  # ascending order runs fastest
    slow_band: bool = False  # adds a signed low-pass band, as band 0
    log: bool = False
    reference: str = "none"  # or "average"; any other is the name of the local reference that `neighbours` gives
    neighbours: tuple[tuple[int, ...], ...] = ()  # for each channel, those whose mean is taken from it
    mains_hz: float = 0  # 0: no notch
    mains_notches: int = 1  # the fundamental, then its harmonics
    highpass_hz: float = 0.5  # met to within a factor of 1.42, since the time constant is a power of two
    hop_s: float = 0.04
    cycles: float = 6
    wavelet: str = "meyer"
    clip_sd: float = 4
    hold_sd: float = 0  # if set: a band that rises by this much on most channels at once, as in chewing, is held
    slow_kernel_s: float = 0.36  # a Hann window, which passes half the amplitude at 1 / this: 2.8 Hz
    longest_wavelet_s: float = 0  # if set: low bands get fewer cycles, since a band lags by half its wavelet

    def cycles_at(self, band_hz: float) -> float:
        if not self.longest_wavelet_s:
            return self.cycles
        return min(self.cycles, max(self.longest_wavelet_s * band_hz, LEAST_CYCLES))


def decimation(rate_hz: float) -> int:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"The signal is sampled at {rate_hz:g} Hz, and the detector takes {MIN_RATE_HZ} to "
            f"{MAX_RATE_HZ} Hz. Record or resample within that range."
        )
    return max(1, int(rate_hz // LEAST_DECIMATED_HZ))


def internal_rate_hz(rate_hz: float) -> float:
    """The rate at which the bank runs. Bands must lie under half of it."""
    return rate_hz / decimation(rate_hz)


def dc_shift(highpass_hz: float, rate_hz: float) -> int:
    return min(max(round(math.log2(rate_hz / (2 * math.pi * highpass_hz))), 1), 24)


def anti_alias_taps(factor: int) -> NDArray[np.float64]:
    """Flat to 0.3 of the decimated rate, and over 50 dB down on all that would fold below that."""
    length = factor * lib.BS_DECIMATOR_PHASES
    taps = np.sinc((np.arange(length) - (length - 1) / 2) / factor) * np.kaiser(length, 4.9)
    return np.asarray(taps / taps.sum())


def notch_coefficients(design: BankDesign, rate_hz: float) -> NDArray[np.float64]:
    """(gain, feedback) of each notch's resonator; see `notch` in the C core."""
    centres_hz = design.mains_hz * np.arange(1, design.mains_notches + 1)
    centres_hz = centres_hz[(centres_hz > 0) & (centres_hz < rate_hz / 2 - NOTCH_WIDTH_HZ / 2)]
    width = math.tan(math.pi * NOTCH_WIDTH_HZ / rate_hz)
    gain = width / (1 + width)
    feedback = 2 * (1 - gain) * np.cos(2 * np.pi * centres_hz / rate_hz)
    return np.column_stack([np.full_like(feedback, gain), feedback])


def slow_kernel(design: BankDesign, rate_hz: float) -> NDArray[np.complex128]:
    return np.hanning(round(design.slow_kernel_s * rate_hz) + 2)[1:-1].astype(np.complex128)
