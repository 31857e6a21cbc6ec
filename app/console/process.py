"""The start of the server's process. It stands apart so that the loop's process never imports the server."""

import os
import signal
from typing import Any


def serve(*arguments: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the session's to handle
    if os.name == "posix":
        os.nice(10)
    from brainswitch.console.server import Server

    Server(*arguments).run()
