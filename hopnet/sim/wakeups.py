"""When a sleeping radio is on, and what it knows of when its neighbours are.

Its checks of the channel are a formula and not events, so an idle hour costs no CPU.
"""

import math
import random

from hopnet.runtime.agent import Agent

_PHASE_STEPS = 2**16  # a frame gives the time to its sender's next check in two bytes


class Wakeups:
    """Times are those of the run, but for the ones that are called local."""

    __slots__ = (
        "_agent",
        "_broadcasters",
        "_check",
        "_checked",
        "_failed",
        "_first",
        "_gap",
        "_interval",
        "_known",
        "_on_until",
        "_phase",
        "_since",
        "_tolerance",
        "_traffic",
        "_up",
        "listens_until",
    )

    def __init__(self, agent: Agent, interval: float, check: float, tolerance: float) -> None:
        """`tolerance` is the share by which any clock may be fast or slow."""
        self._agent, self._interval, self._check = agent, interval, check
        self._tolerance = tolerance
        self._up = self._checked = self._traffic = self._on_until = self._phase = 0.0
        self._since: float | None = None
        self.listens_until = -math.inf

    def boot(self, rng: random.Random) -> None:
        """Draw the time of the checks, and forget all neighbours."""
        self._phase = self._interval * rng.random()
        # By neighbour: the local times of one of its checks, and of when that was learnt.
        self._known: dict[int, tuple[float, float]] = {}
        self._failed: dict[int, tuple[float, float] | None] = {}  # what was known at a failure
        self._broadcasters: set[int] = set()

    def switch_on(self, now: float) -> None:
        """The checks follow the node's clock as it is now."""
        agent, self._since = self._agent, now
        self._gap = self._interval / agent.rate
        self._first = (self._phase - agent.offset) % self._interval / agent.rate

    def switch_off(self, now: float) -> None:
        self._up, self._traffic, self._checked = self.seconds(now)
        self._since, self._on_until, self.listens_until = None, now, -math.inf

    def follow_clock(self, now: float) -> None:
        """The node's clock may have been set."""
        on_until, listens_until = self._on_until, self.listens_until
        self.switch_off(now)
        self.switch_on(now)
        self.stay_on(now, on_until)
        self.listens_until = listens_until

    def next_check(self, now: float) -> float:
        """The beginning of the first one that is not over by now."""
        return now - self._check + (self._first + self._check - now) % self._gap

    # The account.

    def stay_on(self, begin: float, end: float) -> None:
        """For traffic. Calls come in the order of `begin`, and no time is counted twice."""
        begin = max(begin, self._on_until)
        if end > begin:
            self._traffic += end - begin
            self._checked -= self._checking(begin, end)
            self._on_until = end

    def listen(self, begin: float, end: float) -> None:
        self.stay_on(begin, end)
        self.listens_until = max(self.listens_until, end)

    def seconds(self, now: float) -> tuple[float, float, float]:
        """How long the node has been up, and its radio on for traffic and for mere checks."""
        if self._since is None:
            return self._up, self._traffic, self._checked
        horizon = max(now, self._on_until)
        checked = self._checked + self._checking(self._since, horizon)
        return self._up + now - self._since, self._traffic - (horizon - now), checked

    def _checking(self, begin: float, end: float) -> float:
        before, past = divmod(begin - self._first, self._gap)
        until, into = divmod(end - self._first, self._gap)
        return (until - before) * self._check + min(into, self._check) - min(past, self._check)

    # The neighbours' checks.

    def is_first_broadcast(self, neighbour: int) -> bool:
        first = neighbour not in self._broadcasters
        self._broadcasters.add(neighbour)
        return first

    def may_be_lost(self, neighbour: int) -> bool:
        """Its checks were tried in vain. Say whether to search a whole interval for it.

        Not if that has happened before and it has been heard since: then the link is only poor.
        """
        known = self._known.get(neighbour)
        unheard, self._failed[neighbour] = self._failed.get(neighbour, known) == known, known
        return unheard

    def learn(self, now: float, neighbour: int, check: float) -> None:
        """A frame of the neighbour's has said that it checks at that time."""
        offset, rate = self._agent.offset, self._agent.rate
        self._known[neighbour] = offset + rate * check, offset + rate * now

    def window(self, earliest: float, neighbour: int) -> tuple[float, float] | None:
        """The next stretch of time in which the neighbour should check, if that is known.

        Both clocks may have drifted since we heard from it, each way, so as in WiseMAC the stretch
        is four times the tolerance times that age.
        """
        if neighbour not in self._known:
            return None
        (check, learnt), interval = self._known[neighbour], self._interval
        offset, rate = self._agent.offset, self._agent.rate
        local = offset + rate * earliest
        age = abs(local - learnt) + 3 * interval  # and what it may grow to by then
        guard = 2 * self._tolerance * age + interval / _PHASE_STEPS
        if 2 * guard >= interval:
            return None
        begin = earliest + (check - guard - local) % interval / rate
        return begin, begin + 2 * guard / rate
