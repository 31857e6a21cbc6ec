"""CSV and TSV files of samples: a header of channel names, then a row for each sample. Held in memory."""

import math
import re
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Floats, Recording
from brainswitch.drivers.files.channels import amplitude_warnings, listed, unique_names, unit_scales, uv_per_unit
from brainswitch.drivers.files.tables.table import BLANKS, MAX_TITLE_ROWS, SEPARATOR_LINE, SEPARATORS, Table, parse_rows
from brainswitch.drivers.files.text import read_text

TIME = re.compile(r"(?:time[ _]?stamps?|times?|t|seconds)(?:[\s_(\[]+(s|secs?|seconds|ms|[uμ]s)[)\]]?)?")
S_PER_UNIT = {"ms": 1e-3, "us": 1e-6, "μs": 1e-6}
EVENT_HEADING = re.compile(r"(event|marker|label|trigger)s?")
COUNTER_HEADING = re.compile(r"|index|samples?([ _](index|number))?")
NAME_AND_UNIT = re.compile(r"(.+?)[\s_]*[_(\[]([^_()\[\]]+)[)\]]?")
NUMERIC = re.compile(r"[+\-\N{MINUS SIGN}]?[.,]?\d[\d.,:'\s]*([eE][+-]?\d+)?")
LEAST_LIKELY_HZ = 10  # below this, times with no unit are probably not seconds


def read_sample_table(path: Path, stated_uv_per_unit: float | None, stated_rate_hz: float | None) -> Recording:
    warnings: list[str] = []
    table, headings = _table(path, warnings)
    times = [column for column, heading in headings.items() if TIME.fullmatch(heading)]
    marks = [column for column, heading in headings.items() if EVENT_HEADING.fullmatch(heading)]
    counters = [column for column, heading in headings.items() if COUNTER_HEADING.fullmatch(heading)]
    channels = [column for column in headings if column not in times + marks + counters]
    if remarks := [column for column in channels if not any(map(NUMERIC.fullmatch, table.texts(column)))]:
        warnings.append(f"Left out columns that hold no numbers: {listed(remarks)}.")
        channels = [column for column in channels if column not in remarks]
    if not channels:
        raise InputError(f"{path} has no column of samples. If it is a table of events, give it with --events.")
    if not (times or stated_rate_hz):
        raise InputError(f'{path} has no "time" column. Add one, in seconds, or state the rate, as in --rate 250.')
    if times and stated_rate_hz:
        warnings.append(f'Used the stated rate, {stated_rate_hz:g} Hz, and not the column "{times[0]}".')
    rate_hz = stated_rate_hz or _rate_hz(table, times[0], warnings)

    names, units = zip(*map(_name_and_unit, channels), strict=True)
    values = np.column_stack([_numbers(table, column) for column in channels])
    values *= unit_scales(names, units, stated_uv_per_unit, warnings)
    events = [event for column in marks for event in _events(table.texts(column), rate_hz)]
    recording = Recording.from_array(values, rate_hz, unique_names(names, warnings), events)
    return replace(recording, warnings=warnings + amplitude_warnings(recording))


def _table(path: Path, warnings: list[str]) -> tuple[Table, dict[str, str]]:
    """The rows under the header, and each column's heading in lower case."""
    lines = read_text(path, warnings).split("\n")
    separator, skipped = _find_header(path, lines)
    (_, header), *rows = parse_rows(str(path), "\n".join(lines[skipped:]), separator, skipped)
    rows = [row for row in rows if row[1] != header]
    if rows and _are_units(rows[0][1]):
        units = [cell.strip("()[]-") for cell in rows.pop(0)[1]]
        header = [f"{name} ({unit})" if unit else name for name, unit in zip_longest(header, units, fillvalue="")]
    for number, cells in rows:
        if len(cells) > len(header):
            raise InputError(
                f"{path}, row {number}, column {len(cells)}: the header has only {len(header)} columns. "
                f"Add a heading, or put quotes around any value that holds {separator!r}."
            )
    columns = unique_names(header, warnings)
    table = Table(str(path), separator, {column: index for index, column in enumerate(columns)}, rows, warnings)
    return table, {column: heading.casefold() for column, heading in zip(columns, header, strict=True)}


