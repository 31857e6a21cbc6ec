"""A binary file of equal rows after a header, read in pieces. A crash may have left part of a last row."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from brainswitch.drivers.files.errors import damaged, reading


@dataclass(frozen=True)
class FlatFile:
    path: Path
    row: np.dtype[Any]
    header_bytes: int
    rows: int  # whole ones
    spare_bytes: int

    @classmethod
    def open(cls, path: Path, row: DTypeLike, header_bytes: int = 0) -> Self:
        rows, spare_bytes = divmod(max(0, path.stat().st_size - header_bytes), np.dtype(row).itemsize)
        return cls(path.absolute(), np.dtype(row), header_bytes, rows, spare_bytes)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        wanted = range(self.rows)[start:stop]
        position = self.header_bytes + wanted.start * self.row.itemsize if wanted else 0
        with reading(self.path):
            rows = np.fromfile(self.path, self.row, len(wanted), offset=position)
        if len(rows) < len(wanted):
            raise damaged(self.path, "it shrank while it was being read")
        return rows


def npy_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """A .npy file's shape, whether it is in column order, its type, and the bytes before its values."""
    with path.open("rb") as file:
        major, _ = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        return *read_header(file), file.tell()


def whole_samples_by_channel(values: int, channels: int, promised: int) -> int:
    """In a file that holds one channel after another, a cut leaves only the samples that the last channel has."""
    return min(promised, max(0, values - (channels - 1) * promised))
