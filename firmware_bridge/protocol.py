"""The link protocol of docs/protocol.md, as bytes and values. No I/O here."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

VERSION = 1
LINES = 4
NO_PIN = 255
KEPT_EVENTS = 16  # the board can send this many again
NUMBERS = 1 << 16  # of commands and events; they wrap
MAX_WIRE_BYTES = 1100  # of one frame between its zeros
LONGEST_RUN = 254  # of non-zero bytes under one COBS code

_HEAD = struct.Struct("<BBH")
_IDENTITY = struct.Struct("<IIH?")
_STATUS = struct.Struct("<5BII3H")
_EVENT = struct.Struct("<BBI")
_CONFIGURE = struct.Struct("<IHHIIH4B4s4s4sB")


class Type(IntEnum):
    HELLO = 0x01
    HEARTBEAT = 0x02
    CONFIGURE = 0x10
    ARM = 0x11
    DISARM = 0x12
    PULSE = 0x13
    RESUME = 0x14
    IDENTITY = 0x81
    STATUS = 0x82
    EVENT = 0x83


class Result(IntEnum):
    DONE = 0
    UNKNOWN_COMMAND = 1
    MALFORMED = 2
    STALE_NUMBER = 3
    UNCONFIGURED = 4
    BAD_PIN = 5
    BAD_LIMIT = 6
    DISARMED = 7
    TOO_SOON = 8
    BUDGET_SPENT = 9
    JAMMED = 10


class EventKind(IntEnum):
    PRESS = 1
    RELEASE = 2
    PULSE = 3
    PELLET = 4
    NO_PELLET = 5
    JAM = 6
    SYNC = 7  # its line is the new level
    HOST_LOST = 8


class Frame(NamedTuple):
    type: int
    number: int
    body: bytes = b""
    version: int = VERSION

    def encode(self) -> bytes:
        checked = _HEAD.pack(self.version, self.type, self.number) + self.body
        wire = bytearray(1)
        for run in (checked + _crc(checked)).split(b"\0"):
            for start in range(0, len(run) + 1, LONGEST_RUN):
                piece = run[start : start + LONGEST_RUN]
                wire += bytes([len(piece) + 1]) + piece
        return bytes(wire) + b"\0"


class FrameParser:
    """Holds at most one frame's bytes, whatever it is fed."""

    def __init__(self) -> None:
        self._pending = b""
        self.damaged = 0

    def feed(self, data: bytes) -> list[Frame]:
        *ended, rest = (self._pending + data).split(b"\0")
        self._pending = rest[: MAX_WIRE_BYTES + 1]
        frames = [_unstuff(wire) for wire in ended if wire]
        self.damaged += frames.count(None)
        return [frame for frame in frames if frame]


def _unstuff(wire: bytes) -> Frame | None:
    if len(wire) > MAX_WIRE_BYTES:
        return None
    plain, at = b"", 0
    while at < len(wire):
        code = wire[at]
        plain += wire[at + 1 : at + code]
        at += code
        if code <= LONGEST_RUN and at < len(wire):
            plain += b"\0"
    if at > len(wire) or len(plain) < _HEAD.size + 4 or _crc(plain[:-4]) != plain[-4:]:
        return None
    version, type_, number = _HEAD.unpack_from(plain)
    return Frame(type_, number, plain[_HEAD.size : -4], version)


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


def _bits(mask: int) -> tuple[int, ...]:
    return tuple(bit for bit in range(mask.bit_length()) if mask >> bit & 1)


@dataclass(frozen=True)
class Identity:
    input_pins: tuple[int, ...]
    output_pins: tuple[int, ...]
    max_body: int
    extended: bool  # it obeys more than the rig's commands
    name: str

    @classmethod
    def read(cls, frame: Frame) -> Self:
        inputs, outputs, max_body, extended = _IDENTITY.unpack_from(frame.body)
        name = "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in frame.body[_IDENTITY.size :])
        return cls(_bits(inputs), _bits(outputs), max_body, extended, name)


@dataclass(frozen=True)
class Status:
    """The answer to a command or a heartbeat."""

    number: int
    command: int
    result: int  # a Result, or an extension's own
    configured: bool
    armed: bool
    pedals_down: tuple[int, ...]
    jammed: tuple[int, ...]
    time_us: int
    session: int
    spent: int
    next_event: int
    damaged: int  # frames that the board has rejected

    @classmethod
    def read(cls, frame: Frame) -> Self:
        command, result, state, pedals, jammed, *counts = _STATUS.unpack(frame.body)
        return cls(
            frame.number, command, result, bool(state & 1), bool(state & 2), _bits(pedals), _bits(jammed), *counts
        )


@dataclass(frozen=True)
class FirmwareEvent:
    number: int
    kind: int  # an EventKind, or an extension's own
    line: int
    time_us: int

    @classmethod
    def read(cls, frame: Frame) -> Self:
        return cls(frame.number, *_EVENT.unpack(frame.body))


def decode(frame: Frame) -> Identity | Status | FirmwareEvent | Frame:
    """A frame of another version, type or length is returned as it is."""
    try:
        match frame.type if frame.version == VERSION else None:
            case Type.IDENTITY:
                return Identity.read(frame)
            case Type.STATUS:
                return Status.read(frame)
            case Type.EVENT:
                return FirmwareEvent.read(frame)
            case _:
                return frame
    except struct.error:
        return frame


def result_name(result: int) -> str:
    return next((each.name for each in Result if each == result), f"code {result}")


@dataclass(frozen=True)
class Configuration:
    max_count: int = 300
    pulse_ms: float = 50
    min_interval_s: float = 1.0
    heartbeat_timeout_s: float = 0.5
    pellet_timeout_s: float = 2.0  # sent in tenths
    debounce_ms: int = 10
    max_misses: int = 3
    dispensers_active_high: bool = True
    sensors_active_high: bool = False
    pedal_pins: Sequence[int] = ()
    dispenser_pins: Sequence[int] = ()
    sensor_pins: Sequence[int] = ()
    sync_pin: int | None = None

    def body(self, session: int, spent: int = 0) -> bytes:
        """Of CONFIGURE."""
        pins = (self.pedal_pins, self.dispenser_pins, self.sensor_pins)
        return _CONFIGURE.pack(
            session,
            spent,
            self.max_count,
            round(1e3 * self.pulse_ms),
            round(1e6 * self.min_interval_s),
            round(1e3 * self.heartbeat_timeout_s),
            round(10 * self.pellet_timeout_s),
            self.debounce_ms,
            self.max_misses,
            (not self.dispensers_active_high) | self.sensors_active_high << 1,
            *(bytes(each).ljust(LINES, bytes([NO_PIN])) for each in pins),
            NO_PIN if self.sync_pin is None else self.sync_pin,
        )


def arm_body(session: int) -> bytes:
    return session.to_bytes(4, "little")