def _find_header(path: Path, lines: list[str]) -> tuple[str, int]:
    """The separator, and the index of the first line of names that has a line of numbers under it."""
    declared = SEPARATOR_LINE.match(lines[0])
    for least_columns in (2, 1):
        for separator in declared[1] if declared else SEPARATORS:
            names, names_index = list[str](), 0
            for index, line in enumerate(lines[: MAX_TITLE_ROWS + 2]):
                cells = [text for cell in line.split(separator) if (text := cell.strip().strip('"'))]
                if names and _are_units(cells):
                    continue
                numbers = sum(bool(NUMERIC.fullmatch(cell)) or cell.lower() in BLANKS for cell in cells)
                has_time = any(TIME.fullmatch(cell.casefold()) for cell in cells)
                if cells and (has_time or not (NUMERIC.fullmatch(cells[0]) or 2 * numbers > len(cells))):
                    names, names_index = cells, index
                elif min(len(names), len(cells)) >= least_columns:
                    return separator, names_index
    raise InputError(f"{path} has no row of channel names with rows of numbers under it. Add a header such as time,C3.")


def _are_units(cells: list[str]) -> bool:
    units = [unit for cell in cells if (unit := cell.strip("()[]-"))]
    return all(uv_per_unit(unit) or TIME.fullmatch(f"time {unit.casefold()}") for unit in units)


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = NAME_AND_UNIT.fullmatch(heading)
    return (match[1], match[2]) if match and uv_per_unit(match[2]) else (heading, "")


def _numbers(table: Table, column: str) -> Floats:
    """NaN where a cell is blank."""
    texts = table.texts(column)
    try:
        return np.array(texts, np.float64)
    except ValueError:  # a spreadsheet's way with numbers, which takes longer
        return np.array(table.numbers(column, blank=math.nan))


def _events(texts: list[str], rate_hz: float) -> list[Event]:
    return [
        Event(sample / rate_hz, text)
        for sample, (before, text) in enumerate(zip(["", *texts], texts, strict=False))
        if text != before and text.lower() not in BLANKS and text.strip("0.,")
    ]


def _rate_hz(table: Table, column: str, warnings: list[str]) -> float:
    """The roundest rate that explains the times, which may themselves be rounded."""
    remedy = "Mend the times, or state the rate, as in --rate 250, to ignore them."
    unit = match[1] if (match := TIME.fullmatch(column.casefold())) else None
    times, s_per_unit = _numbers(table, column), S_PER_UNIT.get(unit or "s", 1.0)
    if (wrong := ~np.isfinite(times) | (np.diff(times, prepend=times[0]) < 0)).any():
        raise table.error(int(wrong.argmax()), column, "the time is missing, or before the one above", remedy)
    if times[-1] == times[0]:
        raise table.error(0, column, "the time never advances", remedy)
    decimals = next((n for n in range(9) if (np.round(times, n) == times).all()), 9)
    times_s, tick_s, numbers = (times - times[0]) * s_per_unit, 10.0**-decimals * s_per_unit, np.arange(len(times))

    def stray_s(rate_hz: float) -> float:
        return float(np.ptp(times_s - numbers / rate_hz))

    fitted_hz = 1 / float(np.polyfit(numbers, times_s, 1)[0])
    candidates_hz = [rate_hz for n in range(7) if (rate_hz := round(fitted_hz, n))]
    allowed_s = 1.01 * max(tick_s, stray_s(fitted_hz))
    rate_hz = next((rate_hz for rate_hz in candidates_hz if stray_s(rate_hz) <= allowed_s), fitted_hz)

    step_s = 1 / rate_hz
    rounded_step_s = math.ceil(step_s / tick_s - 1e-6) * tick_s
    if (late := np.diff(times_s, prepend=0) > rounded_step_s + step_s / 2).any():
        raise table.error(int(late.argmax()), column, "the time jumps, so rows are missing above it", remedy)
    if unit is None and rate_hz < LEAST_LIKELY_HZ:
        cause = f"as seconds, the times give only {rate_hz:g} Hz"
        raise table.error(0, column, cause, 'Put the unit in the heading, as in "time (ms)" or "time (s)".')
    if stray_s(rate_hz) > tick_s + step_s / 2:
        warnings.append(f"Read at a steady {rate_hz:g} Hz, from which the times stray by {stray_s(rate_hz):.3g} s.")
    return rate_hz
