"""`hopnet node`: a lone node between standard input and standard output.

Both streams are served by threads, so that they may be files, pipes or terminals and so that a
reader who falls behind never holds the node up. Neither queues: the writer takes the newest
estimate, and the reader waits for each reading to be taken.
"""

import asyncio
import json
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import uvloop

from hopnet.driver import Plan
from hopnet.errors import InputError, RunError, explain
from hopnet.live.lone import LoneNode
from hopnet.live.multicast import Air
from hopnet.values import Value, Vector, as_value, columns_of
from launcher.deploy.settings import parse_reading, read_key, read_settings

_LINE_GAP = 0.05
_LONGEST_LINE = 16_384
_WARNINGS = 20


def _plain(value: Value) -> Any:
    if isinstance(value, Vector):
        return [_plain(item) for item in value]
    return value if math.isfinite(value) else None


class Service:
    def __init__(self, plan: Plan, air: Air, key: bytes | None) -> None:
        self._loop = asyncio.get_running_loop()
        self._name = plan.nodes[0].name
        self._done: asyncio.Future[None] = self._loop.create_future()
        self._changed = threading.Event()
        self._warnings = 0
        self._loop.set_exception_handler(
            lambda loop, context: self._end(
                context.get("exception") or RunError(context["message"])
            )
        )
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, self._end)
        self._node = LoneNode(plan, air, key, self._changed.set)

    async def serve(self) -> None:
        for job in (self._read_readings, self._write_estimates):
            threading.Thread(target=job, daemon=True).start()
        node, unsent = self._node, False
        # Each neighbour's first datagrams are refused until it has proved that it is live.
        tolerated = 10 + 4 * len(node.driver.plan.nodes[0].neighbours)
        try:
            while not (await asyncio.wait([self._done], timeout=1))[0]:
                if node.send_error and not unsent:
                    unsent = True
                    self._warn(f"cannot send, and will keep trying: {node.send_error}")
                if node.invalid > tolerated:
                    tolerated = 10 * node.invalid
                    self._warn(
                        f"{node.invalid:,} datagrams refused; do the neighbours have the same key, "
                        "network, protocol and number of columns, and do they list this node?"
                    )
            self._done.result()
        finally:
            self._node.leave()

    def _end(self, error: BaseException | None = None) -> None:
        if not self._done.done():
            self._done.set_exception(error) if error else self._done.set_result(None)

    def _warn(self, text: str) -> None:
        self._warnings += 1
        if self._warnings <= _WARNINGS:
            last = "; no more warnings will be shown" if self._warnings == _WARNINGS else ""
            with suppress(OSError):
                os.write(2, f"warning: {text}{last}\n".encode(errors="backslashreplace"))

    def _read_readings(self) -> None:
        # A stream of our own: a thread blocked in sys.stdin would trip the interpreter's exit.
        with suppress(OSError, RuntimeError), open(0, "rb", closefd=False) as stream:
            number = 0
            while line := stream.readline(_LONGEST_LINE):
                number += 1
                try:
                    if len(line) == _LONGEST_LINE:
                        while line and not line.endswith(b"\n"):
                            line = stream.readline(_LONGEST_LINE)
                        raise InputError("it is too long")
                    if text := line.decode("utf-8-sig", errors="replace").strip():
                        asyncio.run_coroutine_threadsafe(self._take(text), self._loop).result()
                except InputError as error:
                    self._warn(f"line {number} of standard input is ignored: {str(error)[:200]}")

    async def _take(self, text: str) -> None:
        reading = as_value(parse_reading(text))
        if columns_of(reading) != (columns := columns_of(self._node.reading)):
            raise InputError(f"it must be {f'a list of {columns}' if columns else 'one number'}")
        try:
            self._node.change_reading(reading)
        except RunError as error:
            self._end(error)

    def _write_estimates(self) -> None:
        node, printed = self._node, None
        while self._changed.wait():
            self._changed.clear()
            state = {"estimate": _plain(node.estimate), "reading": _plain(node.reading)}
            if state != printed:
                printed = state
                counts = {"transmissions": node.transmissions, "invalid": node.invalid}
                line = json.dumps({"id": self._name, "time": time.time(), **state, **counts})
                try:
                    os.write(1, f"{line}\n".encode())
                except OSError as error:
                    failure = RunError(f"cannot write to standard output: {explain(error)}")
                    quiet = isinstance(error, BrokenPipeError)
                    self._loop.call_soon_threadsafe(self._end, None if quiet else failure)
                    return
            time.sleep(_LINE_GAP)


def run_node(
    path: Path | None,
    options: Mapping[str, Any],
    overrides: Sequence[str],
    key_file: Path | None,
    no_key: bool,
) -> None:
    plan, air = read_settings(path, options, overrides)
    key = read_key(key_file, air, no_key)
    # In the background of a terminal, reading should fail rather than stop the node.
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    sys.stdout = sys.stderr  # what a user's protocol prints must not mix with the JSON

    async def serve() -> None:
        await Service(plan, air, key).serve()

    uvloop.run(serve())
