"""Named outputs on our firmware: the commands that wait their turn, and the edges that the board's reports imply.

The board reports only when a run (a train, or one stretch of being on) began and ended. Each edge of a train lies
on its schedule, so an edge is reported here once the board is known to have got that far.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from brainswitch.core.clock import Clock
from brainswitch.core.errors import Fault
from brainswitch.drivers.boards.base import BoardEvent, Stamp, Train
from brainswitch.drivers.boards.line_events import LineLevels, output_refused, output_unanswered
from brainswitch.drivers.device import LinkLostError
from brainswitch.firmware_bridge import protocol
from brainswitch.firmware_bridge.board_clock import BoardClock
from brainswitch.firmware_bridge.link import Answer, FirmwareLink
from brainswitch.firmware_bridge.protocol import NAMED_LINES, RUN_TAGS, FirmwareEvent, Result, Schedule, Status, Type

_REASONS: dict[int, str] = {
    Result.DISARMED: "the board had disarmed itself",
    Result.UNCONFIGURED: "the board had restarted",
    Result.BAD_LIMIT: "the train's pulses are longer than its max_on_ms",
}


@dataclass(frozen=True)
class _Order:
    output: int
    on: bool
    schedule: Schedule | None
    give_up_at_s: float


@dataclass
class _Run:
    began: Stamp
    schedule: Schedule | None
    edges: int = 0  # reported so far

    def next_edge_us(self) -> float:
        """From the beginning. Infinite if only the board can tell."""
        if self.schedule is None:
            return math.inf if self.edges else 0
        pulses, ends_one = divmod(self.edges, 2)
        pulse_us, period_us, count = self.schedule
        return pulses * period_us + ends_one * pulse_us if pulses < count else math.inf


class FirmwareOutputs:
    def __init__(
        self, names: Sequence[str], link: FirmwareLink, board_clock: BoardClock, clock: Clock, fresh_s: float
    ) -> None:
        self._names, self._link, self._time, self._clock, self._fresh_s = names, link, board_clock, clock, fresh_s
        self._orders: deque[_Order] = deque()
        self._sent: _Order | None = None  # and not yet answered
        self._schedules: dict[tuple[int, int], Schedule | None] = {}  # by output and tag
        self._runs: dict[int, _Run] = {}
        self._levels = LineLevels("output")

    @property
    def busy(self) -> bool:
        return self._sent is not None

    @property
    def may_be_on(self) -> bool:
        """A run's first report can lag behind the answer, so any output that was ever asked for counts."""
        return bool(self._schedules)

    def order(self, output: int, on: bool, train: Train | None = None) -> None:
        schedule = Schedule.of(train) if train else None
        if train and not schedule:
            raise ValueError(f"The firmware cannot time {train}. Ask can_time first.")
        self._orders.append(_Order(output, on, schedule, self._clock.now_s() + self._fresh_s if on else math.inf))

    def send_next(self, armed: bool) -> Iterator[Fault]:
        """Call it after each order, and at each poll. Orders wait while the board is being armed."""
        now_s = self._clock.now_s()
        while self._orders and not self._sent:
            order = self._orders[0]
            if now_s >= order.give_up_at_s:
                yield output_refused(self._names[order.output], "the board was not ready in time")
            elif armed:
                self._send(order, order.give_up_at_s - now_s)
            else:
                return
            self._orders.popleft()

    def _send(self, order: _Order, timeout_s: float) -> None:
        if order.schedule:
            frame = self._link.send(Type.TRAIN, order.schedule.body(order.output), timeout_s)
        else:
            frame = self._link.send(Type.SET_OUTPUT, bytes([order.output, order.on]), timeout_s)
        self._sent = order
        if order.on:
            self._schedules[order.output, frame.number % RUN_TAGS] = order.schedule

    def take_answer(self, answer: Answer) -> Iterator[Fault]:
        order, self._sent, status = self._sent, None, answer.status
        if order is None or (status and status.result == Result.DONE):
            return
        name = self._names[order.output]
        if status is None:  # A turn-off ends like this only after a reset, which has done its work for it.
            yield from [output_unanswered(name)] if order.on else []
        elif order.on:
            yield output_refused(name, _REASONS.get(status.result, protocol.result_name(status.result)))
        elif status.armed:
            raise LinkLostError(f'The board refused to turn "{name}" off: {protocol.result_name(status.result)}.')

    def drop_turn_ons(self) -> list[Fault]:
        """The board has turned everything off. What was asked for before that must not undo it."""
        dropped = [order for order in self._orders if order.on]
        self._orders = deque(order for order in self._orders if not order.on)
        return [output_refused(self._names[order.output], "the board had disarmed itself") for order in dropped]

    def take_beginning(self, event: FirmwareEvent) -> Iterator[BoardEvent]:
        tag, output = divmod(event.line, NAMED_LINES)
        if (output, tag) in self._schedules:
            began = self._time.stamp(event.time_us)
            yield from self._edge(output, False, began)  # in case the end of the run before it was lost
            self._runs[output] = _Run(began, self._schedules[output, tag])
            yield from self._follow(output, began)

    def take_end(self, event: FirmwareEvent) -> Iterator[BoardEvent]:
        ended = self._time.stamp(event.time_us)
        if event.line in self._runs:
            yield from self._follow(event.line, ended)
            del self._runs[event.line]
        yield from self._edge(event.line, False, ended)

    def take_progress(self, status: Status) -> Iterator[BoardEvent]:
        """For a status that no unheard event precedes. If it disagrees with the events, some of them were lost."""
        now = self._time.stamp(status.time_us)
        for output in range(len(self._names)):
            if output not in status.outputs_running:
                self._runs.pop(output, None)
                yield from self._edge(output, False, now)
            elif output in self._runs:
                yield from self._follow(output, now)
            else:
                yield from self._edge(output, True, now)

    def _follow(self, output: int, until: Stamp) -> Iterator[BoardEvent]:
        run = self._runs[output]
        elapsed_us = round(1e6 * (until.board_s - run.began.board_s))
        while (edge_us := run.next_edge_us()) <= elapsed_us:
            run.edges += 1
            yield from self._edge(output, run.edges % 2 == 1, Stamp(until.epoch, run.began.board_s + edge_us / 1e6))

    def _edge(self, output: int, on: bool, stamp: Stamp) -> list[BoardEvent]:
        return self._levels.update(output, on, self._time.fit.to_host_s(stamp.board_s), stamp)

    def went_off(self, time_s: float) -> list[BoardEvent]:
        """The board was reset or is out of reach, so it will not say when."""
        self._runs.clear()
        return self._levels.all_off(time_s)

    def forget_orders(self) -> None:
        self._orders.clear()
        self._sent = None
