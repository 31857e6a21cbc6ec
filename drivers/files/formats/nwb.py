"""Neurodata Without Borders 2: one ElectricalSeries, and the events beside it."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.extras import require
from brainswitch.core.recording import Event, Floats, Recording, numbered_channels
from brainswitch.drivers.files.channels import check_channel_count, listed
from brainswitch.drivers.files.errors import damaged, library_reading
from brainswitch.drivers.files.formats.nwb_events import cell_text, nwb_events
from brainswitch.drivers.files.formats.streams import Stream, Stretch, assemble

NAME_COLUMNS = ("label", "channel_name", "name")
GAP_PERIODS = 1.5
# NWB makes every ElectricalSeries claim volts. No amplifier's step is above a millivolt, so a larger conversion
# means that the writer left the default of 1, or converted to another unit.
LARGEST_LIKELY_CONVERSION = 1.001e-3


def read_nwb(path: Path, stated_uv_per_unit: float | None) -> Recording:
    pynwb = require("pynwb", "formats", f"Reading {path}")
    h5py = require("h5py", "formats", f"Reading {path}")
    warnings: list[str] = []
    with library_reading(path), pynwb.NWBHDF5IO(str(path), "r") as file:
        nwb = file.read()
        series = _series(pynwb, nwb, path, warnings)
        samples, channels = (*series.data.shape, 1)[:2]
        if is_transposed := _is_transposed(series):
            samples, channels = channels, samples
            warnings.append(f"{series.name} is stored transposed, as {channels} channels by time, and was read so.")
        check_channel_count(path, channels)
        gains = series.conversion * (1.0 if series.channel_conversion is None else series.channel_conversion[:])
        offset, holder, dataset = series.offset, Path(series.data.file.filename).absolute(), series.data.name
        is_unit_in_doubt = stated_uv_per_unit and np.max(np.abs(gains)) > LARGEST_LIKELY_CONVERSION
        names, units = _names(series, channels), ["" if is_unit_in_doubt else series.unit] * channels
        events = nwb_events(pynwb, nwb, warnings)
        if series.timestamps is None:
            first_s = float(series.starting_time)
            rate, firsts, starts_s = float(series.rate), [0], [first_s]
        else:
            rate, firsts, starts_s, events = _on_a_grid(series.timestamps[:], samples, events, path)
            first_s = float(series.timestamps[0])
        started = _started(nwb.timestamps_reference_time, first_s)

    def read(start: int, stop: int) -> Floats:
        # Opened each time: an open file would stay locked against the lab's other programs.
        with library_reading(path), h5py.File(holder, "r") as file:
            stored = file[dataset][:, start:stop].T if is_transposed else file[dataset][start:stop]
            values: Floats = stored.reshape(-1, channels).astype(np.float64) * gains + offset
        return values

    stream = Stream(names, units, rate, Stretch(0.0, samples, read).split(firsts, starts_s))
    return assemble(path, [stream], events, stated_uv_per_unit, warnings, started)


def _is_transposed(series: Any) -> bool:
    """NWB puts time first. The count of electrodes shows when a writer did not, or failing that the shape does."""
    if len(series.data.shape) < 2:
        return False
    (rows, columns), electrodes = series.data.shape, len(series.electrodes.data)
    return bool(columns != electrodes and (rows == electrodes or rows < columns))


def _started(reference: datetime, first_s: float) -> datetime | None:
    """Writers put 1970 or 1900 for a date that they do not know."""
    return reference + timedelta(seconds=first_s) if reference.year > 1970 and abs(first_s) < 1e8 else None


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
    return [cell_text(names[row]) for row in rows]


def _on_a_grid(
    stamps_s: Floats, samples: int, events: list[Event], path: Path
) -> tuple[float, list[int], list[float], list[Event]]:
    """The mean rate, each unbroken part's first sample and start, and the events moved with their samples."""
    steps_s = np.diff(stamps_s.astype(np.float64))
    if len(stamps_s) != samples or samples < 2 or not (np.isfinite(steps_s) & (steps_s > 0)).all():
        raise damaged(path, "its timestamps do not rise, one for each sample")
    is_gap = steps_s > GAP_PERIODS * np.median(steps_s)
    rate = float(f"{1 / steps_s[~is_gap].mean():.9g}")
    grid_s = np.append(0, np.where(is_gap, np.rint(steps_s * rate), 1).cumsum()) / rate
    firsts = [0, *(np.flatnonzero(is_gap) + 1).tolist()]
    lags_s = np.interp([event.onset_s for event in events], stamps_s, stamps_s - grid_s)
    moved = [replace(event, onset_s=event.onset_s - float(lag)) for event, lag in zip(events, lags_s, strict=True)]
    return rate, firsts, grid_s[firsts].tolist(), moved
