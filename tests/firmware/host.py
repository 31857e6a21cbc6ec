"""A bare host for any target: it sends what it is told to, and has no safety of its own."""

import struct
from enum import IntEnum
from typing import NamedTuple

from tests.firmware.codec import Frame, decode, encode

HELLO, HEARTBEAT, CONFIGURE, ARM, DISARM, PULSE, RESUME = 0x01, 0x02, 0x10, 0x11, 0x12, 0x13, 0x14
SET_OUTPUT, TRAIN = 0x15, 0x16
IDENTITY, STATUS, EVENT = 0x81, 0x82, 0x83
CONFIGURED, ARMED = 1, 2
DISPENSERS_ACTIVE_LOW, SENSORS_ACTIVE_HIGH = 1, 2
NO_PIN, SESSION, MS = 255, 0xC0FFEE, 1000

Result = IntEnum(
    "Result",
    "DONE UNKNOWN_COMMAND MALFORMED STALE_NUMBER UNCONFIGURED BAD_PIN BAD_LIMIT DISARMED TOO_SOON BUDGET_SPENT JAMMED",
    start=0,
)
Kind = IntEnum(
    "Kind", "PRESS RELEASE PULSE PELLET NO_PELLET JAM SYNC HOST_LOST INPUT_ON INPUT_OFF OVERRUN RUN_BEGAN RUN_ENDED"
)


class Status(NamedTuple):
    command: int
    result: int
    state: int
    pedals_down: int
    jammed: int
    time_us: int
    session: int
    spent: int
    next_event: int
    damaged: int
    inputs_active: int
    outputs_running: int


class Event(NamedTuple):
    number: int
    kind: int
    line: int
    time_us: int


class Pulse(NamedTuple):
    start_us: float
    width_us: float | None  # None: still on


def named_output(pin, max_on_us=0, active_low=False):
    return struct.pack("<BBI", 1 | active_low << 1, pin, max_on_us)


def named_input(pin, debounce_us=500, active_low=True):
    return struct.pack("<BBI", active_low << 1, pin, debounce_us)


def train_body(line, pulse_us, period_us, count):
    return struct.pack("<BIIH", line, pulse_us, period_us, count)


class Host:
    def __init__(self, target):
        self.target = target
        self.number = 0
        self.frames = []
        self._unfinished = b""

    def wait(self, duration_us):
        frames, self._unfinished = decode(self._unfinished + self.target.run(duration_us))
        self.frames += frames

    def wait_for(self, condition):
        for _ in range(10_000):
            if found := condition():
                return found
            self.wait(500)
        raise AssertionError("the board never did it")

    def exchange(self, frame):
        seen = len(self.frames)
        self.target.send(encode(frame))
        return self.wait_for(lambda: [f for f in self.frames[seen:] if f.type != EVENT and f.number == frame.number])[0]

    def status(self, frame):
        return Status(*struct.unpack("<5BIIHHHBB", self.exchange(frame).body))

    def numbered(self, kind, body=b""):
        self.number = (self.number + 1) % 0x10000
        return Frame(kind, self.number, body)

    def command(self, kind, body=b""):
        return Result(self.status(self.numbered(kind, body)).result)

    def heartbeat(self, first_lacking=None):
        return self.status(Frame(HEARTBEAT, len(set(self.events())) if first_lacking is None else first_lacking))

    def configure(
        self,
        session=SESSION,
        spent=0,
        max_count=100,
        pulse_us=2 * MS,
        interval_us=None,
        heartbeat_ms=5000,
        pellet_timeout_ms=100,
        debounce_ms=5,
        max_misses=2,
        polarity=0,
        pedals=None,
        dispensers=None,
        sensors=(),
        sync=NO_PIN,
        named=(),
    ):
        limits = (max_count, pulse_us, interval_us or pulse_us + 1, heartbeat_ms, pellet_timeout_ms // 100)
        body = struct.pack("<IHHIIH4B", session, spent, *limits, debounce_ms, max_misses, polarity)
        pedals = self.target.pedal_pins if pedals is None else pedals
        for pins in (pedals, dispensers or self.target.dispenser_pins, sensors):
            body += bytes(pins).ljust(4, bytes([NO_PIN]))
        return self.command(CONFIGURE, body + bytes([sync]) + b"".join(named))

    def arm(self, session=SESSION):
        return self.command(ARM, struct.pack("<I", session))

    def start(self, session=SESSION, **settings):
        assert self.configure(session, **settings) == Result.DONE
        assert self.arm(session) == Result.DONE

    def pulse(self, line=0):
        return self.command(PULSE, bytes([line]))

    def set_output(self, line, on):
        return self.command(SET_OUTPUT, bytes([line, on]))

    def train(self, line, pulse_us, period_us, count):
        return self.command(TRAIN, train_body(line, pulse_us, period_us, count))

    def pulse_when_rested(self, line=0):
        self.wait_for(lambda: self.pulse(line) != Result.TOO_SOON)
        return Result([frame for frame in self.frames if frame.type == STATUS][-1].body[1])

    def reset(self):
        self.target.reset()
        self._unfinished = b""

    def hold(self, pin, level, duration_us):
        self.target.set_input(pin, level)
        self.wait(duration_us)

    def clock_offset_us(self):
        """The board's clock less the target's, from a pulse on line 0, which both stamp."""
        assert self.pulse() == Result.DONE
        return self.events(Kind.PULSE)[-1].time_us - self.pulses()[-1].start_us

    def events(self, *kinds):
        events = [Event(f.number, *struct.unpack("<BBI", f.body)) for f in self.frames if f.type == EVENT]
        return [event for event in events if not kinds or event.kind in kinds]

    def pulses(self, line=0, on=True):
        return self.pulses_on(self.target.dispenser_pins[line], on)

    def pulses_on(self, pin, on=True):
        edges = [edge for edge in self.target.edges() if edge.pin == pin]
        return [
            Pulse(edge.time_us, end and end.time_us - edge.time_us)
            for edge, end in zip(edges, [*edges[1:], None], strict=False)
            if edge.level == on
        ]
