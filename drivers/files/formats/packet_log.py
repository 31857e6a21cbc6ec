"""What OpenBCI's and BrainFlow's text files share: a row of numbers for each sample, with a counter and a stamp."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Floats, Recording
from brainswitch.drivers.files.errors import cut_short, damaged
from brainswitch.drivers.files.formats.counters import lost_by_counter_and_stamps
from brainswitch.drivers.files.formats.streams import assemble_rows

MAX_BYTES = 1 << 30  # the samples are held in memory, in less than the file's size
UNIX_TIMES_S = (1e9, 5e9)


@dataclass(frozen=True)
class PacketLog:
    microvolts: Floats
    counter: Floats
    stamps_s: Floats | None  # Unix times, taken as the samples reached the computer
    markers: Floats | None

    def recording(
        self, path: Path, names: list[str], rate: float, stated: float | None, warnings: list[str]
    ) -> Recording:
        # A packet that arrived twice repeats its number and every value. Its marker, if it has one, is kept.
        is_new = np.append(True, np.diff(self.counter) != 0)
        again = np.flatnonzero(~is_new)
        is_new[again] = (self.microvolts[again] != self.microvolts[again - 1]).any(axis=1)
        if is_new.all() or is_new.mean() < 0.75:  # where that is common, the counter counts no single samples
            is_new[:] = True
        else:
            warnings.append(f"Left out {(~is_new).sum()} rows that repeat the row above.")
        rows = slice(None) if is_new.all() else is_new
        stamps_s = None if self.stamps_s is None else self.stamps_s[rows]
        lost = lost_by_counter_and_stamps(self.counter[rows], stamps_s, rate)
        if lost.any():
            warnings.append(f"The sample counter jumps: {lost.sum()} samples were lost.")
        markers, kept_row = np.zeros(0) if self.markers is None else self.markers, is_new.cumsum() - 1
        marks = dict.fromkeys((int(kept_row[row]), f"{markers[row]:g}") for row in np.flatnonzero(markers))
        is_dated = stamps_s is not None and UNIX_TIMES_S[0] < stamps_s[0] < UNIX_TIMES_S[1]
        started = datetime.fromtimestamp(stamps_s[0]).astimezone() if stamps_s is not None and is_dated else None
        units = ["uV"] * len(names)
        return assemble_rows(path, self.microvolts[rows], names, units, rate, lost, marks, stated, warnings, started)


def check_size(path: Path) -> None:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_BYTES >> 30} GB, the limit for a board's text. Convert it to BDF."
        )


def read_columns(
    path: Path, lines: Iterable[str], separator: str, columns: Sequence[int], warnings: list[str]
) -> Floats:
    def whole_lines() -> Iterator[str]:
        separators = 0
        for line in lines:
            if not line.endswith("\n") and line.rstrip(f"{separator} -").count(separator) < separators:
                warnings.append(cut_short(path, "left out its last line, which ends in mid-line"))
            elif line.strip(f"{separator} \n"):
                yield line
                separators = line.count(separator)

    try:
        return np.loadtxt(whole_lines(), delimiter=separator, comments="%", usecols=columns, ndmin=2, quotechar='"')
    except ValueError as error:
        raise damaged(path, f"among its samples, {str(error).rstrip('.')}") from error
