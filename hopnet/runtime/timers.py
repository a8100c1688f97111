"""The one timer of each node, and whose is next.

Nodes move their deadlines with almost every message, so the heap is kept lazily. A deadline that
comes forward gets a new entry, and the old one is *stale*. One that is put off keeps its entry, and
gets a new one only when that comes up.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from heapq import heapify, heappop, heappush, heapreplace

from hopnet.runtime.agent import Agent

_ENTRIES = 16  # for each node; beyond that the stale ones are swept out


class Timers:
    __slots__ = ("_agents", "_heap", "_limit", "_ready")

    def __init__(self, agents: Mapping[int, Agent]) -> None:
        self._agents = agents
        self._heap: list[tuple[float, int, float]] = []  # due, address, the node's local time
        self._ready: deque[tuple[float, Agent]] = deque()  # timers that were due when set
        self._limit = _ENTRIES * (len(agents) + 4)

    def arm(self, now: float, agents: Iterable[Agent]) -> None:
        """The deadlines of these nodes may have come forward."""
        for agent in agents:
            deadline = agent.protocol.deadline
            if not deadline < agent.armed:
                continue
            offset, rate = agent.offset, agent.rate
            if deadline <= offset + rate * now:
                self._ready.append((now, agent))
            else:
                agent.armed = deadline
                heappush(self._heap, ((deadline - offset) / rate, agent.address, deadline))
                if len(self._heap) > self._limit:
                    self.rebuild()

    def rebuild(self) -> None:
        """Drop the stale entries, and follow clocks that have been set."""
        self._heap = [
            ((agent.armed - agent.offset) / agent.rate, agent.address, agent.armed)
            for agent in self._agents.values()
            if agent.armed < math.inf
        ]
        heapify(self._heap)

    def next_due(self) -> float:
        due = self._heap[0][0] if self._heap else math.inf
        return self._ready[0][0] if self._ready and self._ready[0][0] < due else due

    def pop(self, due: float) -> tuple[Agent, float] | None:
        """Take the entry at `next_due`: its node and its local time, or None if it is stale."""
        if self._ready and self._ready[0][0] == due:
            return self._ready.popleft()[1], -math.inf
        _, address, armed = heappop(self._heap)
        agent = self._agents[address]
        if armed != agent.armed:
            return None
        agent.armed = math.inf
        return agent, armed

    def pop_newest_ready(self) -> Agent | None:
        return self._ready.pop()[1] if self._ready else None

    def skip(self, now: float, before: float) -> float:
        """Pass over the entries that would call no node, and return the time that this reaches.

        They are most of the entries, and a loop of their own makes them several times cheaper.
        """
        if self._ready:
            return now
        heap, agents = self._heap, self._agents
        while heap:
            due, address, armed = heap[0]
            if due >= before:
                break
            agent = agents[address]
            if armed != agent.armed:
                heappop(heap)
            else:
                deadline, offset, rate = agent.protocol.deadline, agent.offset, agent.rate
                local = offset + rate * (due if due > now else now)
                if not (armed < deadline < math.inf and local < deadline) or agent.protocol.outbox:
                    break
                agent.armed = deadline
                heapreplace(heap, ((deadline - offset) / rate, address, deadline))
            if due > now:
                now = due
        return now
