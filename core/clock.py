"""Elapsed time, injected so that a simulated world can supply its own."""

import time
from collections.abc import Sequence
from typing import Protocol

from brainswitch.core import posix


class Clock(Protocol):
    def now_s(self) -> float:
        """Monotonic time, from any origin."""

    def wait(self, readable: Sequence[int], timeout_s: float) -> None:
        """Return once one of the file descriptors can be read, or after `timeout_s`; perhaps sooner."""


class SystemClock:
    now_s = staticmethod(time.perf_counter)

    def wait(self, readable: Sequence[int], timeout_s: float) -> None:
        if readable:
            posix.readable(readable, max(timeout_s, 0.0))
        else:
            time.sleep(max(timeout_s, 0.0))
