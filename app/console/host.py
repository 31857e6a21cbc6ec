"""The loop's side of the console. The server is another process, so no page can take the loop's interpreter."""

import multiprocessing
import secrets
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any, Self

from brainswitch.console.actions import Action
from brainswitch.console.controls import HANDLERS, Handler
from brainswitch.console.pipe import MessagePipe
from brainswitch.console.process import serve
from brainswitch.console.snapshots import Snapshots
from brainswitch.core.errors import Fault, InputError
from brainswitch.session.runner import Running

EVERY_S = 0.1
GLANCE_EVERY_S = 0.01  # at `extra`
MAX_ACTIONS = 4  # at each step
STALE_S = 2.0
EXIT_S = 1.0

SERVER_GONE = Fault(
    "console-crash", "The console has stopped. The session goes on as it was, armed or not. Ctrl-C ends it."
)


class Console:
    """Serves one session: pass `attach` to `run_session`.

    `page`, a file in pages/, is what `url` opens. What `extra` returns reaches pages as `state.extra`, as soon as it
    changes. `actions` adds to the console's own. `extra` and the handlers run between turns, so they must not wait.
    """

    def __init__(
        self,
        page: str = "console.html",
        extra: Callable[[], dict[str, Any]] = dict,
        actions: Mapping[type[Action], Handler] | None = None,
    ) -> None:
        self._extra, self._handlers = extra, {**HANDLERS, **(actions or {})}
        self._session: Running | None = None
        self._due_s = self._glance_s = 0.0
        self._sent_extra: dict[str, Any] = {}
        token = secrets.token_urlsafe(16)
        near_end, far_end = socket.socketpair()
        self._pipe = MessagePipe(near_end)
        with far_end, socket.create_server(("127.0.0.1", 0)) as listener:
            self.url = f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/"
            context = multiprocessing.get_context("spawn")  # a fork would inherit the open devices
            arguments = (listener, far_end, token, page, list(self._handlers))
            self.server = context.Process(target=serve, args=arguments, daemon=True)
            self.server.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            if self._session:
                self._publish(self._session, ended=True)
        self._pipe.close()
        self.server.join(EXIT_S if self._session else 0)
        self.server.kill()
        self.server.join()

    def attach(self, session: Running) -> None:
        self._session, self._snapshots = session, Snapshots(session)
        self._unsent = {"setup": self._snapshots.setup()}
        session.loop.between_turns.append(self._step)

    def _step(self) -> None:
        if not (session := self._session):
            return
        now_s = session.devices.clock.now_s()
        if session.loop.about_to_decide and now_s < self._due_s + EVERY_S:
            return
        if now_s < self._due_s and not self._extra_changed(now_s):
            return
        self._due_s = now_s + EVERY_S
        try:
            for _ in range(MAX_ACTIONS):
                if session.devices.stop.requested or not (request := self._pipe.receive()):
                    break
                self._act(session, *request)
            self._publish(session)
        except OSError:
            self._session = session.journal.tap = None
            session.journal.fault(SERVER_GONE)

    def _extra_changed(self, now_s: float) -> bool:
        if now_s < self._glance_s:
            return False
        self._glance_s = now_s + GLANCE_EVERY_S
        return self._extra() != self._sent_extra

    def _act(self, session: Running, action: Action, asked_s: float) -> None:
        journal = session.journal
        try:
            if action.perishable and time.monotonic() - asked_s > STALE_S:
                raise InputError("The request reached the loop too late. Ask again.")
            self._handlers[type(action)](session, action)
        except InputError as error:
            journal.event(journal.samples, "declined", f"{action.name}: {error}")
        else:
            journal.event(journal.samples, *action.as_event())

    def _publish(self, session: Running, ended: bool = False) -> None:
        if not self._pipe.flush():
            self._snapshots.drop()
            return
        snapshot = self._snapshots.take()
        self._sent_extra = deepcopy(self._extra())  # its owner may change it in place
        snapshot["state"] |= {"extra": self._sent_extra, "ended": ended, **self._unsent}
        self._unsent = {}
        self._pipe.send(snapshot)
