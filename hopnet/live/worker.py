"""The process that runs nodes: `python -m hopnet.live.worker CHANNEL_FD LAUNCHER_PID`.

It keeps its own schedule and never waits for the launcher, unless it is told to freeze. It imports
neither numpy nor networkx, which would double its memory and triple its start-up.
"""

import asyncio
import gc
import io
import math
import os
import signal
import socket
import sys
import time
import traceback
from contextlib import suppress
from dataclasses import replace
from heapq import heappop
from typing import Any, NoReturn

import uvloop

from hopnet.errors import InputError, RunError, cause_of
from hopnet.live.control import (
    Amend,
    Cue,
    Failure,
    Freeze,
    Hurry,
    Open,
    Ready,
    Setup,
    Start,
    State,
    Thaw,
)
from hopnet.live.pipe import ControlPipe
from hopnet.live.reporter import Reporter
from hopnet.loading import subprocesses
from hopnet.loading.program import Program
from hopnet.network.faults import TRANSITIONS, Event

_LOG_LIMIT = 2**20
_LONG_STALL = 0.1  # after which datagrams may be waiting, however idle the nodes look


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
    def __init__(self, sock: socket.socket) -> None:
        asyncio.get_running_loop().set_exception_handler(self._on_error)
        self._pipe = ControlPipe(sock, self._act)
        self._frozen = True  # until the start
        self._played, self._up_since, self._report_cost = -1.0, 0.0, 0.0
        self._report_at = self._end = math.inf

    def set_up(self) -> None:
        setup: Setup = self._next_command(block=True)
        if setup.plan.code:
            subprocesses.adopt_orphans()
            if not isinstance(setup.plan.code, Program):  # those have a group of their own
                subprocesses.guard_group()
        self._setup, self._script = setup, setup.script
        self._state: State = "running" if setup.birth is None else "waiting"
        self._reporter = Reporter(setup.plan, setup.segment, setup.capture)
        self._sockets = self._reporter.sockets
        if self._state == "waiting":
            self._sockets.driver.apply(0.0, Event(0.0, "crash", (setup.plan.nodes[0].address,)))
        names = [node.name for node in setup.plan.nodes]
        print(f"process {os.getpid()} listens on port {setup.segment.port} for nodes {names}")
        # What exists now lives as long as we do; spare the collector from walking it.
        gc.freeze()
        gc.set_threshold(20_000)
        if self._state == "waiting":
            self._pipe.send(Ready())
        self._act()

    def _act(self) -> None:
        """Do all that is due, on a command or the sockets' alarm."""
        self._catch_up()
        while self._state == "paused":  # any SIGCONT wakes us, but only a cue resumes the node
            self._pipe.flush()
            os.kill(os.getpid(), signal.SIGSTOP)
            self._catch_up()
        if self._played >= self._end:
            self._played = math.inf
            self._send_report(exact=True)
            while True:
                self._obey(self._next_command(block=True))
        if self._played >= self._report_at:
            if self._pipe.behind:
                self._reporter.hold_back()
            else:
                began = time.process_time()
                self._send_report(exact=False)
                self._report_cost += (time.process_time() - began - self._report_cost) / 2
            self._plan_report()
        cue = self._script[0].at if self._script else math.inf
        self._sockets.set_alarm(min(cue, self._report_at, self._end), self._act)

    def _catch_up(self) -> None:
        # The launcher sends Freeze before it picks the time of an injected event. So if no command
        # is waiting after we have read the clock, no cue can still be added before that time.
        for _ in range(2):  # the second pass is for a time later than all that the first one did
            now = self._sockets.now()
            while command := self._next_command(block=self._frozen):
                self._obey(command)
                now = self._sockets.now()
            self._note_stall(now)
            self._played, due = now, min(now, self._end)
            if not (self._script and self._script[0].at <= due):
                return
            while self._script and self._script[0].at <= due:
                self._perform(heappop(self._script))

    def _next_command(self, block: bool) -> Any:
        try:
            return self._pipe.receive(block)
        except EOFError:  # the launcher is gone
            _end()

    def _obey(self, command: object) -> None:
        match command:
            case Open():
                self._sockets.open()
                self._pipe.send(Ready())
            case Start():
                self._frozen, self._start, self._end = False, command, command.end
                self._sockets.origin = command.origin
                if self._state == "running":
                    self._sockets.start(command.origin)
                    gc.freeze()
                    self._plan_report()
            case Freeze():
                self._frozen = True
                if command.answer:
                    self._note_stall(self._sockets.now())
                    self._reporter.report.answer = True
                    self._send_report(exact=True)
            case Amend():
                kept = [cue for cue in self._script if cue.number not in command.drop]
                self._script = sorted(kept + command.add)
                if self._frozen:
                    self._report_soon()
            case Hurry():
                self._report_soon()
            case Thaw():
                self._frozen = False

    def _perform(self, cue: Cue) -> None:
        event, now = cue.event, self._sockets.now()
        if self._setup.alone and event.action in TRANSITIONS:
            self._transform(cue)
            return
        self._sockets.driver.apply(now, event)
        if self._state == "running" and cue.at >= self._up_since:  # no event waits for a node
            self._note(cue, now)

    def _transform(self, cue: Cue) -> None:
        """A crash, restart, pause or resume of a node that has this process to itself."""
        action, driver = cue.event.action, self._sockets.driver
        if cue.number == self._setup.birth:
            nodes = [agent.plan for agent in driver.agents.values()]
            plan, origin = (
                replace(driver.plan, nodes=nodes, medium=driver.medium),
                self._sockets.origin,
            )
            self._reporter = Reporter(plan, self._setup.segment, self._setup.capture)
            self._sockets = self._reporter.sockets
            self._sockets.open()
            self._sockets.start(origin)
        elif self._state == "waiting":
            return  # it is for an earlier life
        else:
            action = "crash" if action == "restart" else action
            driver.apply(self._sockets.now(), replace(cue.event, action=action))
        if action == cue.event.action:  # a restart has happened when the spare says so
            self._note(cue, self._sockets.now())
        self._state = "ended" if action == "crash" else "paused" if action == "pause" else "running"
        # A report goes first, so that none of our sends is missing from the counts.
        self._up_since, self._report_at = self._sockets.now(), math.inf
        self._send_report(exact=True)
        self._report_soon()
        if self._state == "ended":
            self._pipe.flush()
            _end()

    def _note(self, cue: Cue, now: float) -> None:
        self._reporter.report.done[cue.number] = now
        if not cue.event.recorded:
            print(f"{now:.3f} s: {cue.event.action}")

    def _note_stall(self, now: float) -> None:
        report = self._reporter.report
        report.stall = max(report.stall, now - self._report_at)

    def _report_soon(self) -> None:
        if self._state == "running":
            self._report_at = min(self._report_at, self._sockets.now())

    def _plan_report(self) -> None:
        """Report on a grid common to all workers, which coarsens with time and with cost."""
        now, step = self._sockets.now(), self._start.interval
        # Spend 3% of the CPU on reports, or more while a late verdict would waste more than that.
        cost = self._report_cost * self._start.crowd
        while step < max(min(now / 40, 0.05), min(cost / 0.03, math.sqrt(cost * now))):
            step *= 2
        self._report_at = now + 1.25 * step - (now + step / 4) % step

    def _send_report(self, exact: bool) -> None:
        report = self._reporter.take(exact)
        report.played, report.state = self._played, self._state
        report.idle &= report.stall < _LONG_STALL
        self._pipe.send(report)

    def _on_error(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        self.fail(context.get("exception") or RuntimeError(context["message"]))

    def fail(self, error: BaseException) -> NoReturn:
        if not isinstance(error, RunError | InputError | OSError):
            traceback.print_exception(error)
        print(cause := cause_of(error))
        self._pipe.send(Failure(cause))
        self._pipe.flush()
        _end()


def _end() -> NoReturn:
    subprocesses.kill_tree(os.getpid())
    os._exit(1)  # if we lead no group


async def _serve(sock: socket.socket) -> None:
    worker = Worker(sock)
    try:
        worker.set_up()
    except Exception as error:
        worker.fail(error)
    await asyncio.Event().wait()


def main() -> None:
    descriptor, launcher = map(int, sys.argv[1:])
    subprocesses.die_with_parent()
    if os.getppid() == launcher:
        sys.stdout = sys.stderr = _Log()
        uvloop.run(_serve(socket.socket(fileno=descriptor)))


if __name__ == "__main__":
    main()
