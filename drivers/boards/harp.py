"""A Harp Behavior board. It stamps its inputs and, in pulse mode, ends each pulse by itself."""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from brainswitch.core.clock import Clock
from brainswitch.core.errors import Fault, InputError, suggest
from brainswitch.drivers.boards import harp_protocol as harp
from brainswitch.drivers.boards.base import MAX_DISPENSERS, MAX_PEDALS, Board, BoardEvent, BoardInfo, RewardLimits
from brainswitch.drivers.boards.debounce import Contacts
from brainswitch.drivers.boards.pins import ONE_OR_MANY, check_distinct
from brainswitch.drivers.clock_fit import ClockFit
from brainswitch.drivers.device import BoardSilentError, LinkLostError, Settings
from brainswitch.drivers.transports.serial_link import SerialLink

BAUD = 1_000_000
REPLY_TIMEOUT_S = 0.25
MAX_TRIES = 8  # of a step of the set-up
TICK_TIMEOUT_S = 1.5
CLOCK_JUMP_S = 0.1  # backwards; more than the order of messages explains
IN_FLIGHT_S = 0.03  # a contact is not called settled while its bounces may still be on the link

RESET = Fault(
    "controller-reset", "The Harp board restarted or fell silent, and is being set up again. Check its power."
)
UNANSWERED = Fault("pulse-unanswered", "The Harp board did not confirm a pulse, which is not repeated. Check the link.")
REFUSED = Fault("pulse-refused", "The Harp board refused a pulse, which is not repeated. Check its firmware.")


class HarpSettings(Settings):
    port: str = Field(min_length=1, description="The board's serial port, such as /dev/ttyUSB0 or COM4.")
    pedal_input: Annotated[list[Annotated[int, Field(strict=True, ge=0, le=3)]], ONE_OR_MANY] = Field(
        [0], max_length=MAX_PEDALS, description="0 to 2 for the poke ports, or 3 for DI3; or a list."
    )
    pedal_active_high: bool = Field(True, description="Whether an input reads 1 while its pedal is down.")
    dispenser_output: Annotated[list[str], ONE_OR_MANY] = Field(
        ["DO0"], max_length=MAX_DISPENSERS, description="DO0 to DO3, DOPort0 to 2 or SupplyPort0 to 2; or a list."
    )

    @model_validator(mode="after")
    def _lines_exist(self) -> Self:
        for name in self.dispenser_output:
            if name not in harp.OUTPUTS:
                raise ValueError(f'there is no dispenser_output "{name}". {suggest(name, harp.OUTPUTS)}')
        check_distinct(self.pedal_input, "input")
        check_distinct(self.dispenser_output, "output")
        return self


class _Step(NamedTuple):
    """One request of the set-up. Each is safe to repeat."""

    register: harp.Register
    write: int | None = None  # None to read
    expect: int | None = None

    def is_answered_by(self, message: harp.Message) -> bool:
        kind = harp.READ if self.write is None else harp.WRITE
        return (message.kind, message.address) == (kind, self.register.address)


