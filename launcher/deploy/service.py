"""`hopnet node`: a host's node between standard input and its two outputs.

Threads serve the streams, so that they may be files, pipes or terminals. Readings do not queue,
for the reader waits for each to be taken, and of status lines only the newest waits.
"""

import asyncio
import json
import math
import os
import select
import signal
import stat
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import redirect_stderr, redirect_stdout, suppress

from hopnet.errors import InputError, RunError
from hopnet.host.config import HostConfig
from hopnet.host.node import HostNode
from hopnet.host.transport import Link
from hopnet.values import as_value, columns_of
from launcher.deploy.lifetime import Lifetime
from launcher.deploy.log import Log
from launcher.deploy.settings import parse_reading
from launcher.deploy.streams import Outlet

_LINE_GAP = 0.05
_HEARTBEAT = 10.0
_LONGEST_LINE = 16_384
# A FIFO with no writer reads as ended, and cannot be waited on. Holding it open ourselves would
# join a dead writer's unfinished line to the next one's first.
_FIFO_POLL = 0.05
_NEWS = ("estimate", "reading", "settled", "neighbours", "covers", "troubles")
_INPUT = "standard input"


def _is_named_pipe() -> bool:
    """Whether standard input is a FIFO, which unlike a shell's pipe can get another writer."""
    try:
        named = not os.readlink("/proc/self/fd/0").startswith("pipe:")
        return named and stat.S_ISFIFO(os.fstat(0).st_mode)
    except OSError:
        return False


def _lines() -> Iterator[bytes]:
    """Standard input's lines, from one writer after another."""
    yield from _until_closed()
    while _is_named_pipe():
        time.sleep(_FIFO_POLL)
        yield from _until_closed()


def _until_closed() -> Iterator[bytes]:
    """The lines with their ends, each cut short once it is too long."""
    rest = b""
    while True:
        try:
            # Not sys.stdin: a thread blocked in that would trip the interpreter's exit.
            block = os.read(0, _LONGEST_LINE)
        except BlockingIOError:
            select.select([0], [], [])
            continue
        except OSError:
            block = b""
        if not block:
            break
        *whole, rest = (rest + block).split(b"\n")
        yield from (line + b"\n" for line in whole)
        rest = rest[:_LONGEST_LINE]
    if rest:
        yield rest


class Service:
    def __init__(
        self, host: HostConfig, links: Sequence[Link], key: bytes | None, errors: Outlet
    ) -> None:
        self._loop, self._lifetime = asyncio.get_running_loop(), Lifetime()
        self._columns = columns_of(host.reading)
        self._output, self._errors = Outlet(1, 1, self._lifetime.output_failed), errors
        self._log = Log(errors.write)
        self._look: asyncio.Handle | None = None
        self._looked_at = self._printed_at = -math.inf
        self._news: list[object] = []
        self._neighbours: set[str] = set()
        self._turn = host.turn
        self._node = HostNode(host, links, key, self._changed)

    async def serve(self) -> None:
        threading.Thread(target=self._read_readings, daemon=True).start()
        try:
            await self._lifetime.over
        finally:
            self._node.leave()
            self._output.drain(0.2)

    def _changed(self) -> None:
        if not self._look:
            wait = max(0.0, self._looked_at + _LINE_GAP - time.monotonic())
            self._look = self._loop.call_later(wait, self._show)

    def _show(self) -> None:
        self._look, self._looked_at = None, (now := time.monotonic())
        status = self._node.status().plain()
        news = [status[key] for key in _NEWS]
        if news != self._news or now - self._printed_at >= _HEARTBEAT:
            self._news, self._printed_at = news, now
            self._output.write(json.dumps({"id": None, "time": time.time()} | status) + "\n")
        before, self._neighbours = self._neighbours, set(status["neighbours"])
        for name in sorted(before ^ self._neighbours):
            change = "has gone" if name in before else "is up"
            self._log.event(now, "note", "neighbours", f"neighbour {name!r} {change}")
        if (turn := self._node.turn) != self._turn:
            self._turn, text = turn, f"a radio in this mesh takes {turn:.3g} s for a datagram"
            text = text if turn else "this mesh no longer has a radio"
            self._log.event(now, "note", "the pace", f"{text}; starting afresh at that pace")
        self._log.update(now, self._node.troubles)
        if self._errors.dropped and self._errors.idle:
            lost, self._errors.dropped = self._errors.dropped, 0
            self._errors.write(f"note: {lost:,} lines were lost while nobody read this stream\n")

    def _read_readings(self) -> None:
        with suppress(RuntimeError, CancelledError):  # the loop has closed
            number = 0
            for number, line in enumerate(_lines(), 1):
                asyncio.run_coroutine_threadsafe(self._take(number, line), self._loop).result()
            if number:
                text = f"the readings have ended at line {number}; the last one goes on counting"
                self._loop.call_soon_threadsafe(self._log.event, time.monotonic(), "note", "", text)

    async def _take(self, number: int, line: bytes) -> None:
        try:
            if len(line) > _LONGEST_LINE:
                raise InputError("it is too long")
            if not (text := line.decode("utf-8-sig", errors="replace").strip()):
                return
            if not line.endswith(b"\n"):
                raise InputError("it has no newline, so it may have been cut off")
            reading = as_value(parse_reading(text))
            if columns_of(reading) != (wanted := self._columns):
                raise InputError(f"it must be {f'a list of {wanted}' if wanted else 'one number'}")
            self._node.change_reading(reading)
        except InputError as error:
            text = f"line {number} of {_INPUT} is ignored: {str(error)[:200]}"
            self._log.event(time.monotonic(), "warning", _INPUT, text)
        except RunError as error:
            self._lifetime.end(error)


def run_node(host: HostConfig, links: Sequence[Link], key: bytes | None, errors: Outlet) -> None:
    # In the background of a terminal, reading should fail rather than stop the node.
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)

    async def serve() -> None:
        await Service(host, links, key, errors).serve()

    # What a user's protocol prints must neither mix with the JSON nor block.
    with redirect_stdout(errors), redirect_stderr(errors):
        asyncio.run(serve())
