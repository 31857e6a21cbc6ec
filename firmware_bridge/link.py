"""A conversation with the firmware: each command is obeyed once, and each event is heard once, in order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from brainswitch.core.clock import Clock
from brainswitch.core.errors import InputError
from brainswitch.drivers.device import LinkLostError
from brainswitch.drivers.transports.link import quote
from brainswitch.drivers.transports.serial_link import SerialLink
from brainswitch.firmware_bridge import protocol
from brainswitch.firmware_bridge.protocol import KEPT_EVENTS, NUMBERS, FirmwareEvent, Frame, Identity, Status, Type

BAUD = 115200
BYTE_S = 10 / BAUD
BOOT_TIMEOUT_S = 6.0
HELLO_EVERY_S = 0.25
RETRY_S = 0.05  # beyond the frame's own time on the wire
COMMAND_TIMEOUT_S = 2.0
HEARTBEAT_S = 0.1


@dataclass(frozen=True)
class Answer:
    """How a command ended. Without a status, nobody knows whether it was obeyed."""

    command: Frame
    status: Status | None


@dataclass(frozen=True)
class EventsLost:
    count: int


News = Status | FirmwareEvent | Answer | EventsLost | Frame


@dataclass
class _Pending:
    frame: Frame
    give_up_at_s: float
    retry_at_s: float = -math.inf


class FirmwareLink:
    """Made closed, and may be opened again. One command is under way at a time."""

    def __init__(self, port: str, clock: Clock) -> None:
        self.name = port
        self._clock = clock
        self._serial = SerialLink(port, BAUD, clock)
        self._parser = protocol.FrameParser()
        self._number = 0
        self._pending: _Pending | None = None
        self._news: list[News] = []
        self._session: int | None = None  # whose events are being counted
        self._next_event = 0
        self._heartbeat_at_s = -math.inf

    def open(self, timeout_s: float = BOOT_TIMEOUT_S) -> Identity:
        """Opening the port may reset the board, so this asks until it answers. Raises InputError."""
        self._serial.open()
        try:
            return self._greet(timeout_s)
        except BaseException:
            self.close()
            raise

    def _greet(self, timeout_s: float) -> Identity:
        self._parser, heard = protocol.FrameParser(), b""
        deadline_s, hello_at_s = self._clock.now_s() + timeout_s, -math.inf
        while (now_s := self._clock.now_s()) < deadline_s:
            if now_s >= hello_at_s:
                self._serial.write(Frame(Type.HELLO, 0).encode())
                hello_at_s = now_s + HELLO_EVERY_S
            data = self._serial.read_before(min(hello_at_s, deadline_s))
            heard = (heard + data)[:100]
            for frame in self._parser.feed(data):
                if frame.version != protocol.VERSION:
                    raise self._wrong_firmware(f"protocol {frame.version}")
                if isinstance(identity := protocol.decode(frame), Identity):
                    return identity
        raise self._wrong_firmware(f"{quote(heard)} in {timeout_s:g} s")

    def _wrong_firmware(self, found: str) -> InputError:
        return InputError(
            f"Expected brainswitch firmware with protocol {protocol.VERSION} on {self.name}, and found {found}. "
            "Check `port`, and load the board with `brainswitch firmware flash`."
        )

    def close(self) -> None:
        self._pending, self._news = None, []
        self._serial.close()

    def filenos(self) -> Sequence[int]:
        return self._serial.filenos

    def wake_at_s(self) -> float:
        """When `poll` is due."""
        return -math.inf if self._news else min(self._heartbeat_at_s, self._retry_at_s(), self._serial.wake_at_s())

    @property
    def busy(self) -> bool:
        return self._pending is not None

    def command(self, type_: int, body: bytes = b"", timeout_s: float = COMMAND_TIMEOUT_S) -> Status:
        """For set-up: waits for the answer, which may be a refusal. Other news keeps for `poll`."""
        frame = self.send(type_, body, timeout_s)
        while self._pending:
            self._take(self._serial.read_before(self._retry_at_s()))
            self._retry()
        answer = next(news for news in self._news if isinstance(news, Answer) and news.command is frame)
        # Earlier statuses are out of date now, and would read as a reset.
        self._news = [news for news in self._news if news is not answer and not isinstance(news, Status)]
        if answer.status is None:
            raise LinkLostError(f"The board on {self.name} gave no answer in {timeout_s:g} s. Check its cable.")
        return answer.status

    def send(self, type_: int, body: bytes = b"", timeout_s: float = COMMAND_TIMEOUT_S) -> Frame:
        """For the loop: `poll` repeats it under the same number for `timeout_s`, and returns its Answer.

        A command still under way is given up, and its number is stale once this one arrives.
        """
        self._finish(None)
        self._number = (self._number + 1) % NUMBERS
        frame = Frame(type_, self._number, body)
        self._pending = _Pending(frame, self._clock.now_s() + timeout_s)
        self._transmit(self._pending)
        return frame

    def poll(self) -> list[News]:
        """The news, without waiting. Only this sends heartbeats, so they stop when its caller does."""
        self._take(self._serial.read())
        self._retry()
        if (now_s := self._clock.now_s()) >= self._heartbeat_at_s:
            self._heartbeat_at_s = now_s + HEARTBEAT_S
            self._serial.write(Frame(Type.HEARTBEAT, self._next_event).encode())
        news, self._news = self._news, []
        return news

    def _retry_at_s(self) -> float:
        return min(self._pending.retry_at_s, self._pending.give_up_at_s) if self._pending else math.inf

    def _retry(self) -> None:
        if self._pending and (now_s := self._clock.now_s()) >= self._retry_at_s():
            if now_s >= self._pending.give_up_at_s:
                self._finish(None)
            else:
                self._transmit(self._pending)

    def _transmit(self, pending: _Pending) -> None:
        wire = pending.frame.encode()
        pending.retry_at_s = self._clock.now_s() + RETRY_S + BYTE_S * len(wire)
        self._serial.write(wire)

    def _finish(self, status: Status | None) -> None:
        if self._pending:
            self._news.append(Answer(self._pending.frame, status))
            self._pending = None

    def _take(self, data: bytes) -> None:
        for message in map(protocol.decode, self._parser.feed(data)):
            if isinstance(message, Status):
                self._take_status(message)
            elif isinstance(message, FirmwareEvent):
                if self._session is not None and message.number == self._next_event:  # else a heartbeat asks again
                    self._next_event = (self._next_event + 1) % NUMBERS
                    self._news.append(message)
            elif isinstance(message, Frame) and message.type > Type.EVENT:
                self._news.append(message)

    def _take_status(self, status: Status) -> None:
        went_back = (status.next_event - self._next_event) % NUMBERS >= NUMBERS // 2
        if went_back or not status.configured or status.session != self._session:
            self._session, self._next_event = status.session, status.next_event
        if (lost := (status.next_event - self._next_event) % NUMBERS - KEPT_EVENTS) > 0:
            self._next_event = (self._next_event + lost) % NUMBERS
            self._news.append(EventsLost(lost))
        self._news.append(status)
        if self._pending:
            sent = self._pending.frame
            if (status.command, status.number) == (sent.type, sent.number):
                self._finish(status)
            elif not status.configured and sent.type != Type.CONFIGURE:
                self._finish(None)  # a reset has wiped the board's memory of numbers
