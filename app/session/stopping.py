"""Ending a session on request, at a moment that the loop chooses."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter

from brainswitch.core import posix
from brainswitch.core.clock import Clock

MAX_WAIT_S = 0.05  # a request to stop is seen within this


class StoppedError(Exception):
    """Breaks off a driver's handshake."""


class Stop:
    """A plain flag. threading.Event takes a lock, on which a second signal's handler could deadlock."""

    requested = False

    def request(self, *_: object) -> None:
        self.requested = True


class DriverClock:
    """The clock that drivers get. Their waits can be broken off, or spent serving other devices."""

    def __init__(self, clock: Clock, stop: Stop) -> None:
        self.now_s = clock.now_s
        self.read_s = 0.0  # when a link last took bytes from the system
        self.idle = clock.wait
        self.stop: Stop | None = stop  # None while closing, which nothing may break off

    def stamp_read(self) -> None:
        self.read_s = perf_counter()

    def wait(self, readable: Sequence[int], timeout_s: float) -> None:
        if self.stop and self.stop.requested:
            raise StoppedError
        self.idle(readable, min(timeout_s, MAX_WAIT_S))


@contextmanager
def signals_request(stop: Stop) -> Iterator[None]:
    """Signals only set `stop`, so no number of them can cut the shutdown short."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = list(posix.STOP_SIGNALS if on_main_thread else ())
    # One that was ignored stays so: that is how nohup keeps a session alive.
    numbers = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop.request) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
