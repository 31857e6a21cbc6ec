"""Recordings that MNE reads."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from brainswitch.core.extras import require
from brainswitch.core.recording import Event, Floats, Recording
from brainswitch.drivers.files.channels import amplitude_warnings
from brainswitch.drivers.files.errors import damaged, library_reading


@contextmanager
def quiet_mne(path: Path) -> Iterator[ModuleType]:
    """MNE, with nothing printed, and whatever it raises put down to the file."""
    mne = require("mne", "formats", f"Reading {path}")
    with library_reading(path), mne.use_log_level("error"):
        yield mne


def from_raw(path: Path, raw: Any, uv_per_value: Sequence[float], warnings: list[str]) -> Recording:
    samples, scales = int(raw.n_times), np.array(uv_per_value)
    if not samples:
        raise damaged(path, "it holds no samples")

    def read(start: int, stop: int) -> Floats:
        wanted = range(samples)[start:stop]
        if not wanted:
            return np.empty((0, len(scales)))
        with quiet_mne(path):
            values = raw.get_data(start=wanted.start, stop=wanted.stop)
        microvolts: Floats = np.multiply(values.T, scales, order="C")
        return microvolts

    events = [
        Event(float(mark["onset"]), str(mark["description"]), float(np.nan_to_num(mark["duration"])))
        for mark in raw.annotations
    ]
    rate = float(f"{raw.info['sfreq']:.9g}")
    recording = Recording(rate, list(raw.ch_names), samples, read, events, str(path), warnings)
    warnings += amplitude_warnings(recording)
    return recording


def header_beside(path: Path, suffix: str) -> Path | None:
    """`path` itself, or the file of the same name that ends in `suffix`, in any letter case."""
    files = [path, *sorted(path.parent.iterdir())] if path.suffix.lower() != suffix else [path]
    return next((file for file in files if file.stem == path.stem and file.suffix.lower() == suffix), None)
