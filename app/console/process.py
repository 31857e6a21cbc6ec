"""The start of the server's process. It stands apart so that the loop's process never imports the server."""

import signal
from typing import Any

from brainswitch.core import posix


def serve(*arguments: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the session's to handle
    posix.lower_priority()
    from brainswitch.console.server import Server

    Server(*arguments).run()
