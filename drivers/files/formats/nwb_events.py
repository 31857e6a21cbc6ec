"""The places where an NWB file keeps events: tables of intervals or of events, and series of behaviour."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from brainswitch.core.recording import GAP, Event, Floats
from brainswitch.drivers.files.channels import listed

OWN_COLUMNS = {"start_time", "stop_time", "label", "tags", "detail", "timeseries"}
TIME_COLUMN = re.compile(r"time|onset|offset", re.IGNORECASE)
MOST_KINDS = 32  # a column with more values than this names no kinds of trial


def nwb_events(pynwb: Any, nwb: Any, warnings: list[str]) -> list[Event]:
    events: list[Event] = []
    for each in nwb.all_children():
        if isinstance(each, pynwb.epoch.TimeIntervals):
            events += [*_intervals(each), *_column_events(each, warnings)]
        elif isinstance(each, pynwb.misc.IntervalSeries):
            events += _spans(each)
        elif isinstance(each, pynwb.misc.AnnotationSeries):
            events += map(Event, _times_s(each).tolist(), map(cell_text, each.data[:]))
        elif isinstance(each, pynwb.TimeSeries) and isinstance(each.parent, pynwb.behavior.BehavioralEvents):
            events += _behaviour(each)
        elif getattr(each, "neurodata_type", "") == "EventsTable":
            events += _listed_events(each)
    return events


def cell_text(cell: Any) -> str:
    if np.ndim(cell):
        return cell_text(cell[0]) if len(cell) else ""
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def _texts(table: Any, column: str) -> list[str]:
    return list(map(cell_text, table[column][:])) if column in table.colnames else [""] * len(table)


def _intervals(table: Any) -> Iterator[Event]:
    """A row without a label takes its first tag, or else the name of its table."""
    texts = (_texts(table, column) for column in ("label", "tags", "detail"))
    for start_s, stop_s, label, tag, detail in zip(table["start_time"][:], table["stop_time"][:], *texts, strict=True):
        name = GAP if table.name == "invalid_times" else label or tag or table.name
        yield Event(float(start_s), name, _length_s(start_s, stop_s), detail)


def _column_events(table: Any, warnings: list[str]) -> Iterator[Event]:
    """A column of times gives events under its own name. A column of kinds gives events such as `outcome/hit`."""
    starts_s, stops_s = table["start_time"][:], table["stop_time"][:]
    not_times = []
    for column in (column for column in table.colnames if column not in OWN_COLUMNS and len(table)):
        content = getattr(table[column], "target", table[column])  # a column of lists is an index into its content
        if hasattr(content, "table") or hasattr(content, "target"):  # rows of another table, or lists of lists
            continue
        cells = [np.ravel(cell) for cell in table[column][:]]  # a trial may have no lick, or many
        values, rows = np.concatenate(cells), np.repeat(np.arange(len(cells)), [len(cell) for cell in cells])
        if values.dtype.kind == "f" and TIME_COLUMN.search(column):
            # A moment lies in or near its own trial. A reaction time, counted from the cue, does not.
            known, slack_s = np.isfinite(values), (stops_s - starts_s)[rows]
            is_near = (values >= starts_s[rows] - slack_s) & ~(values > stops_s[rows] + slack_s)
            if 2 * is_near.sum() > known.sum():
                yield from (Event(onset_s, column) for onset_s in values[known].tolist())
            elif known.any():
                not_times.append(column)
        elif values.dtype.kind == "f":  # times may have any name, such as go_cue, but so may a contrast or a volume
            known = np.isfinite(values)
            is_within = (values >= starts_s[rows]) & (values <= stops_s[rows])
            if len(set(rows[is_within])) > 1 and is_within.sum() >= 0.9 * known.sum():
                yield from (Event(onset_s, column) for onset_s in values[known].tolist())
            elif known.any():
                not_times.append(column)
        elif values.dtype.kind in "OSUbiu" and all(isinstance(each, str | bytes | int) for each in values.tolist()):
            kinds = list(map(cell_text, values.tolist()))
            is_numbering = values.dtype.kind in "iu" and len(set(kinds)) == len(kinds)
            if len(set(kinds)) <= MOST_KINDS and not is_numbering:
                for row, kind in zip(rows, kinds, strict=True):
                    if kind:
                        yield Event(float(starts_s[row]), f"{column}/{kind}", _length_s(starts_s[row], stops_s[row]))
    if not_times:
        warnings.append(
            f"These columns of {table.name} lie far from their rows, so give no events: {listed(not_times)}."
        )


def _behaviour(series: Any) -> Iterator[Event]:
    """Each time stamp is an event. Where the values are zeros and others, the zeros mark the ends."""
    times_s, values = _times_s(series), np.asarray(series.data[:])
    if values.shape != times_s.shape:
        return (Event(time_s, series.name) for time_s in times_s.tolist())
    is_off = values == 0 if values.dtype.kind in "biuf" and values.any() else np.zeros(len(values), bool)
    if series.timestamps is None and is_off.any():  # a line sampled at a steady rate: only its changes are events
        changed = np.diff(is_off, prepend=True)
        times_s, values, is_off = times_s[changed], values[changed], is_off[changed]
    return (
        Event(time_s, series.name + " off" * off, detail=cell_text(value))
        for time_s, value, off in zip(times_s.tolist(), values, is_off.tolist(), strict=True)
    )


def _spans(series: Any) -> Iterator[Event]:
    """A positive value starts an interval, and its negative ends it."""
    ends_s: dict[int, float] = {}
    for time_s, value in reversed(list(zip(_times_s(series).tolist(), series.data[:].tolist(), strict=True))):
        if value < 0:
            ends_s[-value] = time_s
        else:
            yield Event(time_s, series.name, _length_s(time_s, ends_s.pop(value, time_s)))


def _listed_events(table: Any) -> Iterator[Event]:
    durations_s = np.nan_to_num(table["duration"][:]) if "duration" in table.colnames else np.zeros(len(table))
    for onset_s, duration_s, text in zip(table["timestamp"][:], durations_s, _texts(table, "annotation"), strict=True):
        yield Event(float(onset_s), table.name, float(duration_s), text)


def _times_s(series: Any) -> Floats:
    return np.asarray(series.get_timestamps()[:], np.float64)


def _length_s(start_s: float, stop_s: float) -> float:
    return round(float(stop_s - start_s), 9) if stop_s > start_s else 0.0
