"""Bare arrays in NumPy's .npy and MATLAB's .mat files. The longer axis is taken as time."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.errors import InputError
from brainswitch.core.extras import require
from brainswitch.core.recording import Floats, Recording, numbered_channels
from brainswitch.drivers.files.channels import check_channel_count, listed
from brainswitch.drivers.files.errors import cut_short, damaged, library_reading
from brainswitch.drivers.files.formats.flat_file import FlatFile, npy_header, whole_samples_by_channel
from brainswitch.drivers.files.formats.mat_rescue import cut_matrix
from brainswitch.drivers.files.formats.streams import Stream, Stretch, assemble

MAX_MAT_BYTES = 2 << 30  # a .mat file is loaded whole
RATE_NAMES = {"fs", "sr", "srate", "sfreq", "rate", "fsample", "samplerate", "samplingrate", "samplingfrequency"}
TIME_NAMES = {"t", "time", "times", "timestamps"}
JUMP_STEPS = 2.5  # rounded stamps may take two usual steps with no sample lost


def read_array(path: Path, stated_uv_per_unit: float | None, stated_rate_hz: float | None) -> Recording:
    warnings: list[str] = []
    with library_reading(path):
        channels, run, own_rate_hz, stamps = (_npy if path.suffix.lower() == ".npy" else _mat)(path, warnings)
    if (rate_hz := own_rate_hz or stated_rate_hz) is None:
        raise InputError(f"{path} is a bare array, which states no rate. State it, as in --rate 250.")
    names = numbered_channels(channels)
    steps = np.diff(run.read(0, min(run.samples, 100)), axis=0)
    if len(steps) > 10 and (ramps := (steps > 0).all(axis=0) & np.isclose(steps, steps[0], 0.01, 0).all(axis=0)).any():
        warnings.append(f"Channel {names[ramps.argmax()]} rises steadily, as a time does. --channels leaves it out.")
    stream = Stream(names, [""] * channels, rate_hz, _parts(run, stamps, rate_hz))
    return assemble(path, [stream], [], stated_uv_per_unit, warnings)


def _check_shape(path: Path, shape: tuple[int, ...], kind: str) -> None:
    if kind not in "iuf" or not 1 <= sum(size != 1 for size in shape) <= 2 or 0 in shape:
        raise InputError(
            f"{path} holds an array of shape {shape} that is no table of real numbers. "
            "Save the continuous signal, as samples by channels."
        )


def _npy(path: Path, warnings: list[str]) -> tuple[int, Stretch, None, None]:
    shape, is_column_order, dtype, header_bytes = npy_header(path)
    _check_shape(path, shape, dtype.kind)
    file = FlatFile.open(path, dtype, header_bytes)
    return *_from_values(path, shape, is_column_order, file.rows, file.read, warnings), None, None


def _from_values(
    path: Path,
    shape: tuple[int, ...],
    is_column_order: bool,
    stored: int,
    values: Callable[[int, int], NDArray[Any]],
    warnings: list[str],
) -> tuple[int, Stretch]:
    """The channels and the signal, from the array's values in the order that they are stored. Some may be missing."""
    rows, columns = [*(size for size in shape if size != 1), 1][:2]
    promised, channels, has_channel_rows = max(rows, columns), min(rows, columns), rows < columns
    check_channel_count(path, channels)
    if has_channel_rows:
        warnings.append(f"The array was read as {rows} channels by {columns} samples, taking its longer side as time.")
    is_interleaved = has_channel_rows == is_column_order
    if is_interleaved:
        samples = min(promised, stored // channels)
    else:
        samples = whole_samples_by_channel(stored, channels, promised)
    if not samples:
        raise damaged(path, "it is cut short before any sample of its last channel")
    if samples < promised:
        warnings.append(cut_short(path, f"read {samples} of its {promised} samples"))

    def read(start: int, stop: int) -> Floats:
        if is_interleaved:
            return values(start * channels, stop * channels).reshape(-1, channels).astype(np.float64)
        firsts = range(0, channels * promised, promised)
        return np.stack([values(first + start, first + stop) for first in firsts], axis=1, dtype=np.float64)

    return channels, Stretch(0.0, samples, read)


def _mat(path: Path, warnings: list[str]) -> tuple[int, Stretch, float | None, NDArray[Any] | None]:
    """The largest matrix is the signal. A number with a name such as `fs` is its rate, and `t` has its times."""
    if path.stat().st_size > MAX_MAT_BYTES:
        raise InputError(f"{path} is larger than {MAX_MAT_BYTES >> 30} GB, the limit for a .mat file. Save it as .npy.")
    if cut := cut_matrix(path, MAX_MAT_BYTES):
        return *_from_matrix(path, *cut, warnings), None, None
    found = dict(_numbers(require("pymatreader", "formats", f"Reading {path}").read_mat(path)))
    words = {name: name.rpartition(".")[2].lower().replace("_", "") for name in found}
    rates_hz = {float(each.item()) for name, each in found.items() if each.size == 1 and words[name] in RATE_NAMES}
    sizes = {name: each.size for name, each in found.items() if each.size > 1 and words[name] not in TIME_NAMES}
    largest = [name for name, size in sizes.items() if size == max(sizes.values())]
    if len(largest) != 1:
        cause = f"several matrices of one size ({listed(largest)})" if largest else "no matrix of numbers"
        raise InputError(f"{path} holds {cause}. Save the signal as one matrix, in a file of its own.")
    if others := [name for name in sizes if name != largest[0]]:
        warnings.append(f"Read the largest matrix, {largest[0]}, and left out {listed(others)}.")
    matrix, rate_hz = found[largest[0]], rates_hz.pop() if len(rates_hz) == 1 else None
    channels, run = _from_matrix(path, matrix.shape, matrix.ravel("F"), warnings)
    stamps = (each.ravel() for name, each in found.items() if words[name] in TIME_NAMES and each.size == run.samples)
    return channels, run, rate_hz, next(stamps, None)


def _parts(run: Stretch, stamps: NDArray[Any] | None, rate_hz: float) -> list[Stretch]:
    """The signal, split where its time stamps jump. They may be in any unit, since their usual step is one sample."""
    if stamps is None or not ((steps := np.diff(stamps.astype(np.float64))) >= 0).all() or not np.median(steps):
        return [run]
    is_jump = steps > JUMP_STEPS * np.median(steps)
    numbers = np.append(0, np.where(is_jump, np.rint(steps / steps[~is_jump].mean()), 1).cumsum())
    firsts = [0, *(np.flatnonzero(is_jump) + 1).tolist()]
    return run.split(firsts, (numbers[firsts] / rate_hz).tolist())


def _from_matrix(path: Path, shape: tuple[int, ...], values: NDArray[Any], warnings: list[str]) -> tuple[int, Stretch]:
    _check_shape(path, shape, values.dtype.kind)
    return _from_values(path, shape, True, len(values), lambda start, stop: values[start:stop], warnings)


def _numbers(content: Any, name: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Every array of real numbers, including those inside structs, by its dotted name."""
    if isinstance(content, dict):
        for key, value in content.items():
            if not key.startswith("__"):
                yield from _numbers(value, f"{name}.{key}".lstrip("."))
    elif isinstance(content, np.ndarray | np.number | float | int) and np.asarray(content).dtype.kind in "iuf":
        yield name, np.asarray(content)
