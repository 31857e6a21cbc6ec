"""The events of a board's named lines."""

import math
from collections.abc import Iterable
from typing import Literal

from brainswitch.core.errors import Fault
from brainswitch.drivers.boards.base import BoardEvent, EventName, Stamp
from brainswitch.drivers.boards.debounce import Debouncer

_KINDS: dict[str, tuple[EventName, EventName]] = {
    "input": ("input-off", "input-on"),
    "output": ("output-off", "output-on"),
}


class LineLevels:
    """Every edge passes through here, so a line's events alternate, starting with on, and never go back in time."""

    def __init__(self, direction: Literal["input", "output"]) -> None:
        self._kinds = _KINDS[direction]
        self.on: set[int] = set()
        self._edges_s: dict[int, float] = {}

    def update(self, line: int, on: bool, time_s: float, stamp: Stamp | None = None) -> list[BoardEvent]:
        if on == (line in self.on):
            return []
        self.on ^= {line}
        self._edges_s[line] = max(time_s, self._edges_s.get(line, -math.inf))
        return [BoardEvent(self._kinds[on], line, self._edges_s[line], stamp)]

    def all_off(self, time_s: float) -> list[BoardEvent]:
        return [event for line in sorted(self.on) for event in self.update(line, False, time_s)]


class DebouncedInputs:
    """Named inputs, for a board that reports raw levels. One that is active when first seen turns on then."""

    def __init__(self, debounces_ms: Iterable[float]) -> None:
        self._lines = [Debouncer(line, ms / 1000, must_start_up=False) for line, ms in enumerate(debounces_ms)]

    def update(self, line: int, active: bool, time_s: float) -> list[BoardEvent]:
        return _as_inputs(self._lines[line].update(active, time_s))

    def poll(self, now_s: float) -> list[BoardEvent]:
        return _as_inputs(event for line in self._lines for event in line.poll(now_s))

    def wake_at_s(self) -> float:
        return min([line.wake_at_s for line in self._lines], default=math.inf)


def _as_inputs(events: Iterable[BoardEvent]) -> list[BoardEvent]:
    return [event._replace(kind="input-on" if event.kind == "press" else "input-off") for event in events]


def output_refused(name: str, reason: str) -> Fault:
    return Fault("output-refused", f'The output "{name}" was not turned on: {reason}. It is not turned on later.')


def output_unanswered(name: str) -> Fault:
    return Fault(
        "output-unanswered",
        f'The board did not answer in time when asked to turn "{name}" on, and is not asked again. Check the cable.',
    )
