"""A live run: start the workers together, follow what they report, and wait for agreement."""

import asyncio
import math
import secrets
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic

from hopnet.errors import InputError, RunError, cause_of, explain
from hopnet.experiment import Experiment
from hopnet.experiment.judge import OVER_BUDGET, TIME_IS_UP, TIMED_OUT, WENT_SILENT, Judge, Progress
from hopnet.experiment.outcome import Outcome, Status
from hopnet.live.control import Amend, Freeze, Hurry, Open, Report, Start, Thaw
from hopnet.network.faults import Event, Faults
from hopnet.runtime.multicast import Segment, allow_files, reserve_port
from launcher.cluster.monitor import Monitor
from launcher.cluster.process import WorkerProcess
from launcher.cluster.stalls import CHECK_INTERVAL, LONG_STALL, StallDetector
from launcher.cluster.workers import Workers
from launcher.scenario import machine

_ANSWER_WITHIN = 20.0
_SILENCE = 1.0
# An event is over once all have reported a time after the last of them played it. That takes a
# second round, or a third if reports were already on their way.
_HURRIED_ROUNDS = 3


class LiveRun:
    def __init__(
        self, experiment: Experiment, logs: Path | None = None, progress: Progress | None = None
    ) -> None:
        self.experiment = experiment = replace(experiment, logs=logs)
        self.judge = Judge(experiment)
        self.run_id = secrets.randbits(32) | 2**31
        self.failure: str | None = None
        self._workers = Workers(self.judge, self.run_id, logs, self._on_report, self._fail)
        self._timeline = self._workers.timeline
        self.monitor = Monitor(self.judge, self._workers.members)
        self._progress = progress
        self._port: socket.socket | None = None
        self._stalls = StallDetector()
        self._timer: asyncio.Handle | None = None
        self._news = asyncio.Event()
        self._closed = False
        self._freezes = 0  # calls that want the nodes frozen
        self._awaited: set[WorkerProcess] = set()  # yet to report in this round
        self._hurried = 0  # rounds that are not to wait for the workers' usual times
        self._followed = 0.0  # the time up to which the judge has heard of everything
        self._stall = 0.0  # the longest of any worker

    @property
    def workers(self) -> list[WorkerProcess]:
        """The processes in the order of their nodes, without the spares."""
        born = (worker for worker in self._workers.processes if worker.state != "waiting")
        return sorted(born, key=lambda worker: worker.number)

    def now(self) -> float:
        start = self._workers.start
        return min(monotonic() - start.origin, start.end) if start else 0.0

    async def start(self) -> None:
        """Return once every node is listening and has been told to begin."""
        workers, size, nodes = self._workers, len(self._workers.members), self.experiment.graph.size
        allow_files(4 * size)
        try:
            self._port = reserve_port()
        except OSError as error:
            cause = f"cannot use the loopback interface: {explain(error)}"
            raise RunError(f"{cause} (`hopnet doctor` checks the machine)") from None
        self.segment = workers.segment = Segment(self._port.getsockname()[1])
        asyncio.get_running_loop().call_soon(self._beat)
        self._timeline.feed(0.0)
        for number in range(size):
            self.check()
            workers.spawn(number)
            await asyncio.sleep(0)
        while cue := workers.wanted_spare(0.0):
            workers.spawn(cue.event.nodes[0], cue)
        for wave in workers.waves():
            for worker in wave:
                if not worker.birth:
                    worker.tell(Open())
            await self._answers(
                wave.copy, _ANSWER_WITHIN + 0.5 * len(workers.processes) + nodes / 1000
            )
        self.judge.sample(0.0)
        # Often enough for a smooth trace, seldom enough to cost a few percent of the CPU.
        interval, crowd = max(0.01, 0.002 * size), max(1, size / machine.cpus())
        self._stalls = StallDetector()
        workers.start = Start(monotonic(), interval, crowd, self.experiment.after or math.inf)
        workers.tell(workers.start)
        self._awaited = set(workers.running())

    async def inject(self, event: Event) -> None:
        """Return once the event has happened everywhere. It is seen through even if cancelled."""
        self.check()
        workers, timeline = self._workers, self._timeline
        before = len(timeline.pending)
        workers.tell(Freeze(answer=False))  # so that all give it the same place in their scripts
        try:
            if (now := self.now()) == self.experiment.after:
                raise InputError("the nodes have stopped for good, as stop.after asked")
            cue, change = timeline.inject(event, now)
            workers.amend(change)
        finally:
            if not self._freezes:
                workers.tell(Thaw())
        self.judge.events_to_come += len(timeline.pending) - before
        self._awaited, self._hurried = set(workers.running()), _HURRIED_ROUNDS
        self._beat()
        await self._until(
            lambda: timeline.is_over(cue) and workers.bury(), lambda: f"{event.action} has been due"
        )

    async def caught_up(self) -> None:
        """Wait until the judge has heard of every event that is due by now."""
        now = self.now()
        await self._until(lambda: not self._timeline.due_by(now), lambda: "an event has been due")

    def faults(self) -> Faults:
        return self._timeline.faults_at(self.now(), self.judge.medium.faults)

    def history(self) -> list[Event] | None:
        """The events that have happened, at the times they were due. None if none was injected."""
        return self._timeline.past if self._timeline.steered else None

    @property
    def agrees(self) -> bool:
        """By the newest reports, and with no event still to come."""
        return self._ending(math.inf) == ""

    async def settle(self, until: float) -> str:
        """Wait for agreement, and leave the nodes frozen. Return why not, or "" if they agree."""
        lost, stall = self._stalls.check(), max(self._stall, LONG_STALL)

        def deadline() -> float:
            """Time in which nothing could run does not count against the nodes."""
            return until + max(self._stalls.check() - lost, self._stall * (self._stall > stall))

        while True:
            if (cause := self._ending(deadline())) is not None:
                if cause == TIME_IS_UP:
                    await self.caught_up()
                    await self._until(self._halted, lambda: "a worker has overrun stop.after")
                await self.freeze()
                if cause == TIMED_OUT and self.now() < deadline():
                    pass  # the answers told of a stall
                elif cause or self.judge.within_tolerance():
                    return cause
                self.thaw()
            await self.wait(deadline() - self.now())

    async def freeze(self) -> None:
        """Stop every node where it is, and read it. Unless this raises, `thaw` undoes it."""
        self.check()
        self._freezes += 1
        for worker in self._workers.processes:
            running = worker.state == "running"
            (worker.ask if running else worker.tell)(Freeze(answer=running))
        try:
            await self._answers(self._workers.running)
            self._end_round(frozen=True)
        except BaseException:
            self.thaw()
            raise

    def thaw(self) -> None:
        self._freezes -= 1
        if not self._freezes:
            self._workers.tell(Thaw())

    def verdict(self, cause: str, status: Status | None = None) -> Outcome:
        self._note_lateness()
        return self.judge.verdict(self._ended if self._closed else self.now(), cause, status)

    def close(self) -> None:
        """End every worker. This does not wait on the loop, so nothing can interrupt it."""
        if self._closed:
            return
        self._stalls.check()
        self._closed, self._ended = True, self.now()
        self._news.set()  # whoever is waiting must find out
        if self._timer:
            self._timer.cancel()
        self._workers.close()
        if self._port:
            self._port.close()

    def check(self) -> None:
        if self.failure:
            raise RunError(self.failure)
        if self._closed:
            raise RunError("the cluster has been stopped")

    def _ending(self, deadline: float) -> str | None:
        judge, now = self.judge, self.now()
        if now == self.experiment.after:
            return TIME_IS_UP
        if now >= deadline:
            return TIMED_OUT
        if judge.over_budget(int(judge.transmissions.sum())):
            return OVER_BUDGET
        if judge.events_to_come or self.experiment.after:
            return None
        if judge.within_tolerance():
            return "" if judge.agreed and now >= judge.agreed[0] + self.experiment.hold else None
        silent = self._timeline.exhausted and self._followed > self.monitor.active_at + _SILENCE
        return WENT_SILENT if silent else None

    def _halted(self) -> bool:
        return all(worker.played == math.inf for worker in self._workers.running())

    def _beat(self) -> None:
        """Do what the workers need of us, and come back when they next do."""
        if self._timer:
            self._timer.cancel()
        if self._closed or self.failure:
            return
        self._stalls.check()
        workers, wait = self._workers, CHECK_INTERVAL
        try:
            if workers.start:
                workers.bury()
                if fed := self._timeline.feed(self.now()):
                    workers.amend(Amend(fed, set()))
                wait = min(wait, workers.tend_paused(self.now()) - self.now())
                if not self._freezes and (cue := workers.wanted_spare(self.now())):
                    workers.spawn(cue.event.nodes[0], cue)
                    wait = 0
        except Exception as error:
            self._fail(cause_of(error))
        self._timer = asyncio.get_running_loop().call_later(wait, self._beat)

    def _on_report(self, worker: WorkerProcess, report: Report | None) -> None:
        if report:
            try:
                self._take(worker, report)
            except Exception as error:  # the loop would only log it, and leave the run waiting
                self._fail(cause_of(error))
        if not report or report.answer or report.state != "running":
            self._news.set()

    def _take(self, worker: WorkerProcess, report: Report) -> None:
        self.monitor.take(worker.number, report)
        self._stall = max(self._stall, report.stall)
        for number, at in report.done.items():
            self._timeline.note(number, at)
        if report.state == "ended":
            self._workers.dismiss(worker)
        elif report.state == "paused":
            self._beat()
        self._awaited.discard(worker)
        if not self._awaited:
            self._end_round()

    def _end_round(self, frozen: bool = False) -> None:
        """Take the judge up to the time that every running worker has reported."""
        judge, running = self.judge, self._workers.running()
        self._workers.tend_paused(self.now())  # before the cues that it goes by are gone
        self._awaited = {worker for worker in running if worker.played < math.inf}
        played = min((worker.played for worker in running), default=self._followed)
        self.monitor.follow(self._timeline.take(played))
        until = self.now() if frozen else min(played, self.now())
        # Changes must not be replayed past an event that the judge has yet to hear of.
        waiting = self._timeline.due_by(until)
        replayed = waiting.at if waiting else max(played, until)
        judging = not (judge.events_to_come or self.experiment.after)
        self.monitor.replay(replayed, judging)
        self._note_lateness()
        self._hurried = max(0, self._hurried - 1) if self._timeline.due_by(self.now()) else 0
        if self._hurried:
            self._workers.tell(Hurry())
        self._news.set()
        if until > self._followed or frozen:
            self._followed, sample = max(until, self._followed), judge.sample(until)
            if self._progress:
                self._progress(judge, sample)

    def _note_lateness(self) -> None:
        self.judge.late = max(self._timeline.late, self._stall, self._stalls.longest)

    def _fail(self, cause: str) -> None:
        self.failure = self.failure or cause
        self._news.set()

    async def wait(self, longest: float) -> None:
        """For any news of the nodes. Raises RunError once the run has failed or been closed."""
        self.check()
        self._news.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(max(0.0, longest)):
                await self._news.wait()
        self.check()

    async def _until(
        self, done: Callable[[], bool], lack: Callable[[], str], within: float = _ANSWER_WITHIN
    ) -> None:
        deadline = self._stalls.awake() + within
        while not done():
            if (left := deadline - self._stalls.awake()) < 0:
                self._fail(f"{lack()} for {within:g} s")
            await self.wait(min(left, CHECK_INTERVAL))
        self.check()

    async def _answers(
        self, of: Callable[[], list[WorkerProcess]], within: float = _ANSWER_WITHIN
    ) -> None:
        def silent() -> list[str]:
            return [worker.label for worker in of() if worker.unanswered]

        await self._until(lambda: not silent(), lambda: f"{silent()[0]} has not answered", within)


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
        run.close()
    return run.verdict(cause, status)
