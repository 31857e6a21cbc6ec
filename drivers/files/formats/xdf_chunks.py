"""XDF's framing: a run of chunks, each with its length. This finds how much of a damaged file is whole."""

import io
import re
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

from brainswitch.drivers.files.errors import cut_short, damaged

MAGIC = b"XDF:"
STREAM_HEADER, SAMPLES = 2, 3
VALUE_BYTES = {b"int8": 1, b"int16": 2, b"int32": 4, b"int64": 8, b"float32": 4, b"double64": 8}
STAMP_BYTES = 8
MAX_UNPACKED_BYTES = 1 << 32


def whole_chunks(path: Path, warnings: list[str]) -> str | io.BytesIO:
    """What to give pyxdf, which would fail at a broken chunk, or skip it and join what is left."""
    is_packed = path.suffix.lower() != ".xdf"
    with _unpacked(path) if is_packed else path.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        if file.read(len(MAGIC)) != MAGIC:
            raise damaged(path, "it does not begin as an XDF file")
        sample_bytes, rescued = dict[bytes, int](), b""
        while (start := file.tell()) < size:
            length, body = _length(file), file.tell()
            tag, stream = int.from_bytes(file.read(2), "little"), file.read(4)
            if length < 2 or body + length > size:
                if length > 6 and tag == SAMPLES and sample_bytes.get(stream):
                    rescued = _whole_samples(file, stream, sample_bytes[stream])
                warnings.append(cut_short(path, f"its last {size - start} bytes are a broken chunk"))
                break
            if tag == STREAM_HEADER:
                sample_bytes[stream] = _sample_bytes(file.read(length - 6))
            file.seek(body + length)
        if start == size and not is_packed:
            return str(path)
        file.seek(0)
        return io.BytesIO(file.read(start) + rescued)


def _unpacked(path: Path) -> io.BytesIO:
    """zlib gives what there is of a cut file, where the gzip module raises."""
    return io.BytesIO(zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(path.read_bytes(), MAX_UNPACKED_BYTES))


def _length(file: BinaryIO) -> int:
    """A byte gives the width of the number that follows. 0 if that is broken."""
    width = int.from_bytes(file.read(1))
    number = file.read(width)
    return int.from_bytes(number, "little") if width in (1, 4, 8) and len(number) == width else 0


def _sample_bytes(stream_header: bytes) -> int:
    """0 for a stream of text, whose samples differ in length."""
    count = re.search(rb"<channel_count>\s*(\d+)", stream_header)
    kind = re.search(rb"<channel_format>\s*(\w+)", stream_header)
    return int(count[1]) * VALUE_BYTES.get(kind[1], 0) if count and kind else 0


def _whole_samples(file: BinaryIO, stream: bytes, sample_bytes: int) -> bytes:
    """A sound chunk made of the samples that the broken one holds whole. Each starts with the size of its stamp."""
    promised, data = _length(file), file.read()
    count = end = 0
    while count < promised and end < len(data) and data[end] in (0, STAMP_BYTES):
        if (following := end + 1 + data[end] + sample_bytes) > len(data):
            break
        count, end = count + 1, following
    body = struct.pack("<H4sBQ", SAMPLES, stream, 8, count) + data[:end]
    return struct.pack("<BQ", 8, len(body)) + body if count else b""
