"""The board's 32-bit microseconds, unwrapped and related to the host's clock."""

from brainswitch.drivers.boards.base import Stamp
from brainswitch.drivers.clock_fit import ClockFit

WRAP_US = 1 << 32


class BoardClock:
    def __init__(self) -> None:
        self.fit = ClockFit()
        self._epoch = 0
        self._newest_us = 0  # unwrapped

    def restart(self) -> None:
        """The board's time may have jumped."""
        self._epoch += 1
        self.fit.restart()

    def observe(self, time_us: int, arrival_s: float) -> None:
        self._newest_us = self._unwrap(time_us) if self.fit.anchored else time_us
        self.fit.observe(self._newest_us / 1e6, arrival_s)

    def stamp(self, time_us: int) -> Stamp:
        """For a time within 35 minutes of the last one observed."""
        return Stamp(self._epoch, self._unwrap(time_us) / 1e6)

    def _unwrap(self, time_us: int) -> int:
        return self._newest_us + (time_us - self._newest_us + WRAP_US // 2) % WRAP_US - WRAP_US // 2
