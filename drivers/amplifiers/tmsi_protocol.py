"""TMSi's block protocol, as open drivers speak it and a recording of a Porti7 shows it.

A block is AA AA, its payload's length in words, a type, the payload, and a word that makes all its words sum
to zero. Words are little-endian. The device's ID data says which channels a data block holds, and how.
"""

import math
import struct
from collections.abc import Sequence
from enum import IntEnum
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from brainswitch.drivers.amplifiers.base import Frames
from brainswitch.drivers.amplifiers.framing_packets import DataFormat, PacketFramer

SYNC = b"\xaa\xaa"
LONG = 0xFF  # in place of a length; no block that we need is that long
DIGI, SAW = 4, 10  # kinds of channel
VOLT = 1
SIGNED = 0x100
SAW_MODULUS = 64
# For each width in bits, where the bytes of a left-justified little-endian int32 come from.
BYTE_ORDER = {8: (0, 0, 0, 0), 16: (0, 0, 0, 1), 24: (0, 0, 1, 2), 32: (2, 3, 0, 1)}
DIGITAL_WORDS = np.array([(digi >> 2 & 1) | (digi & 1) << 1 for digi in range(8)], np.uint8)  # trigger, button


class Type(IntEnum):
    ACKNOWLEDGE = 0x00
    DATA = 0x01
    INFO = 0x02
    ASK_INFO = 0x03
    ASK_ID = 0x22
    ID = 0x23
    KEEP_ALIVE = 0x27
    COMPRESSED = 0x2F
    COMPRESSION_INFO = 0x31


TYPES = frozenset(Type)


