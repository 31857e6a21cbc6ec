"""What the operator watches: a live line under a session's messages, and the way to the console."""

import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from brainswitch.cli.output import tell

if TYPE_CHECKING:
    from brainswitch.console.host import Console
    from brainswitch.session.journal import Journal
    from brainswitch.session.runner import Running

REDRAW_S = 0.5
SLOW_DISK_S = 2.0


@contextmanager
def open_console() -> Iterator[Callable[["Running"], None]]:
    """Yields a session's `attach`, which gives the address once there is something to see."""
    from brainswitch.console.host import Console

    with Console() as console:

        def attach(session: "Running") -> None:
            console.attach(session)
            show_console(console)

        yield attach


def show_console(console: "Console") -> None:
    tell(f"Console: {console.url}")
    if _on_a_desktop_terminal():
        import webbrowser

        threading.Thread(target=webbrowser.open, args=(console.url,), name="browser", daemon=True).start()


def _on_a_desktop_terminal() -> bool:
    has_screen = sys.platform in ("darwin", "win32") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    return has_screen and sys.stderr.isatty() and "SSH_CONNECTION" not in os.environ


def status_text(journal: "Journal") -> str:
    minutes, seconds = divmod(int(journal.samples / journal.rate_hz), 60)
    presses = sum(count for label, count in journal.counts.copy().items() if label.rstrip("234") == "press")
    alarm = (
        f"last alarm: {journal.faults[-1].id} at {journal.faults[-1].onset_s:.0f} s" if journal.faults else "no alarm"
    )
    backlog = f"  disk {journal.writer.backlog_s:.0f} s behind" if journal.writer.backlog_s > SLOW_DISK_S else ""
    return f"{minutes}:{seconds:02}  {presses} presses  {journal.counts['reward']} rewards{backlog}  {alarm}"


class StatusLine:
    """Draws from a thread of its own, and only on a terminal."""

    def __init__(self) -> None:
        self._closing, self._drawing = threading.Event(), threading.Lock()
        self._thread: threading.Thread | None = None
        self._width = 0

    def watch(self, journal: "Journal") -> None:
        if sys.stderr.isatty():
            self._thread = threading.Thread(target=self._follow, args=(journal,), name="status", daemon=True)
            self._thread.start()

    def tell(self, message: str) -> None:
        with self._drawing:
            self._draw("")
            tell(message)

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join(REDRAW_S)

    def _follow(self, journal: "Journal") -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(REDRAW_S)
            with self._drawing:
                self._draw("" if closing else status_text(journal)[: shutil.get_terminal_size().columns - 1])

    def _draw(self, text: str) -> None:
        if text or self._width:
            with suppress(OSError):
                print(f"\r{text:{self._width or 1}}", end="\r", file=sys.stderr, flush=True)
        self._width = len(text)
