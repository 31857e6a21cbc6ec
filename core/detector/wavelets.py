"""Analytic wavelets as FIR kernels. Each is defined by its spectrum, with its centre frequency at 1."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.errors import InputError, suggest

Spectrum = Callable[[NDArray[np.float64]], NDArray[np.float64] | NDArray[np.complex128]]


def _meyer(relative_frequency: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rises over the octave below the centre and falls over the octave above."""

    def ramp(x: NDArray[np.float64]) -> NDArray[np.float64]:
        x = np.clip(x, 0, 1)
        return np.sin(np.pi / 2 * x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3))

    return ramp(2 * relative_frequency - 1) * ramp(2 - relative_frequency)


def _morlet(relative_frequency: NDArray[np.float64]) -> NDArray[np.float64]:
    """In time, a Gaussian whose standard deviation is one cycle."""
    return np.exp(-2 * (np.pi * (relative_frequency - 1)) ** 2)


@cache
def _sampled(name: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """An orthogonal wavelet, and its times in periods of its strongest frequency, from its centre of energy."""
    import pywt

    _, values, times = pywt.Wavelet(name).wavefun(level=7)
    strongest = np.fft.rfftfreq(1 << 16, times[1] - times[0])[np.abs(np.fft.rfft(values, 1 << 16)).argmax()]
    return values, (times - np.average(times, weights=values**2)) * strongest


def _orthogonal(name: str, relative_frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
    values, periods = _sampled(name)
    return np.asarray(np.exp(-2j * np.pi * np.outer(relative_frequency, periods)) @ values)


SPECTRA: dict[str, Spectrum] = {"meyer": _meyer, "morlet": _morlet} | {
    name: partial(_orthogonal, name) for name in ("sym7", "sym8", "db2", "db10", "coif5", "haar")
}


def wavelet_kernel(name: str, centre_hz: float, rate_hz: float, cycles: float) -> NDArray[np.complex128]:
    """`cycles` periods around the wavelet's middle, oldest tap first, blind to DC."""
    if name not in SPECTRA:
        raise InputError(f'There is no wavelet "{name}". {suggest(name, SPECTRA)}')
    if not 0 < centre_hz < rate_hz / 2:
        raise InputError(f"A band at {centre_hz:g} Hz cannot be seen at {rate_hz:g} Hz. Keep under half the rate.")
    length = round(cycles * rate_hz / centre_hz)
    periods = (np.arange(length) - (length - 1) / 2) * centre_hz / rate_hz
    # What lies past Nyquist is left out: it would fold back as a negative frequency.
    frequencies = np.linspace(0, min(4, rate_hz / 2 / centre_hz), 256)
    kernel = np.exp(2j * np.pi * np.outer(periods, frequencies)) @ SPECTRA[name](frequencies)
    window = np.hanning(length + 2)[1:-1]
    return np.asarray(kernel - window * kernel.sum() / window.sum())
