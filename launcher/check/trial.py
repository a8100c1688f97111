"""Running one schedule in `sim` until it is clear whether the protocol passes.

It passes once, after the last event, every estimate has stayed within tolerance for the
schedule's hold, and the nodes say that they are settled if they are of a kind that says so. It
fails when it raises, or when it has stopped getting closer: its error has not halved within the
scenario's time limit. A protocol that never stops talking would take long to get there, so
after a minute its datagrams are counted against it too.

The time to heal runs from the last event to the start of the right answers that passed the hold.
It is exact, because the trial looks at every instant at which the answer turns right or wrong. If
the schedule has a limit on that time, a slow protocol still runs to the end, so that it can be
told from one that never gets there.
"""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import NamedTuple

from hopnet.errors import RunError
from hopnet.loading.user_code import Code
from hopnet.protocols.base import Protocol
from hopnet.protocols.neighbours import failure_detector
from hopnet.protocols.programs.process import ProgramError
from hopnet.runtime.driver import Observer
from hopnet.sim.simulator import Simulator, most_steps_at_once
from hopnet.values import Value, as_value
from launcher.check.failure import (
    FLOOD,
    LATE,
    STUCK,
    UNSETTLED,
    WRONG,
    Failure,
    Kind,
    where_raised,
    where_stuck,
)
from launcher.check.schedule import Schedule

__all__ = ["STUCK", "UNSETTLED", "Failure", "Trial"]

_MINUTE = 60.0  # enough for any protocol to notice that a neighbour has gone
_CHATTER = 2000  # datagrams, times the square of the number of nodes
_STORM = 300_000  # more than that, which end a run whatever the time
_CALL = 2.0  # CPU seconds for one call of a protocol


class Stuck(Exception):
    pass


class _Look(NamedTuple):
    seconds: float
    datagrams: int
    error: float


def _wrong(look: _Look, before: _Look, was_right: bool) -> Failure:
    cause = f"after {look.seconds:,.0f} s an estimate is {look.error:.3g} from the mean"
    if was_right:
        cause += ", which was reached only in passing"
    at_rest = math.isclose(look.error, before.error, rel_tol=1e-3)
    kind: Kind = "wrong-mean" if at_rest else "never-settles"
    return Failure(kind, cause, look.seconds, WRONG)


