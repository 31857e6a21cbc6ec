"""The link's frames, written apart from the firmware and the driver so that it can check them."""

import struct
import zlib
from typing import NamedTuple


class Frame(NamedTuple):
    type: int
    number: int
    body: bytes = b""
    version: int = 2


def encode(frame):
    plain = struct.pack("<BBH", frame.version, frame.type, frame.number) + frame.body
    wire = bytearray(b"\0")
    for run in (plain + struct.pack("<I", zlib.crc32(plain))).split(b"\0"):
        while len(run) >= 254:
            wire += b"\xff" + run[:254]
            run = run[254:]
        wire += bytes([len(run) + 1]) + run
    return bytes(wire + b"\0")


def decode(wire):
    """Return the frames in `wire`, and the bytes of an unfinished one. A board must never send a damaged frame."""
    *whole, rest = wire.split(b"\0")
    return [_unstuff(stuffed) for stuffed in whole if stuffed], rest


def _unstuff(stuffed):
    plain = b""
    while stuffed:
        code = stuffed[0]
        plain += stuffed[1:code] + (b"\0" if code < 255 and stuffed[code:] else b"")
        stuffed = stuffed[code:]
    assert plain[-4:] == struct.pack("<I", zlib.crc32(plain[:-4])), f"damaged frame: {plain.hex()}"
    version, kind, number = struct.unpack_from("<BBH", plain)
    return Frame(kind, number, plain[4:-4], version)
