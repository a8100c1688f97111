"""A live run: spawn the workers, start them together, inject events, and wait for agreement."""

import asyncio
import math
import secrets
import signal
import socket
from collections.abc import Coroutine
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic

import numpy as np

from hopnet.errors import InputError, RunError, explain
from hopnet.experiment import Experiment
from hopnet.faults import TRANSITIONS, Event, Lives
from hopnet.graph import Graph
from hopnet.judge import OVER_BUDGET, TIMED_OUT, WENT_SILENT, Judge, Progress
from hopnet.live.control import Freeze, Inject, Report, Setup, Start, Thaw
from hopnet.live.multicast import Air, allow_files, reserve_port
from hopnet.outcome import Outcome, Status
from launcher.cluster.monitor import Monitor
from launcher.cluster.process import WorkerProcess

_ANSWER_WITHIN = 20.0
_SILENCE = 1.0


def _share_out(graph: Graph, processes: int) -> list[list[int]]:
    """Keep neighbours together, so that few processes have to read each datagram."""
    if processes == graph.size:
        return [[node] for node in range(graph.size)]
    order, _ = graph.breadth_first(graph.breadth_first(0)[0][-1])
    return [sorted(part.tolist()) for part in np.array_split(order, processes)]


class LiveRun:
    def __init__(
        self, experiment: Experiment, logs: Path | None = None, progress: Progress | None = None
    ) -> None:
        self.experiment = experiment
        self.judge = Judge(experiment)
        self._members = _share_out(experiment.graph, experiment.processes)
        self.monitor = Monitor(self.judge, self._members)
        self.workers: list[WorkerProcess] = []
        self.run_id = secrets.randbits(32) | 2**31
        self._logs, self._progress = logs, progress
        self._port: socket.socket | None = None
        self._origin: float | None = None
        self.failure: str | None = None
        self._news = asyncio.Event()
        self._steering = asyncio.Lock()  # one event or one freeze at a time
        self._lives = Lives(experiment.graph.ids)
        self._tasks: set[asyncio.Task[None]] = set()
        self._script: asyncio.Task[None] | None = None
        self._closed = False
        self._awaited: set[int] = set()  # workers yet to report in this round
        # Often enough for a smooth trace, seldom enough to cost a few percent of the CPU.
        self._interval = max(
            0.01, 0.002 * len(self._members), 2.5e-5 * len(experiment.graph.links) - 0.015
        )

    def now(self) -> float:
        return 0.0 if self._origin is None else monotonic() - self._origin

    async def start(self) -> None:
        """Return once every node is listening and has been told to begin."""
        allow_files(2 * len(self._members))
        try:
            self._port = reserve_port()
        except OSError as error:
            cause = f"cannot use the loopback interface: {explain(error)}"
            raise RunError(f"{cause} (`hopnet doctor` checks the machine)") from None
        self.air = Air(self._port.getsockname()[1])
        for number in range(len(self._members)):
            await self._spawn(number)
        await self._answers(_ANSWER_WITHIN + 0.5 * len(self.workers))
        self.judge.sample(0.0)
        self._origin = monotonic()
        for worker in self.workers:
            worker.tell(Start(self._origin, self._interval))
        self._new_round()
        self._script = self._in_background(self._play())

    async def inject(self, event: Event) -> None:
        """Return once the event has happened everywhere. It is seen through even if cancelled."""
        await asyncio.shield(self._in_background(self._inject(event)))

    async def settle(self, until: float) -> str:
        """Wait for agreement, and leave the nodes frozen. Return why not, or "" if they agree."""
        judge, hold = self.judge, self.experiment.hold
        while True:
            cause = None
            if self.now() >= until:
                cause = TIMED_OUT
            elif judge.over_budget(int(judge.transmissions.sum())):
                cause = OVER_BUDGET
            elif judge.events_to_come:
                pass
            elif judge.agreed and self.now() >= judge.agreed[0] + hold and judge.within_tolerance():
                cause = ""
            elif (
                self._reported() > self.monitor.active_at + _SILENCE
                and not judge.within_tolerance()
            ):
                cause = WENT_SILENT
            if cause is not None:
                await self.freeze()
                if cause or judge.within_tolerance():
                    return cause
                self.thaw()
            await self._wait(until - self.now())

    async def freeze(self) -> None:
        """Stop every node where it is, and read it."""
        async with self._steering:
            self.check()
            for worker in self._running():
                worker.ask(Freeze())
            await self._answers()
        self._end_round(math.inf)

    def thaw(self) -> None:
        for worker in self._running():
            worker.tell(Thaw())

    def close(self) -> None:
        """End every worker. This does not wait on the loop, so nothing can interrupt it."""
        self._closed = True
        self._news.set()  # whoever is waiting must find out
        if self._script:
            self._script.cancel()
        for worker in self.workers:
            worker.kill()
        for worker in self.workers:
            worker.reap()
        if self._port:
            self._port.close()

    def check(self) -> None:
        if self.failure:
            raise RunError(self.failure)
        if self._closed:
            raise RunError("the cluster has been stopped")

    def _in_background(self, job: Coroutine[None, None, None]) -> "asyncio.Task[None]":
        task = asyncio.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: "asyncio.Task[None]") -> None:
        self._tasks.discard(task)
        error = None if task.cancelled() else task.exception()
        if error and not isinstance(error, InputError) and not self._closed:
            self._fail(str(error) if isinstance(error, RunError) else repr(error))

    async def _play(self) -> None:
        for event in self.experiment.events:
            await asyncio.sleep(event.at - self.now())
            with suppress(InputError):  # the caller has got there first, by injecting
                await self._inject(event)
            self.judge.events_to_come -= 1

    async def _inject(self, event: Event) -> None:
        async with self._steering:
            self.check()
            self._lives.admit(event)
            at = self.now()
            if len(self.workers) == self.experiment.graph.size and event.action in TRANSITIONS:
                await self._inject_for_real(event)
            else:
                for worker in self.workers:
                    # A paused worker finds the event waiting when it wakes.
                    worker.ask(Inject(event))
                await self._answers()
            self.judge.apply(replace(event, at=at))
            self.monitor.watch_from(self.now())
            self._new_round()

    async def _inject_for_real(self, event: Event) -> None:
        number = event.nodes[0]
        worker = self.workers[number]
        if event.action == "resume":
            await worker.resume()
            worker.ask(Inject(event))
        elif not worker.stopped:
            # The worker signals itself just after a last report, so that none of its sends is
            # missing from the counts.
            worker.ending = event.action != "pause"
            worker.ask(Inject(event, signal.SIGKILL if worker.ending else signal.SIGSTOP))
            await self._answers()
            worker.stopped = True
        if event.action in ("crash", "restart"):
            worker.kill()
            worker.reap()
        if event.action == "restart":
            await self._respawn(number)
        await self._answers()

    async def _respawn(self, number: int) -> None:
        assert self._origin is not None
        self.monitor.latest[number] = Report(at=self.now())
        self.judge.estimates[number] = self.judge.readings[number]
        worker = await self._spawn(number, life=self.judge.lives[number] + 1)
        await self._answers()
        worker.tell(Start(self._origin, self._interval))

    async def _spawn(self, number: int, life: int = 0) -> WorkerProcess:
        self.check()
        plan = self.judge.plan(self._members[number], self.run_id, life)
        names = [node.name for node in plan.nodes]
        worker = WorkerProcess(number, names, self._on_report, self._fail)
        self.workers[number : number + 1] = [worker]
        try:
            await worker.spawn(self._logs)
        except OSError as error:
            raise RunError(f"cannot start worker {number}: {explain(error)}") from None
        worker.ask(Setup(plan, self.air))
        return worker

    def _running(self) -> list[WorkerProcess]:
        return [worker for worker in self.workers if not worker.stopped]

    def _reported(self) -> float:
        """The time up to which every running worker has reported."""
        return min(self.monitor.latest[worker.number].at for worker in self._running())

    def _new_round(self) -> None:
        self._awaited = {worker.number for worker in self._running()}

    def _end_round(self, until: float) -> None:
        self.monitor.replay(
            until, judging=not self.judge.events_to_come and not self._steering.locked()
        )
        sample = self.judge.sample(min(until, self.now()))
        self._new_round()
        if self._progress:
            self._progress(self.judge, sample)

    def _on_report(self, worker: WorkerProcess, report: Report | None) -> None:
        if report:
            self.monitor.take(worker.number, report)
            self._awaited.discard(worker.number)
            if not self._awaited and not self._steering.locked():
                self._end_round(self._reported())
            elif not report.answer:
                return
        self._news.set()

    def _fail(self, cause: str) -> None:
        self.failure = self.failure or cause
        self._news.set()

    async def _wait(self, longest: float) -> None:
        self.check()
        self._news.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(max(0.0, longest)):
                await self._news.wait()
        self.check()

    async def _answers(self, within: float = _ANSWER_WITHIN) -> None:
        deadline = monotonic() + within
        while late := [worker for worker in self._running() if worker.unanswered]:
            if monotonic() > deadline:
                raise RunError(f"{late[0].label} has not answered for {within:g} s")
            await self._wait(deadline - monotonic())


async def run_cluster(
    experiment: Experiment, logs: Path | None = None, progress: Progress | None = None
) -> Outcome:
    """Run an experiment. A failure or cancellation gives an outcome too, with what was seen."""
    run = LiveRun(experiment, logs, progress)
    status: Status | None = None
    try:
        await run.start()
        cause = await run.settle(experiment.timeout)
    except RunError as error:
        status, cause = "failed", str(error)
    except asyncio.CancelledError:
        status, cause = "interrupted", "interrupted"
    finally:
        ended = run.now()
        run.close()
    return run.judge.verdict(ended, cause, status)