class Harp(Board[HarpSettings]):
    settings_type = HarpSettings
    clock_fit: ClockFit
    answers_every_s = 1.0  # the board's own tick

    def __init__(self, settings: HarpSettings, clock: Clock, limits: RewardLimits) -> None:
        super().__init__(settings, clock, limits)
        self.clock_fit = ClockFit()
        self._link = SerialLink(settings.port, BAUD, clock)
        self._contacts = Contacts(f"Harp input {number}" for number in settings.pedal_input)
        self._outputs = [harp.OUTPUTS[name] for name in settings.dispenser_output]
        self._mask = sum(output.mask for output in self._outputs)
        self._width_ms = round(limits.pulse_ms)
        self._steps: deque[_Step] = deque()  # still to be answered
        self._values: dict[harp.Register, int] = {}  # that the board has answered with
        self._news: list[BoardEvent | Fault] = []
        self._pulsed = 0  # the dispenser of the latest pulse
        self._reply_due_s = self._tick_due_s = self._pulse_due_s = math.inf

    def open(self) -> BoardInfo:
        with self.closed_on_error():
            self._link.open()  # which raises DTR, as the board needs
            self._parser = harp.MessageParser()
            try:
                self._set_up()
                while self._steps:
                    self._serve(self._link.read_before(self._reply_due_s))
            except LinkLostError as error:
                raise InputError(str(error)) from None
        version = f"{self._values[harp.FIRMWARE_MAJOR]}.{self._values[harp.FIRMWARE_MINOR]}"
        return BoardInfo(f"Harp Behavior {version}", len(self.settings.pedal_input), len(self._outputs))

    def _pulse_mode(self, outputs: Sequence[harp.Output]) -> dict[harp.Register, int]:
        widths = {output.width_ms: self._width_ms for output in outputs}
        return widths | {harp.PULSE_ENABLE: harp.VALVES | self._mask}

    def _set_up(self) -> None:
        """`_serve` takes the steps one by one, so that none waits."""
        pulse_mode = self._pulse_mode(self._outputs).items()
        self._steps = deque(
            [
                _Step(harp.WHO_AM_I, expect=harp.BEHAVIOR),  # before anything is written
                _Step(harp.OUTPUT_CLEAR, write=self._mask),
                _Step(harp.EVENT_ENABLE, write=harp.INPUT_EVENTS),
                _Step(harp.FIRMWARE_MAJOR),
                _Step(harp.FIRMWARE_MINOR),
                *(_Step(register, write=value) for register, value in pulse_mode),
                *(_Step(register, expect=value) for register, value in pulse_mode),
                _Step(harp.OPERATION, write=harp.ACTIVE_TICKING),
                _Step(harp.INPUTS),  # events tell only of changes
            ]
        )
        self._contacts.forget()
        self.clock_fit.restart()
        self._newest_board_s, self._tick_due_s = -math.inf, math.inf
        self._ask(tries=1)

    def _ask(self, tries: int) -> None:
        register, value, _ = self._steps[0]
        if tries > MAX_TRIES:
            raise BoardSilentError(
                f"No Harp board on {self._link.name} answered a request for {register.name}. "
                "Check `port`, and the board's power."
            )
        self._link.write(register.read() if value is None else register.write(value))
        self._tries, self._reply_due_s = tries, self.clock.now_s() + REPLY_TIMEOUT_S

    def _finish_step(self, reply: harp.Message, now_s: float) -> None:
        register, _, expected = self._steps[0]
        if reply.refused or expected not in (None, reply.value):
            found = "an error" if reply.refused else f"{reply.value}, not {expected},"
            raise LinkLostError(
                f"The Harp device on {self._link.name} gave {found} for {register.name}. Without pulse mode an output "
                "could stay on, so it is not used. Connect a Behavior board with firmware 3.3."
            )
        self._values[register] = reply.value
        self._steps.popleft()
        if self._steps:
            self._ask(tries=1)
        else:
            self._reply_due_s, self._tick_due_s = math.inf, now_s + TICK_TIMEOUT_S

    def ready(self, dispenser: int) -> bool:
        return self._link.is_open and not self._steps

    def pulse(self, dispenser: int) -> None:
        if not self.ready(dispenser):
            raise LinkLostError(f"The board on {self._link.name} is not set up, so it gave no pulse.")
        output, self._pulsed = self._outputs[dispenser], dispenser
        # A reset that has not been noticed yet has undone pulse mode, and the output would stay on.
        pulse_mode = b"".join(register.write(value) for register, value in self._pulse_mode([output]).items())
        self._link.write(pulse_mode + harp.OUTPUT_SET.write(output.mask))
        self._pulse_due_s = min(self._pulse_due_s, self.clock.now_s() + REPLY_TIMEOUT_S)

    def poll(self) -> list[BoardEvent | Fault]:
        self._serve(self._link.read())
        news, self._news = self._news, []
        return news

    def _serve(self, data: bytes) -> None:
        now_s = self.clock.now_s()
        for message in self._parser.feed(data):
            self._take(message, now_s)
        if now_s >= self._contacts.wake_at_s() + IN_FLIGHT_S:
            self._news += self._contacts.poll(self._contacts.wake_at_s())
        if now_s >= self._pulse_due_s:
            self._pulse_due_s = math.inf
            self._news.append(UNANSWERED)
        if now_s >= self._reply_due_s:
            self._ask(self._tries + 1)
        elif now_s >= self._tick_due_s:
            self._news.append(RESET)
            self._set_up()

    def _take(self, message: harp.Message, now_s: float) -> None:
        if message.board_s < self._newest_board_s - CLOCK_JUMP_S:
            self._news.append(RESET)
            self._set_up()
        self._newest_board_s, self.answers = message.board_s, self.answers + 1
        self.clock_fit.observe(message.board_s, now_s)

        if self._steps and self._steps[0].is_answered_by(message):
            self._finish_step(message, now_s)
        if message.address == harp.OUTPUT_SET.address:
            self._pulse_due_s = math.inf
            self._news.append(REFUSED if message.refused else BoardEvent("pulsed", self._pulsed, now_s))
        elif self._steps or message.refused:
            return
        elif message.address == harp.SECONDS.address:
            self._tick_due_s = now_s + TICK_TIMEOUT_S
        elif message.address == harp.INPUTS.address:
            time_s = self.clock_fit.to_host_s(message.board_s)
            for line, bit in enumerate(self.settings.pedal_input):
                down = bool(message.value >> bit & 1) == self.settings.pedal_active_high
                self._news += self._contacts.update(line, down, time_s)

    def filenos(self) -> Sequence[int]:
        return self._link.filenos

    def wake_at_s(self) -> float:
        settled_s = self._contacts.wake_at_s() + IN_FLIGHT_S
        return min(self._link.wake_at_s(), settled_s, self._reply_due_s, self._tick_due_s, self._pulse_due_s)

    def close(self) -> None:
        if harp.WHO_AM_I in self._values:  # these registers mean something else on another device
            with suppress(LinkLostError):
                self._link.write(harp.OUTPUT_CLEAR.write(self._mask) + harp.OPERATION.write(harp.STANDBY))
        self._values.clear()
        self._reply_due_s = self._tick_due_s = self._pulse_due_s = math.inf
        self._link.close()
