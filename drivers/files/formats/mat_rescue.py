"""What is left of a matrix in a MATLAB 5 file that was cut short. No library opens such a file."""

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

HEADER_BYTES = 128
VERSION_5 = b"\0\1IM"
TAG = struct.Struct("<2I")  # an element's type, and its length in bytes
COMPRESSED = 15
NUMERIC_CLASSES, COMPLEX_FLAG = range(6, 16), 0x800
VALUE_TYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8", 12: "<i8", 13: "<u8"}


def cut_matrix(path: Path, most_bytes: int) -> tuple[tuple[int, ...], NDArray[Any]] | None:
    """The shape of the matrix within which the file ends, and the values that it has, column by column.

    None if the file is whole, or ends within something else, or holds more in the variables that came before.
    """
    with path.open("rb") as file:
        if not file.read(HEADER_BYTES).endswith(VERSION_5):
            return None
        size = path.stat().st_size
        while len(tag := file.read(TAG.size)) == TAG.size:
            kind, length = TAG.unpack(tag)
            if file.tell() + length > size:
                break
            file.seek(length, 1)
        else:
            return None
        if length < file.tell() - HEADER_BYTES:
            return None
        body = file.read()
    if kind == COMPRESSED:
        body = zlib.decompressobj().decompress(body, most_bytes)[TAG.size :]

    # A matrix is four elements: flags, dimensions, name and values. Each is padded to eight bytes.
    (flags,), (_, dimension_bytes) = struct.unpack_from("<I", body, 8), TAG.unpack_from(body, 16)
    if flags & 0xFF not in NUMERIC_CLASSES or flags & COMPLEX_FLAG:
        return None
    shape, at = struct.unpack_from(f"<{dimension_bytes // 4}i", body, 24), 24 + _padded(dimension_bytes)
    kind, name_bytes = TAG.unpack_from(body, at)
    at += TAG.size + (0 if kind >> 16 else _padded(name_bytes))  # a short name shares its tag's eight bytes
    dtype, at = np.dtype(VALUE_TYPES[TAG.unpack_from(body, at)[0]]), at + TAG.size
    return shape, np.frombuffer(body, dtype, (len(body) - at) // dtype.itemsize, at)


def _padded(length: int) -> int:
    return length + -length % 8