class Trial:
    """After `run`, `time_to_heal` is in seconds if the schedule passed or was only too slow."""

    def __init__(
        self, schedule: Schedule, code: Code | None = None, observe: Observer | None = None
    ) -> None:
        self._schedule, self._observe = schedule, observe
        self._experiment = replace(schedule.prepare(code).experiment, traced=False)
        self._start = max((event.at for event in self._experiment.events), default=0.0)
        self._steps = 0
        self.time_to_heal: float | None = None
        self._targets: list[tuple[int, Value]] = []  # of the nodes that run after the last event
        self._estimates: list[Value] = []  # when `_turned` last saw them
        self._right = False  # what those were
        self._instant = most_steps_at_once(len(schedule.links))

    def run(self) -> Failure | None:
        try:
            with self._watchdog():
                self.simulator = Simulator(self._experiment, self._observe)
                with closing(self.simulator.driver):
                    return self._watch()
        except RunError as error:
            now = self.simulator.now if hasattr(self, "simulator") else 0.0
            seconds, origin = max(self._start, now) + _MINUTE, error.__cause__ or error
            if isinstance(error, ProgramError):
                if not hasattr(self, "simulator"):  # no schedule is to blame if it cannot start
                    raise
                return Failure("program-failed", str(error), seconds, error.symptom)
            if isinstance(origin, Stuck):
                return Failure("never-settles", str(error), seconds, STUCK, where_stuck(origin))
            symptom = type(origin).__qualname__
            return Failure("exception", str(error), seconds, symptom, where_raised(origin))

    @contextmanager
    def _watchdog(self) -> Iterator[None]:
        """Raise inside a call that does not return, so that the traceback shows where it is."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        seen = -1

        def bark(*_: object) -> None:
            nonlocal seen
            if seen == self._steps:
                raise Stuck(f"this call has not returned after {_CALL:g} s of CPU time")
            seen = self._steps

        before = signal.signal(signal.SIGVTALRM, bark)
        signal.setitimer(signal.ITIMER_VIRTUAL, _CALL, _CALL)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, before)

    def _watch(self) -> Failure | None:
        simulator, schedule = self.simulator, self._schedule
        chatter = _CHATTER * schedule.size**2
        while simulator.now < self._start:
            self._advance(self._start)
            if simulator.datagrams > (chatter + _STORM) * (1 + simulator.now):
                cause = f"the nodes send {simulator.datagrams:,} datagrams in {simulator.now:.3g} s"
                return Failure("never-settles", cause, simulator.now, FLOOD)
        self._end_instant()
        judge = simulator.judge
        self._targets = [
            (node, as_value(target))
            for node, target in enumerate(judge.targets)
            if judge.alive[node]
        ]
        self._turned()
        limit = self._start + (schedule.within or math.inf)
        late: float | None = None  # the first time from the limit on with a wrong answer
        patience = max(self._patience(), schedule.within or 0.0) + schedule.hold
        closest = before = look = self._look()
        right: _Look | None = None  # the first of an unbroken series of right answers
        was_right = False
        while True:
            right = (right or look) if look.error <= self._experiment.tolerance else None
            was_right |= right is not None
            if look.error < closest.error / 2:
                closest = look
            until = closest.seconds + patience
            allowed = chatter + (_STORM if look.seconds < closest.seconds + _MINUTE else 0)
            hopeless = look.seconds >= until or look.datagrams - closest.datagrams > allowed
            if right is None:
                if hopeless:
                    return _wrong(look, before, was_right)
            elif (
                look.seconds < right.seconds + schedule.hold
                and look.datagrams < right.datagrams + schedule.hold_datagrams * schedule.size
            ):
                until = right.seconds + schedule.hold
            elif self._settled():
                self.time_to_heal = right.seconds - self._start
                return None if late is None else self._too_slow(self.time_to_heal, late, limit)
            elif hopeless:
                cause = f"the mean is right, but after {look.seconds:,.0f} s a node is not settled"
                return Failure("never-settles", cause, look.seconds, UNSETTLED)
            self._advance(until)
            before, look = look, self._look()
            if late is None and right is None and look.seconds > limit:
                late = max(limit, before.seconds)

    def _patience(self) -> float:
        """The scenario's time limit, and the time that a failure detector may take besides."""
        settings, limit = self._experiment.settings, self._experiment.timeout - self._start
        detects = settings.keys() >= failure_detector.PARAMETERS.keys()
        return limit + (failure_detector.ceiling(settings) if detects else 0.0)

    def _too_slow(self, took: float, late: float, limit: float) -> Failure:
        since = "the last event" if self._experiment.events else "the start"
        cause = (
            f"the estimates are right for good {took:,.6g} s after {since}, "
            f"and the limit is {self._schedule.within:,.6g} s"
        )
        if late > limit:
            cause += "; at the limit they were right only in passing"
        return Failure("too-slow", cause, late, LATE)

    def _look(self) -> _Look:
        simulator = self.simulator
        simulator.read()
        return _Look(simulator.now, simulator.datagrams, float(simulator.judge.errors().max()))

    def _turned(self) -> bool:
        """Whether the answer has turned right or wrong since this was last asked."""
        estimates = self.simulator.driver.estimates()
        if estimates == self._estimates:
            return False
        tolerance, before = self._experiment.tolerance, self._right
        self._estimates = estimates
        self._right = all(abs(estimates[node] - mean) <= tolerance for node, mean in self._targets)
        return self._right != before

    def _advance(self, until: float) -> None:
        """Take a few steps, but none past an instant at which the answer turns right or wrong."""
        simulator = self.simulator
        step, watching = simulator.step, bool(self._targets)
        for _ in range(20 + 10 * self._schedule.size):
            self._steps += 1
            if not step(until):
                simulator.now = max(simulator.now, until)
                return
            if watching and self._turned():
                break
        self._end_instant()
        if watching:
            self._turned()

    def _end_instant(self) -> None:
        """Do all that is due now. Only between two instants could a scenario end too."""
        now, step = self.simulator.now, self.simulator.step
        for _ in range(self._instant):
            self._steps += 1
            if not step(now):
                return
        raise RunError("the nodes keep acting while no time passes; add a wait")

    def _settled(self) -> bool:
        nodes = [agent.protocol for agent in self.simulator.driver.agents.values() if agent.running]
        # `Protocol.settled` is always False, which is no claim either way.
        says = type(nodes[0]).settled is not Protocol.settled or any(
            "settled" in getattr(node, "__dict__", ()) for node in nodes
        )
        return not says or all(node.settled for node in nodes)
