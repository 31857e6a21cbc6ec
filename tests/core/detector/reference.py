"""The detector in float64, from the design alone: exact filters, magnitudes and logarithms."""

import numpy as np
from scipy.signal import fftconvolve, iirnotch, lfilter

from brainswitch.core.detector import design as filters
from brainswitch.core.detector.wavelets import wavelet_kernel


def conditioned(signal, design, rate_hz):
    pole = 1 - 2.0 ** -filters.dc_shift(design.highpass_hz, rate_hz)
    signal = lfilter([1, -1], [1, -pole], signal - signal[0], axis=0)
    factor, inner_hz = filters.decimation(rate_hz), filters.internal_rate_hz(rate_hz)
    if factor > 1:
        signal = lfilter(filters.anti_alias_taps(factor), 1, signal, axis=0)[factor - 1 :: factor]
    if design.reference == "average":
        signal = signal - signal.mean(axis=1, keepdims=True)
    if design.neighbours:
        signal = signal - np.column_stack([signal[:, each].mean(axis=1) for each in design.neighbours])
    for hz in design.mains_hz * np.arange(1, design.mains_notches + 1):
        if 0 < hz < inner_hz / 2:
            signal = lfilter(*iirnotch(hz, hz / filters.NOTCH_WIDTH_HZ, inner_hz), signal, axis=0)
    return signal


def features(signal, bank):
    design, inner_hz = bank.design, filters.internal_rate_hz(bank.rate_hz)
    signal = conditioned(signal, design, bank.rate_hz)

    def filtered(kernel):
        return fftconvolve(signal, kernel[::-1, None], axes=0)[bank.hop - 1 : len(signal) : bank.hop]

    bands = [filtered(wavelet_kernel(design.wavelet, hz, inner_hz, design.cycles_at(hz))) for hz in design.bands_hz]
    levels = [
        abs(np.hstack([band, band @ mixtures.T])) for band, mixtures in zip(bands, bank.mixtures_q30, strict=True)
    ]
    levels = [np.log(level + 1e-12) for level in levels] if design.log else levels
    slow = np.pad(filtered(filters.slow_kernel(design, inner_hz)).real, ((0, 0), (0, bank.mixtures)))
    levels = np.stack([slow] * design.slow_band + levels, axis=1)
    settled = levels[bank.settle_hops :]
    return np.clip((levels - settled.mean(axis=0)) / (settled.std(axis=0) + 1e-30), -design.clip_sd, design.clip_sd)


def scores(signal, bank, channel, band, lag, mix, bias):
    projections = np.einsum("tbc,fb,fc->ft", features(signal, bank), band, channel)
    return (mix @ [lfilter(weights, 1, row) for weights, row in zip(lag, projections, strict=True)]).T + bias
