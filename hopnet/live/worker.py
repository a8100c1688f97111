"""The process that runs nodes: `python -m hopnet.live.worker CHANNEL_FD LAUNCHER_PID`.

It imports neither numpy nor networkx, which would double its memory and triple its start-up.
"""

import asyncio
import ctypes
import gc
import io
import os
import pickle
import signal
import socket
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

import uvloop

from hopnet.driver import Agent
from hopnet.errors import InputError, RunError, explain
from hopnet.live.control import HEADER, Failure, Freeze, Inject, Report, Setup, Start, frame
from hopnet.live.station import Station

_LOG_LIMIT = 2**20
_PR_SET_PDEATHSIG = 1


class _Log(io.TextIOBase):
    """Standard output with a ceiling, since a protocol may print on every message."""

    _room = _LOG_LIMIT

    def write(self, text: str) -> int:
        if self._room > 0:
            self._room -= len(text)
            shown = text if self._room > 0 else "\n[the log is full; the rest is dropped]\n"
            with suppress(OSError):  # a full disk is reported when the results are saved
                os.write(2, shown.encode(errors="backslashreplace"))
        return len(text)


class Worker:
    def __init__(self, channel: socket.socket) -> None:
        self._channel = channel
        self._loop = asyncio.get_running_loop()
        self._loop.set_exception_handler(self._on_error)
        self._report = Report()
        self._kernel_drops, self._drops_read_at = 0, 0.0

    def set_up(self) -> None:
        setup: Setup = self._next_command()
        self._vectors = bool(setup.plan.columns)
        self._station = Station(setup.plan, setup.air, self._on_sent, self._on_change)
        names = [node.name for node in setup.plan.nodes]
        print(f"process {os.getpid()} listens on port {setup.air.port} for nodes {names}")
        self._channel.sendall(frame(None))
        self._loop.add_reader(self._channel, self._on_command)

    def _next_command(self) -> Any:
        (size,) = HEADER.unpack(self._read(HEADER.size))
        return pickle.loads(self._read(size))

    def _read(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (more := self._channel.recv(size - len(data))):
                os._exit(0)  # the launcher is gone
            data += more
        return data

    def _on_command(self) -> None:
        # The loop made the channel non-blocking. Waiting here is what `Freeze` is for.
        self._channel.setblocking(True)
        command, station = self._next_command(), self._station
        while isinstance(command, Freeze):
            self._send_report(answer=True)
            command = self._next_command()
        if isinstance(command, Start):
            self._interval, self._cpu = command.interval, time.process_time()
            station.start(command.origin)
            # What exists now lives as long as we do; spare the collector from walking it.
            gc.freeze()
            gc.set_threshold(20_000)
            self._plan_report()
        elif isinstance(command, Inject):
            print(f"{station.now():.3f} s: {command.event.action}")
            if not command.signal:
                station.driver.apply(station.now(), command.event)
                station.arm()
            self._send_report(answer=True)
            if command.signal:
                os.kill(os.getpid(), command.signal)

    def _on_sent(self, now: float, sender: int, reals: int, size: int) -> None:
        self._report.sent.fromlist([now, sender, reals, size])

    def _on_change(self, now: float, agents: Sequence[Agent]) -> None:
        nodes, values = self._report.nodes, self._report.values
        record = values.extend if self._vectors else values.append
        try:
            for agent in agents:
                nodes.append(agent.address)
                record(agent.protocol.estimate)
        except TypeError:
            self._station.driver.read()  # raises, naming the node whose estimate is no number
            raise
        self._report.moments.fromlist([now, len(agents)])

    def _plan_report(self) -> None:
        """Report on a grid common to all workers, which coarsens as the run gets longer."""
        now, step = self._station.now(), self._interval
        while step < min(now / 40, 0.05):
            step *= 2
        self._loop.call_later(1.25 * step - (now + step / 4) % step, self._on_tick)

    def _on_tick(self) -> None:
        self._send_report(answer=False)
        self._plan_report()

    def _send_report(self, answer: bool) -> None:
        station, driver = self._station, self._station.driver
        report, self._report = self._report, Report()
        report.at, report.answer, report.idle = station.now(), answer, driver.idle
        if answer or report.at > self._drops_read_at + 1:
            self._kernel_drops, self._drops_read_at = station.kernel_drops(), report.at
        report.estimates, report.terms = driver.read()
        report.dropped.update(
            injected=driver.injected, kernel=self._kernel_drops, invalid=driver.invalid
        )
        report.deliveries, report.cpu = driver.deliveries, time.process_time() - self._cpu
        self._channel.sendall(frame(report))

    def _on_error(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        self.fail(context.get("exception") or RuntimeError(context["message"]))

    def fail(self, error: BaseException) -> NoReturn:
        if isinstance(error, RunError | InputError):
            cause = str(error)
        elif isinstance(error, OSError):
            cause = explain(error)
        else:
            cause = "".join(traceback.format_exception(error)).rstrip()
        print(cause)
        with suppress(OSError):
            self._channel.sendall(frame(Failure(cause)))
        os._exit(1)


async def _serve(channel: socket.socket) -> None:
    worker = Worker(channel)
    try:
        worker.set_up()
    except Exception as error:
        worker.fail(error)
    await asyncio.Event().wait()


def main() -> None:
    descriptor, launcher = map(int, sys.argv[1:])
    if sys.platform == "linux":
        # A closed channel ends a running worker, but only the kernel can end a paused one.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() == launcher:
        sys.stdout = sys.stderr = _Log()
        uvloop.run(_serve(socket.socket(fileno=descriptor)))


if __name__ == "__main__":
    main()
