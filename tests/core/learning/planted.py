"""Noise with a known burst before each event."""

import numpy as np
from scipy.signal import butter, sosfilt

from brainswitch.core.recording import Event, Recording

RATE_HZ = 125
NAMES = ["A", "B", "C"]
BURSTS = {"press": (0, 20), "lick": (2, 40)}  # channel, hertz


def plant(seed=0, seconds=100, labels=("press",), every_s=7.0, burst_uv=30):
    """Microvolts and events, for a test to spoil before it calls `record`."""
    random = np.random.default_rng(seed)
    signal = random.normal(0, 10, (seconds * RATE_HZ, len(NAMES)))
    times_s = np.arange(len(signal)) / RATE_HZ
    events = []
    for number, slot_s in enumerate(np.arange(6, seconds - 3, every_s)):
        event = Event(slot_s + random.uniform(0, every_s / 4), labels[number % len(labels)])
        channel, hz = BURSTS[event.label]
        envelope = np.exp(-0.5 * ((times_s - event.onset_s + 0.3) / 0.12) ** 2)
        signal[:, channel] += burst_uv * envelope * np.sin(2 * np.pi * hz * times_s)
        events.append(event)
    return signal, events


def record(signal, events, rate_hz=RATE_HZ, names=NAMES):
    return Recording.from_array(signal, rate_hz, names, events)


def under_shared_noise(seed, seconds=150):
    """A's burst drowns in a loud source of the same band, which B picks up too, but more weakly."""
    signal, events = plant(seed, seconds)
    band = butter(2, (14, 28), "bandpass", fs=RATE_HZ, output="sos")
    source = sosfilt(band, np.random.default_rng(seed + 100).normal(0, 400, len(signal)))
    return record(signal + np.outer(source, [1, 0.6, 0]), events)
