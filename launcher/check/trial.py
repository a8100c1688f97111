"""Running one schedule in `sim` until it is clear whether the protocol passes.

It passes once, after the last event, every estimate has stayed within tolerance for the
schedule's hold, and the nodes say that they are settled if they are of a kind that says so. It
fails when it raises, or when it has stopped getting closer: its error has not halved within the
scenario's time limit. A protocol that never stops talking would take long to get there, so
after a minute its datagrams are counted against it too.
"""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

from hopnet.errors import RunError
from hopnet.loading.user_code import Code
from hopnet.protocols.base import Protocol
from hopnet.runtime.driver import Observer
from hopnet.sim.simulator import Simulator, most_steps_at_once
from launcher.check.schedule import Schedule

Kind: TypeAlias = Literal["exception", "wrong-mean", "never-settles"]

_MINUTE = 60.0  # enough for any protocol to notice that a neighbour has gone
_CHATTER = 2000  # datagrams, times the square of the number of nodes
_STORM = 300_000  # more than that, which end a run whatever the time
_CALL = 2.0  # CPU seconds for one call of a protocol
STUCK = "stuck"  # the symptom of a call that takes longer
UNSETTLED = "unsettled"


class Failure(NamedTuple):
    kind: Kind
    cause: str
    seconds: float  # a run of this length ends with the failure in view
    # Failures are taken for the same if this is: an exception's type, or what the summary shows.
    symptom: str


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
    return Failure(kind, cause, look.seconds, "not-converged")


class Trial:
    def __init__(
        self, schedule: Schedule, code: Code | None = None, observe: Observer | None = None
    ) -> None:
        self._schedule, self._observe = schedule, observe
        self._experiment = replace(schedule.prepare(code).experiment, traced=False)
        self._start = max((event.at for event in self._experiment.events), default=0.0)
        self._steps = 0
        self._instant = most_steps_at_once(len(schedule.links))

    def run(self) -> Failure | None:
        try:
            with self._watchdog():
                self.simulator = Simulator(self._experiment, self._observe)
                return self._watch()
        except RunError as error:
            now = self.simulator.now if hasattr(self, "simulator") else 0.0
            symptom = str(error).rpartition("\n")[2].partition(":")[0]
            seconds = max(self._start, now) + _MINUTE
            if isinstance(error.__cause__, Stuck):
                return Failure("never-settles", str(error), seconds, STUCK)
            return Failure("exception", str(error), seconds, symptom)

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
                return Failure("never-settles", cause, simulator.now, "not-converged")
        patience = self._experiment.timeout - self._start + schedule.hold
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
                return None
            elif hopeless:
                cause = f"the mean is right, but after {look.seconds:,.0f} s a node is not settled"
                return Failure("never-settles", cause, look.seconds, UNSETTLED)
            self._advance(until)
            before, look = look, self._look()

    def _look(self) -> _Look:
        simulator = self.simulator
        simulator.read()
        return _Look(simulator.now, simulator.datagrams, float(simulator.judge.errors().max()))

    def _advance(self, until: float) -> None:
        """Take a few steps, and end between two instants, where a scenario could end too."""
        simulator = self.simulator
        step = simulator.step
        for _ in range(20 + 10 * self._schedule.size):
            self._steps += 1
            if not step(until):
                simulator.now = max(simulator.now, until)
                return
        now = simulator.now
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
