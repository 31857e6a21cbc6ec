"""Turns a bouncing contact into presses and releases."""

import math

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
