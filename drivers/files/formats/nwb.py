"""Neurodata Without Borders 2: one ElectricalSeries, with the tables of intervals as events."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.extras import require
from brainswitch.core.recording import Event, Floats, Recording, numbered_channels
from brainswitch.drivers.files.channels import listed
from brainswitch.drivers.files.errors import damaged, library_reading
from brainswitch.drivers.files.formats.streams import Stream, Stretch, assemble

NAME_COLUMNS = ("label", "channel_name", "name")
GAP_PERIODS = 1.5


def read_nwb(path: Path, stated_uv_per_unit: float | None) -> Recording:
    pynwb = require("pynwb", "formats", f"Reading {path}")
    h5py = require("h5py", "formats", f"Reading {path}")
    warnings: list[str] = []
    with library_reading(path), pynwb.NWBHDF5IO(str(path), "r") as file:
        nwb = file.read()
        series = _series(pynwb, nwb, path, warnings)
        samples, channels = (*series.data.shape, 1)[:2]
        gains = series.conversion * (1.0 if series.channel_conversion is None else series.channel_conversion[:])
        offset, holder, dataset = series.offset, Path(series.data.file.filename).absolute(), series.data.name
        names, units = _names(series, channels), [series.unit] * channels
        events = [event for table in nwb.intervals.values() for event in _events(table)]
        if series.timestamps is None:
            rate, parts = float(series.rate), [(float(series.starting_time), 0, samples)]
        else:
            rate, parts, events = _on_a_grid(series.timestamps[:], samples, events, path)

    def read(skipped: int, start: int, stop: int) -> Floats:
        # Opened each time: an open file would stay locked against the lab's other programs.
        with library_reading(path), h5py.File(holder, "r") as file:
            stored = file[dataset][skipped + start : skipped + stop]
            values: Floats = stored.reshape(-1, channels).astype(np.float64) * gains + offset
        return values

    runs = [Stretch(start_s, end - first, partial(read, first)) for start_s, first, end in parts]
    return assemble(path, [Stream(names, units, rate, runs)], events, stated_uv_per_unit, warnings)


def _series(pynwb: Any, nwb: Any, path: Path, warnings: list[str]) -> Any:
    """The first that was acquired, or else the first that was derived."""
    found = [
        series
        for place in [*nwb.acquisition.values(), *nwb.processing.values()]
        for series in place.all_children()
        if isinstance(series, pynwb.ecephys.ElectricalSeries)
        and not isinstance(series, pynwb.ecephys.SpikeEventSeries)
        and len(series.data.shape) <= 2
    ]
    if not found:
        raise InputError(f"{path} has no ElectricalSeries of samples by channels. Give a file with the signal in it.")
    if found[1:]:
        warnings.append(f"Read the series {found[0].name} and left out {listed(s.name for s in found[1:])}.")
    return found[0]


def _names(series: Any, channels: int) -> list[str]:
    table, rows = series.electrodes.table, series.electrodes.data[:]
    if len(rows) != channels:
        return numbered_channels(channels)
    names = next((table[column] for column in NAME_COLUMNS if column in table.colnames), table.id)[:]
    return [_text(names[row]) for row in rows]


def _events(table: Any) -> Iterator[Event]:
    """A row without a label takes its first tag, or else the name of its table."""
    for row, (start_s, stop_s) in enumerate(zip(table["start_time"][:], table["stop_time"][:], strict=True)):
        label, tag, detail = (_text(table[c][row]) if c in table.colnames else "" for c in ("label", "tags", "detail"))
        duration_s = round(float(stop_s - start_s), 9) if stop_s > start_s else 0.0
        yield Event(float(start_s), label or tag or table.name, duration_s, detail)


def _text(cell: Any) -> str:
    if np.ndim(cell):
        return _text(cell[0]) if len(cell) else ""
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def _on_a_grid(
    stamps_s: Floats, samples: int, events: list[Event], path: Path
) -> tuple[float, list[tuple[float, int, int]], list[Event]]:
    """The mean rate, each unbroken part's (start_s, first, end), and the events moved along with their samples."""
    steps_s = np.diff(stamps_s.astype(np.float64))
    if len(stamps_s) != samples or samples < 2 or not (np.isfinite(steps_s) & (steps_s > 0)).all():
        raise damaged(path, "its timestamps do not rise, one for each sample")
    is_gap = steps_s > GAP_PERIODS * np.median(steps_s)
    rate = float(f"{1 / steps_s[~is_gap].mean():.9g}")
    grid_s = np.append(0, np.where(is_gap, np.rint(steps_s * rate), 1).cumsum()) / rate
    bounds = [0, *(np.flatnonzero(is_gap) + 1).tolist(), samples]
    lags_s = np.interp([event.onset_s for event in events], stamps_s, stamps_s - grid_s)
    moved = [replace(event, onset_s=event.onset_s - float(lag)) for event, lag in zip(events, lags_s, strict=True)]
    return rate, [(float(grid_s[first]), first, end) for first, end in pairwise(bounds)], moved
