"""The web server. Pages poll it, so one that is frozen or closed leaves nothing waiting."""

import asyncio
import math
import secrets
import socket
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import ValidationError

from brainswitch.console.actions import Action, Stop
from brainswitch.console.channel import Channel
from brainswitch.console.view import View

PAGES = Path(__file__).with_name("pages")
MAX_BODY_BYTES = 4096
ACTIONS_PER_S = 10
LISTEN_EVERY_S = 0.02
LINGER_S = 0.4  # for pages to learn that the session has ended

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Server:
    def __init__(
        self, listener: socket.socket, session: socket.socket, token: str, page: str, actions: Sequence[type[Action]]
    ) -> None:
        self._listener, self._channel, self._token, self._page = listener, Channel(session), token, page
        self._actions = {action.name: action for action in actions}
        self._hosts = {f"{name}:{listener.getsockname()[1]}" for name in ("127.0.0.1", "localhost")}
        self._accepted_s = deque([-math.inf], maxlen=ACTIONS_PER_S)
        self._view = View()

    def run(self) -> None:
        """Until the session hangs up."""
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=MAX_BODY_BYTES)
        app.on_response_prepare.append(_add_headers)
        root = f"/{self._token}/"
        app.router.add_get(root, self._start_page)
        app.router.add_get(root + "state", self._state)
        app.router.add_post(root + "actions/{name}", self._action)
        app.router.add_static(root, PAGES)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        await web.SockSite(runner, self._listener).start()
        with suppress(OSError):
            while True:
                snapshot = self._channel.receive()
                if snapshot:
                    self._view.take(snapshot)
                    continue
                self._channel.flush()
                await asyncio.sleep(LISTEN_EVERY_S)
        await asyncio.sleep(LINGER_S)
        await runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host")
        if host not in self._hosts:  # another site's name, pointed at this computer
            raise web.HTTPForbidden(text="The console answers only to 127.0.0.1 and localhost.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="The console answers only to its own pages.")
        token = request.path[1:].partition("/")[0]
        if not (token.isascii() and secrets.compare_digest(token, self._token)):
            raise web.HTTPForbidden(text="Open the whole address that this session printed in its terminal.")
        return await handler(request)

    async def _start_page(self, _: web.Request) -> web.StreamResponse:
        return web.FileResponse(PAGES / self._page)

    async def _state(self, request: web.Request) -> web.StreamResponse:
        try:
            count = int(request.query.get("since", 0))
        except ValueError:
            raise web.HTTPBadRequest(text="since must be a whole number.") from None
        return web.json_response(self._view.since(count))

    async def _action(self, request: web.Request) -> web.StreamResponse:
        if not (kind := self._actions.get(request.match_info["name"])):
            raise web.HTTPNotFound(text=f"The actions are {', '.join(self._actions)}.")
        try:
            action = kind.model_validate_json(await request.read())
        except ValidationError as error:
            first = error.errors()[0]
            raise web.HTTPBadRequest(
                text=f"{' '.join(map(str, (kind.name, *first['loc'])))}: {first['msg']}."
            ) from None
        now_s = time.monotonic()
        if now_s - self._accepted_s[0] < 1 and kind is not Stop:
            raise web.HTTPTooManyRequests(text=f"The console takes {ACTIONS_PER_S} actions a second. Ask again.")
        with suppress(OSError):
            if self._channel.flush():
                self._channel.send((action, now_s))
                self._accepted_s.append(now_s)
                return web.Response(status=202)
        raise web.HTTPServiceUnavailable(text="The session is not listening. See its terminal.")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
