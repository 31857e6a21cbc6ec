"""Starts the processes that do a session's slow or untrusted work."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from types import ModuleType
from typing import Any

_hiding_main = threading.Lock()


def start_child(target: Callable[..., object], *arguments: Any, needs_main: bool = False) -> BaseProcess:
    """A fresh interpreter, since a fork would inherit the open devices. It ignores Ctrl-C, and dies with its parent.

    multiprocessing would run the user's script again in the child, and that script may start a session. So the script
    is hidden from it, unless `needs_main` says that the arguments hold classes that the script defines.
    """
    child = multiprocessing.get_context("spawn").Process(target=_run, args=(target, arguments), daemon=True)
    with _hiding_main:
        main = sys.modules["__main__"]
        try:
            sys.modules["__main__"] = main if needs_main else ModuleType("__main__")
            child.start()
        finally:
            sys.modules["__main__"] = main
    return child


def end_child(child: BaseProcess, patience_s: float = 0.0) -> None:
    child.join(patience_s)
    child.kill()
    child.join()


def _run(target: Callable[..., object], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the session to handle.
    threading.Thread(target=_follow_parent, name="orphan watch", daemon=True).start()
    target(*arguments)


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
