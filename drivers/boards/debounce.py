"""Turns a bouncing contact into presses and releases."""

import math
from collections.abc import Iterable, Sequence

from brainswitch.core.errors import Fault
from brainswitch.drivers.boards.base import BoardEvent

SETTLE_S = 0.02


class Debouncer:
    """The first edge after a quiet spell counts at once; later ones only when the line has settled."""

    def __init__(self, line: int) -> None:
        self._line = line
        self._pressed = False  # as last reported
        self.forget()

    def forget(self) -> None:
        """The line was out of sight. A pedal found down must come up before it can be pressed."""
        self.down: bool | None = None
        self._seen_up = False
        self._edge_s = -math.inf
        self.wake_at_s = math.inf

    def update(self, down: bool, time_s: float) -> list[BoardEvent]:
        events = self.poll(time_s)
        if down != self.down:
            was_settled = self.wake_at_s == math.inf
            if self.down is not None:  # a first sight of the line is no edge
                self.wake_at_s = time_s + SETTLE_S
            self.down, self._edge_s = down, time_s
            if was_settled:
                events += self._report()
        return events

    def poll(self, now_s: float) -> list[BoardEvent]:
        if now_s < self.wake_at_s:
            return []
        self.wake_at_s = math.inf
        return self._report()

    def _report(self) -> list[BoardEvent]:
        if not self.down and self.wake_at_s == math.inf:
            self._seen_up = True  # for good, not in mid-bounce
        if self.down == self._pressed or (self.down and not self._seen_up):
            return []
        self._pressed = not self._pressed
        return [BoardEvent("press" if self._pressed else "release", self._line, self._edge_s)]


class Contacts:
    """A device's pedals, each with its debouncer. `places` say where they are wired, such as "pin 2"."""

    def __init__(self, places: Iterable[str]) -> None:
        self._places = list(places)
        self._pedals = [Debouncer(line) for line in range(len(self._places))]

    def update(self, line: int, down: bool, time_s: float) -> Sequence[BoardEvent | Fault]:
        pedal = self._pedals[line]
        found_down = down and pedal.down is None
        events = pedal.update(down, time_s)
        if found_down:
            text = f"The pedal on {self._places[line]} was already down, and counts once released. Is it stuck?"
            return [Fault("pedal-stuck", text), *events]
        return events

    def poll(self, now_s: float) -> list[BoardEvent]:
        return [event for pedal in self._pedals for event in pedal.poll(now_s)]

    def wake_at_s(self) -> float:
        return min((pedal.wake_at_s for pedal in self._pedals), default=math.inf)

    def forget(self) -> None:
        for pedal in self._pedals:
            pedal.forget()
