"""Models with random weights, for tests that need the detector's arithmetic and not its accuracy."""

import numpy as np

from brainswitch.core.detector.design import BankDesign
from brainswitch.core.detector.fitting import fit_bank, standardise
from brainswitch.core.detector.readout import Classifier, Readout
from brainswitch.core.model import Model, Switch
from brainswitch.core.recording import Recording

THESIS = BankDesign(tuple(range(10, 301, 2)), reference="average", mains_hz=50)
SMALL = BankDesign((8, 13, 21, 34, 55), slow_band=True, log=True, mains_hz=60, mains_notches=2)


def brain_like(seconds, rate_hz, channels, seed=0):
    """Microvolts: a falling spectrum, mains, and offsets of up to 100 mV."""
    rng = np.random.default_rng(seed)
    samples = round(seconds * rate_hz)
    spectrum = np.fft.rfft(rng.standard_normal((samples, channels)), axis=0)
    spectrum /= np.sqrt(np.maximum(np.fft.rfftfreq(samples, 1 / rate_hz), 1))[:, None]
    signal = np.fft.irfft(spectrum, samples, axis=0)
    mains = np.sin(2 * np.pi * 50 * np.arange(samples) / rate_hz)[:, None] * rng.uniform(0, 30, channels)
    return 50 * signal / signal.std() + mains + rng.uniform(-1e5, 1e5, channels)


def random_model(
    signal,
    rate_hz,
    design=SMALL,
    factors=3,
    lags=10,
    labels=("press",),
    threshold=1.0,
    lockout_s=1.0,
    heads=False,
    mixtures=0,
):
    """Scores on `signal` have a standard deviation of the order of 1."""
    rng = np.random.default_rng(1)
    recording = Recording.from_array(signal, rate_hz)
    bank = fit_bank(design, [recording], recording.channel_names)
    if mixtures:
        spatial = rng.standard_normal((len(design.bands_hz), mixtures, signal.shape[1]))
        bank = standardise(bank.with_mixtures(spatial), [recording])
    shapes = (factors, signal.shape[1] + mixtures), (factors, bank.bands), (factors, lags), (len(labels), factors)
    weights = [rng.standard_normal(shape) / np.sqrt(shape[1]) for shape in shapes]
    switches = tuple(Switch(label, threshold, lockout_s, tolerance_s=1.5) for label in labels)
    classifiers = (
        [
            Classifier(0, rng.standard_normal((2, factors)), np.zeros(2), np.array([0.1, -0.2])),
            Classifier(
                1, rng.standard_normal((2, factors)), np.zeros(2), rng.standard_normal(5), rng.standard_normal((5, 2))
            ),
        ]
        if heads
        else []
    )
    return Model(bank, Readout.quantise(*weights, np.full(len(labels), 0.1), classifiers), switches)