def encode(block_type: Type, payload: bytes = b"") -> bytes:
    body = SYNC + bytes([len(payload) // 2, block_type]) + payload
    return body + struct.pack("<H", -_word_sum(body) % 2**16)


def _word_sum(block: bytes) -> int:
    return (sum(block[::2]) + (sum(block[1::2]) << 8)) % 2**16


def _block_size(data: bytes, start: int) -> int | None:
    head = data[start : start + 4]
    if len(head) < 4:
        return None if SYNC.startswith(head[:2]) else 0
    if head[:2] != SYNC or head[2] == LONG or head[3] not in TYPES:
        return 0
    size = 6 + 2 * head[2]
    if len(data) - start < size:
        return None
    return 0 if _word_sum(data[start : start + size]) else size


def _intact(rows: NDArray[np.uint8]) -> NDArray[np.bool_]:
    good: NDArray[np.bool_] = rows.view("<u2").sum(axis=1, dtype=np.uint16) == 0
    return good


def framer(data_format: DataFormat | None = None) -> PacketFramer:
    return PacketFramer(SYNC[:1], _block_size, data_format)


class Channel(NamedTuple):
    name: str
    kind: int
    bits: int
    signed: bool
    is_voltage: bool
    uv_per_count: float
    offset_counts: float  # microvolts = (raw + offset_counts) * uv_per_count


class Identity(NamedTuple):
    name: str
    serial_number: int
    channels: list[Channel]


def parse_id(data: bytes) -> Identity:
    """Raises ValueError if the ID data makes no sense. Pointers in it count words."""

    def text(at: int) -> str:
        (words,) = struct.unpack_from("<H", data, 2 * at)
        raw = data[2 * at + 2 : 2 * (at + words)].partition(b"\0")[0]
        return "".join(filter(str.isprintable, raw.decode("latin-1")))

    def channel(at: int) -> Channel:
        type_at, name_at, gain, offset = struct.unpack_from("<HHff", data, 2 * at)
        _, kind, _, form, a, b, unit, power = struct.unpack_from("<4HffBb", data, 2 * type_at)
        name, bits = text(name_at), form & 0xFF
        if bits not in BYTE_ORDER:
            raise ValueError(f"{name} is {bits} bits wide")
        if unit != VOLT or kind in (DIGI, SAW):
            return Channel(name, kind, bits, bool(form & SIGNED), False, 1.0, 0.0)
        scale = a * gain
        if not scale or not math.isfinite(scale + offset + b):
            raise ValueError(f"{name} has no calibration")
        return Channel(
            name, kind, bits, bool(form & SIGNED), True, scale * 10.0 ** (power + 6), (a * offset + b) / scale
        )

    try:
        _, _, serial_number, _, name_at, count, stride, first = struct.unpack_from("<HHI5H", data)
        return Identity(text(name_at), serial_number, [channel(first + index * stride) for index in range(count)])
    except struct.error as error:
        raise ValueError("it points past its own end") from error


class SampleDecoder:
    """Data blocks to frames of the voltage channels. Raises ValueError for channels that it cannot read.

    A stream has a scale for each channel but no offset, so the offset is added to the counts. In float32
    that is right to an eighth of a count, within ±2^22 counts.
    """

    def __init__(self, channels: Sequence[Channel]) -> None:
        kinds = [channel.kind for channel in channels]
        voltages = [at for at, channel in enumerate(channels) if channel.is_voltage]
        self.signals = [channels[at] for at in voltages]
        if not voltages or DIGI not in kinds or SAW not in kinds:
            raise ValueError("it lacks a voltage channel, Digi or Saw")
        if not all(signal.signed for signal in self.signals):
            raise ValueError("a voltage channel is unsigned")
        starts = list(accumulate((channel.bits // 8 for channel in channels), initial=0))
        if (words := (starts[-1] + 1) // 2) >= LONG:
            raise ValueError(f"a sample takes {words} words, and the limit is {LONG - 1}")
        self.format = DataFormat(SYNC + bytes([words, Type.DATA]), 6 + 2 * words, _intact)
        self.saw_step = 1  # until it has been measured

        columns = [*voltages, kinds.index(DIGI), kinds.index(SAW)]
        self._bytes = np.array([4 + starts[at] + byte for at in columns for byte in BYTE_ORDER[channels[at].bits]])
        self._shifts = np.array([32 - channels[at].bits for at in columns], np.int32)
        self._overflow = np.array([-(2 ** (signal.bits - 1)) for signal in self.signals], np.int32)
        self._offsets = np.array([signal.offset_counts for signal in self.signals])
        self._columns = np.arange(len(voltages))
        self._last = np.zeros((1, len(voltages)), np.float32)
        self._next_counter: int | None = None
        self._early = b""  # a block that came one place too soon

    def _raw(self, blocks: bytes) -> NDArray[np.int32]:
        rows = np.frombuffer(blocks, np.uint8).reshape(-1, self.format.size)
        return rows.take(self._bytes, axis=1).view(np.dtype("<i4")) >> self._shifts

    def saw_steps(self, blocks: bytes) -> list[int]:
        return [int(step) for step in np.diff(self._raw(blocks)[:, -1]) % SAW_MODULUS]

    def _counters(self, raw: NDArray[np.int32]) -> NDArray[np.int32]:
        return raw[:, -1] % SAW_MODULUS // self.saw_step

    def _in_order(self, blocks: bytes) -> NDArray[np.int32]:
        """Over USB, neighbouring blocks now and then change places. One that is a place early waits for the next."""
        blocks, self._early = self._early + blocks, b""
        raw = self._raw(blocks)
        counters, lap = self._counters(raw).tolist(), SAW_MODULUS // self.saw_step
        for at in range(len(counters)):
            if lap > 2 and (counters[at] - 1) % lap == self._next_counter:
                if at == len(counters) - 1:
                    self._early = blocks[-self.format.size :]
                    return raw[:-1]
                if counters[at + 1] == self._next_counter:
                    counters[at], counters[at + 1] = counters[at + 1], counters[at]
                    raw[[at, at + 1]] = raw[[at + 1, at]]
            self._next_counter = (counters[at] + 1) % lap
        return raw

    def decode(self, blocks: bytes) -> Frames | None:
        raw = self._in_order(blocks)
        if not len(raw):
            return None
        counts = (raw[:, :-2] + self._offsets).astype(np.float32)
        valid = raw[:, :-2] != self._overflow
        if not valid.all():  # the marker is no voltage, and would ring in the filters: hold the last that was
            newest_valid = np.maximum.accumulate(valid * np.arange(1, len(raw) + 1)[:, None])
            counts = np.concatenate([self._last, counts])[newest_valid, self._columns]
        self._last = counts[-1:].copy()
        return Frames(counts, self._counters(raw), DIGITAL_WORDS.take(raw[:, -2] & 7))
