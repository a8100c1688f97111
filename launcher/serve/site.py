"""The requests that `hopnet serve` answers. Nothing is pushed, so nothing queues for a client."""

import asyncio
import json
import logging
import math
import secrets
import socket
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from hopnet.errors import InputError
from launcher.cluster.steering import Steering
from launcher.report.page import asset
from launcher.serve import views
from launcher.serve.guard import answer, guard, refusal
from launcher.serve.history import History
from launcher.serve.injected import Injected

_SCRIPTS = [f"report/{name}.js" for name in ("format", "chart", "playback", "network")]
_SCRIPTS += [f"serve/{name}.js" for name in ("map", "charts", "controls", "page")]
_FILES = {
    "/": ("text/html", ["serve/page.html"]),
    "/page.css": ("text/css", ["report/page.css", "serve/page.css"]),
    "/page.js": ("text/javascript", _SCRIPTS),
}
_BODY_BYTES = 65_536  # and room for a partition that names every node
_BODY_SECONDS = 10.0
_LAST_ANSWERS = 0.2  # seconds that requests get to finish at the end


class Site:
    def __init__(self, steering: Steering, history: History, sock: socket.socket) -> None:
        self._steering, self._live, self._history = steering, steering.live, history
        self._sock, port = sock, sock.getsockname()[1]
        self.url, self.token = f"http://127.0.0.1:{port}/", secrets.token_hex(16)
        experiment = self._live.experiment
        self._injected = Injected(self._live.judge)
        self._network = json.dumps(views.network(experiment))  # slow, so before the nodes start
        self._one_at_a_time = asyncio.Lock()  # each event stops the nodes for an instant
        app = web.Application(
            middlewares=[guard(port, self.token, frozenset(_FILES))],
            client_max_size=_BODY_BYTES + len(json.dumps(experiment.graph.ids, indent=8)),
        )
        app.add_routes(web.get(path, self._file) for path in _FILES)
        app.router.add_get("/api/network", self._get_network)
        app.router.add_get("/api/state", self._get_state)
        app.router.add_get("/api/history", self._get_history)
        app.router.add_post("/api/events", self._post_event)
        log = logging.getLogger(__name__)
        log.addFilter(_is_our_fault)
        self._runner = web.AppRunner(
            app,
            access_log=None,
            logger=log,
            handler_cancellation=True,
            auto_decompress=False,
            shutdown_timeout=_LAST_ANSWERS,
        )

    async def open(self) -> None:
        await self._runner.setup()
        await web.SockSite(self._runner, self._sock).start()

    async def close(self) -> None:
        if self._runner.server:
            await self._runner.cleanup()

    async def _file(self, request: web.Request) -> web.Response:
        kind, names = _FILES[request.path]
        return web.Response(text="\n".join(map(asset, names)), content_type=kind)

    async def _get_network(self, request: web.Request) -> web.Response:
        return web.json_response(text=self._network)

    async def _get_state(self, request: web.Request) -> web.Response:
        live = self._live
        until = live.now() + _seconds(request, "wait")
        live.check()
        while not live.agrees and live.now() < until:
            await live.wait(min(1.0, until - live.now()))
        return answer(views.state(live) | {"injected": self._injected.listed()})

    async def _get_history(self, request: web.Request) -> web.Response:
        after = _seconds(request, "after", -1.0)
        return answer(self._history.since(after))

    async def _post_event(self, request: web.Request) -> web.Response:
        try:
            async with asyncio.timeout(_BODY_SECONDS):
                keys = _event(await request.read())
        except TimeoutError:
            return refusal(408, f"the body did not arrive within {_BODY_SECONDS:g} s")
        async with self._one_at_a_time:
            notes = await asyncio.shield(self._steering.inject(keys, "event"))
        return answer({"seconds": self._live.now(), "notes": notes})


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request has had its answer, and needs no traceback in the user's terminal."""
    error = record.exc_info and record.exc_info[1]
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError | ConnectionError)


def _seconds(request: web.Request, name: str, default: float = 0.0) -> float:
    if unknown := request.query.keys() - {name}:
        raise InputError(f"unknown parameter {min(unknown)!r}; {request.path} takes only {name}")
    if (given := request.query.get(name)) is None:
        return default
    try:
        if 0 <= float(given) < math.inf:
            return float(given)
    except ValueError:
        pass
    raise InputError(f"{name} must be a number of seconds, as in ?{name}=30, not {given!r}")


def _event(body: bytes) -> dict[str, Any]:
    example = '{"action": "crash", "node": "3"}'
    try:
        keys = json.loads(body, object_pairs_hook=_object)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body must be JSON, as in {example}: {error}") from None
    if not isinstance(keys, dict):
        raise InputError(f"the body must be one event, as in {example}")
    if "at" in keys:
        raise InputError("event: leave out `at`, since an injected event happens at once")
    return keys


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return found
