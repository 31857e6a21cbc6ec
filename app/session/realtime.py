"""What the loop asks of the operating system and the interpreter. Only Linux grants it all."""

import ctypes
import errno
import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from brainswitch.rig import RealtimeSettings

SWITCH_INTERVAL_S = 0.0002  # how long another thread may keep the GIL from the loop; Python's own is 5 ms
MCL_CURRENT, MCL_ONFAULT = 1, 4  # not MCL_FUTURE, under which an allocation past the limit would fail


@contextmanager
def real_time(settings: RealtimeSettings, tell: Callable[[str], None]) -> Iterator[None]:
    """Favours the calling thread for a while. Start helper threads first, or they would share its CPU."""
    with ExitStack() as undo:
        _quieten_interpreter(undo)
        refused = []
        for name, wanted, take in (
            ("real-time priority", settings.priority > 0, _raise_priority),
            ("locked memory", settings.lock_memory, _lock_memory),
            (f"a place on CPU {settings.cpu}", settings.cpu is not None, _pin),
        ):
            try:
                if wanted:
                    take(settings, undo)
            except OSError:
                refused.append(name)
        if refused:
            tell(
                f"Note: this system does not give the loop {' or '.join(refused)}, so a busy computer may delay "
                "a reward by some milliseconds. See docs/latency.md."
            )
        yield


def _quieten_interpreter(undo: ExitStack) -> None:
    undo.callback(sys.setswitchinterval, sys.getswitchinterval())
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    if gc.isenabled():
        undo.callback(gc.enable)
    gc.disable()
    undo.callback(gc.unfreeze)
    gc.freeze()


def _require_linux() -> None:
    if not sys.platform.startswith("linux"):
        raise OSError(errno.ENOSYS, "Linux only")


def _raise_priority(settings: RealtimeSettings, undo: ExitStack) -> None:
    _require_linux()
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(settings.priority))
    # Only root may clear the flag, which keeps new threads from inheriting the priority.
    undo.callback(os.sched_setscheduler, 0, policy | os.SCHED_RESET_ON_FORK, parameters)


def _lock_memory(_: RealtimeSettings, undo: ExitStack) -> None:
    _require_linux()
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.mlockall(MCL_CURRENT | MCL_ONFAULT):
        raise OSError(ctypes.get_errno(), "mlockall")
    undo.callback(libc.munlockall)


def _pin(settings: RealtimeSettings, undo: ExitStack) -> None:
    _require_linux()
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {settings.cpu or 0})
    undo.callback(os.sched_setaffinity, 0, before)
