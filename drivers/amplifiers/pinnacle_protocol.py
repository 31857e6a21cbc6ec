"""Pinnacle's POD packets, as the vendor's Morelia library (1.8) reads and writes them.

A packet is 02, a command in four hex digits, a payload, a checksum in two hex digits, and 03. The payload is
hex digits too, except in data packets: there it is a counter, the TTL levels and one sample, in binary.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from brainswitch.drivers.amplifiers.base import Frames
from brainswitch.drivers.amplifiers.framing_packets import DataFormat, PacketFramer

STX, ETX = b"\x02", b"\x03"
REPLY = re.compile(rb"\x02([0-9A-F]{4}(?:[0-9A-F]{2}){0,16})([0-9A-F]{2})\x03")
REPLY_SO_FAR = re.compile(rb"\x02[0-9A-F]{0,38}\Z")
SPAN_UV = 4_096_000  # of the converter


class Command(IntEnum):
    NACK = 1
    RESET = 3
    STREAM = 6
    TYPE = 8
    GET_SAMPLE_RATE = 100
    SET_SAMPLE_RATE = 101
    # From here on, a number means something else to the other model.
    GET_TTL_IN_8206 = 105
    SET_DC_MODE_8401 = 107
    SET_INPUT_GROUNDING_8401 = 121
    SET_UP_TTL_8401 = 127
    GET_SECOND_STAGE_8401 = 130


def _checksum(total: int) -> bytes:
    return b"%02X" % (~total & 0xFF)


def encode(command: int, payload: bytes = b"") -> bytes:
    body = b"%04X" % command + payload.hex().upper().encode()
    return STX + body + _checksum(sum(body)) + ETX


def command_of(reply: bytes) -> int:
    return int(reply[1:5], 16)


def value_of(reply: bytes) -> int:
    return int(reply[5:-3] or b"0", 16)


def _reply_size(data: bytes, start: int) -> int | None:
    if reply := REPLY.match(data, start):
        return len(reply[0]) if reply[2] == _checksum(sum(reply[1])) else 0
    return None if REPLY_SO_FAR.match(data, start) else 0


TAILS = np.array([_checksum(total) + ETX for total in range(256)], "V3")


def _intact(rows: NDArray[np.uint8]) -> NDArray[np.bool_]:
    expected = TAILS.take(rows[:, 1:-3].sum(axis=1, dtype=np.uint8))
    good: NDArray[np.bool_] = rows[:, -3:].view("V3")[:, 0] == expected
    return good


def _ttl_table(*bits: int) -> NDArray[np.uint8]:
    """From a status byte to the digital word whose inputs are these bits of it."""
    return np.array([sum((byte >> bit & 1) << at for at, bit in enumerate(bits)) for byte in range(256)], np.uint8)


def _unpack_8206(packets: bytes, count: int) -> NDArray[np.unsignedinteger]:
    return np.ndarray((count, 3), "<u2", packets, 7, (16, 2))


SHIFTS_8401 = np.array([8, 10, 12, 14], np.uint32)


def _unpack_8401(packets: bytes, count: int) -> NDArray[np.unsignedinteger]:
    # The 18-bit fields A to D lie in the overlapping 32-bit words at bytes 13, 11, 9 and 7.
    words = np.ndarray((count, 4), ">u4", packets, 7, (31, 2))[:, ::-1]
    fields: NDArray[np.uint32] = (words >> SHIFTS_8401) & np.uint32(2**18 - 1)
    return fields


@dataclass(frozen=True)
class PodModel:
    name: str
    highest_rate_hz: int
    channel_names: tuple[str, ...]
    data: DataFormat
    unpack: Callable[[bytes, int], NDArray[np.unsignedinteger]]
    top_count: int
    zero_count: float  # at 0 V
    fixed_gain: float
    digital_inputs: int
    ttl_table: NDArray[np.uint8]

    def decode(self, packets: bytes) -> Frames:
        rows = np.frombuffer(packets, np.uint8).reshape(-1, self.data.size)
        counts = np.subtract(self.unpack(packets, len(rows)), self.zero_count, dtype=np.float32, order="C")
        return Frames(counts, rows[:, 5], self.ttl_table.take(rows[:, 6]))

    def uv_per_count(self, gain: int) -> float:
        """`gain` is that of the preamplifier and of any second stage."""
        return SPAN_UV / (2 * self.zero_count) / (self.fixed_gain * gain)


POD_8206 = PodModel(
    name="8206-HR",
    highest_rate_hz=2000,
    channel_names=("EEG1", "EEG2", "EEG3/EMG"),
    data=DataFormat(STX + b"00B4", 16, _intact),
    unpack=_unpack_8206,
    top_count=2**16 - 1,
    zero_count=32767.5,
    fixed_gain=50.2918,
    digital_inputs=4,
    ttl_table=_ttl_table(7, 6, 5, 4),
)
POD_8401 = PodModel(
    name="8401-HR",
    highest_rate_hz=10_000,
    channel_names=("A", "B", "C", "D"),
    data=DataFormat(STX + b"00B5", 31, _intact),
    unpack=_unpack_8401,
    top_count=2**18 - 1,
    zero_count=2**17,
    fixed_gain=10,
    digital_inputs=6,
    ttl_table=_ttl_table(0, 1, 2, 3, 7, 6),
)
MODELS = {48: POD_8206, 49: POD_8401}  # by their answer to TYPE


def framer(model: PodModel | None = None) -> PacketFramer:
    return PacketFramer(STX, _reply_size, model.data if model else None)
