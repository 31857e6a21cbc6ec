"""Every call that Windows lacks, or that only Linux has. Each says what happens without it."""

import ctypes
import errno
import multiprocessing
import os
import secrets
import select
import signal
import socket
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.context import SpawnContext
from pathlib import Path
from subprocess import Popen
from typing import cast

Undo = Callable[[], object]

HAS_SIGNALS = sys.platform != "win32"
IS_LINUX = sys.platform == "linux"
HAS_PTYS = IS_LINUX  # macOS has ptys, but no way to name one that dies with its process. See `alias_port`.
MCL_CURRENT, MCL_ONFAULT = 1, 4  # not MCL_FUTURE, under which an allocation past the limit would fail

# Those of them that this system has. Ctrl-Z is one, since a process suspended in mid-pulse would leave the valve open.
STOP_SIGNALS = tuple(
    signal.Signals[name]
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")
    if hasattr(signal, name)
)

# On Windows a serial port has no descriptor to give these. It is polled through pyserial instead.
read_port, write_port = os.read, os.write

if sys.platform == "win32":
    TerminalError = OSError
else:
    import fcntl
    import resource
    import termios
    import tty

    TerminalError = termios.error  # no OSError, and pyserial lets it through


def readable(filenos: Sequence[int], timeout_s: float) -> list[int]:
    """Windows takes only sockets, and at least one. Nothing else has a descriptor there."""
    return select.select(filenos, (), (), timeout_s)[0]


# Seconds from an origin that all processes share. Unlike Python's monotonic clocks on Linux and macOS, it keeps
# counting while the computer sleeps.
if sys.platform == "linux":
    uptime_s = partial(time.clock_gettime, time.CLOCK_BOOTTIME)
elif sys.platform == "darwin":
    uptime_s = partial(time.clock_gettime, time.CLOCK_MONOTONIC_RAW)
else:
    uptime_s = time.perf_counter


def is_live_terminal(fileno: int) -> bool:
    """False once a serial port has been unplugged, and for anything that is no serial port."""
    return sys.platform != "win32" and os.isatty(fileno)


def has_finished_connecting(connection: socket.socket) -> bool:
    """Well or badly. POSIX calls a failed socket writable, and Windows calls it exceptional."""
    return any(select.select((), [connection], [connection], 0))


def set_hang_up_on_close(fileno: int, hang_up: bool) -> None:
    """HUPCL, which the kernel honours even when the process is killed. Windows leaves it to the port's driver."""
    if sys.platform != "win32":
        try:
            modes = termios.tcgetattr(fileno)
            modes[2] = modes[2] | termios.HUPCL if hang_up else modes[2] & ~termios.HUPCL
            termios.tcsetattr(fileno, termios.TCSANOW, modes)
        except termios.error as error:
            raise OSError(*error.args) from error


def sync_folder(folder: Path) -> None:
    """Windows cannot open a folder, and commits new names in its own time."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def lower_priority() -> None:
    """Of this process. On Windows it stays as it is."""
    if sys.platform != "win32":
        os.nice(10)


def worker_context(preload: str) -> SpawnContext:
    """Starts clean processes that have imported `preload`. Without a fork server, each imports it anew."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([preload])
    return cast(SpawnContext, context)


def acknowledge_at_once(connection: socket.socket) -> None:
    """Except on Linux, TCP acknowledges in its own time."""
    if sys.platform == "linux":
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


def _missing() -> OSError:
    return OSError(errno.ENOSYS, "this system has no such call")


# For the loop's thread. Except on Linux these raise OSError, as they do when refused, and the session goes on without.


def raise_priority(priority: int) -> Undo:
    if sys.platform == "linux":
        policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
        # Only root may clear the flag, which keeps new threads from inheriting the priority.
        return partial(os.sched_setscheduler, 0, policy | os.SCHED_RESET_ON_FORK, parameters)
    raise _missing()


def lock_memory() -> Undo:
    if sys.platform == "linux":
        libc = ctypes.CDLL(None, use_errno=True)
        if libc.mlockall(MCL_CURRENT | MCL_ONFAULT):
            raise OSError(ctypes.get_errno(), "mlockall")
        return libc.munlockall
    raise _missing()


def pin_to_cpu(cpu: int) -> Undo:
    if sys.platform == "linux":
        before = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {cpu})
        return partial(os.sched_setaffinity, 0, before)
    raise _missing()


# For the simulator, which looks at the flags above first: it takes a socket for a pty, and refuses a fault.


def open_pty() -> tuple[int, int, str]:
    """The device's end, which never blocks; the host's end, which is raw; and the path of the host's end."""
    if sys.platform != "win32":
        device_end, host_end = os.openpty()
        tty.setraw(host_end)
        os.set_blocking(device_end, False)
        return device_end, host_end, os.ttyname(host_end)
    raise _missing()


def alias_port(name: Path, port: str) -> Undo:
    """Make `name` lead to `port` for as long as this process lives.

    A plain link would outlast kill -9, and lead to whichever program gets that pty next. So the link goes through
    this process's descriptor for the folder, and then through a random name that no other folder holds.
    """
    folder, inner = os.open(name.parent, os.O_RDONLY), name.with_name(f".{secrets.token_hex(8)}")
    inner.symlink_to(port)
    name.symlink_to(Path("/proc/self").resolve() / "fd" / str(folder) / inner.name)

    def remove() -> None:
        name.unlink()
        inner.unlink()
        os.close(folder)

    return remove


def hold_port(port: str) -> Undo:
    """Lock it as pyserial would, or raise BlockingIOError."""
    if sys.platform != "win32":
        holder = os.open(port, os.O_RDWR | os.O_NOCTTY)
        try:
            fcntl.flock(holder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(holder)
            raise
        return partial(os.close, holder)
    raise _missing()


def send_signal(process: "Popen[str]", name: str) -> None:
    process.send_signal(signal.Signals[name])


def limit_file_size(pid: int, file_bytes: int) -> None:
    if sys.platform == "linux":
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (file_bytes, file_bytes))
    else:
        raise _missing()
