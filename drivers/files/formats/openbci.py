"""The OpenBCI GUI's text files: the old layout without column names, and the new one with them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, takewhile
from pathlib import Path

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Recording
from brainswitch.drivers.files.channels import amplitude_warnings
from brainswitch.drivers.files.errors import damaged

MAX_BYTES = 1 << 30  # the samples are held in memory, in less than the file's size
OLD_LAYOUT_CHANNELS = (16, 8, 4)  # Daisy, Cyton, Ganglion
DECIMAL_COMMAS = re.compile(r"\d+, -?\d+,\d+, ")  # the old GUI follows the locale, and puts a space after separators


def read_openbci(path: Path, _stated_uv_per_unit: float | None) -> Recording:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 30} GB, the limit for OpenBCI text. Convert it to BDF.")
    warnings: list[str] = []
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        comments = ""
        while (line := file.readline()).startswith("%") or line.isspace():
            comments += line
        rate = re.search(r"Sample Rate = (\d+(?:\.\d+)?)", comments)
        if not rate or not float(rate[1]):
            raise damaged(path, "its header states no sample rate")
        lines: Iterator[str] = chain([line], file)
        if DECIMAL_COMMAS.match(line):
            lines = (re.sub(r",(?=\d)", ".", each) for each in lines)
        line = next(lines)
        cells = [cell.strip() for cell in line.split(",")]
        if names := [cell for cell in cells if cell.startswith("EXG")]:
            columns = [cells.index(name) for name in [*names, "Marker Channel"] if name in cells]
            channels, line = len(names), next(lines, "")
        else:
            stated = re.search(r"Number of channels = (\d+)", comments)
            numbers = len(list(takewhile(lambda cell: ":" not in cell, cells[1:])))  # up to the time of day
            channels = int(stated[1]) if stated else next((n for n in OLD_LAYOUT_CHANNELS if n <= numbers), 0)
            columns = list(range(1, channels + 1))
        if not channels or not line.endswith("\n"):
            raise damaged(path, "it holds no samples")
        try:
            whole = _whole_lines(chain([line], lines), warnings)
            values = np.loadtxt(whole, delimiter=",", comments="%", usecols=columns, ndmin=2)
        except ValueError as error:
            raise damaged(path, f"among its samples, {str(error).rstrip('.')}") from error

    rate_hz, markers = float(rate[1]), values[:, channels:].ravel()
    events = [Event(int(i) / rate_hz, f"{markers[i]:g}") for i in np.flatnonzero(markers)]
    recording = Recording.from_array(values[:, :channels], rate_hz, names, events)
    return replace(recording, warnings=warnings + amplitude_warnings(recording))


def _whole_lines(lines: Iterable[str], warnings: list[str]) -> Iterator[str]:
    separators = 0
    for line in lines:
        if line.endswith("\n") or line.count(",") >= separators:
            yield line
        else:
            warnings.append("The file ends in mid-line: left out its last line.")
        separators = line.count(",")
