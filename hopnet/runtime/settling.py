"""Since when all the running nodes of one driver have said that they are settled.

One node that is not settled is proof enough that they have not, and it is usually the same one as
last time. So until this *witness* settles, no other node needs to be asked.
"""

from collections import deque
from collections.abc import Iterable

from hopnet.runtime.agent import Agent


class Settling:
    __slots__ = ("_agents", "since", "witness")

    def __init__(self) -> None:
        self.since: float | None = None
        self.witness: Agent | None = None  # None while any node's change may matter
        self._agents: deque[Agent] = deque()

    def start(self, now: float, agents: Iterable[Agent]) -> None:
        self._agents, self.since = deque(agents), None
        self.review(now, ())

    def review(self, now: float, touched: Iterable[Agent]) -> None:
        """These nodes may have changed. Needless if there is a witness and it is not among them."""
        agents = self._agents
        if self.since is not None:
            if not agents or all(agent.settled for agent in touched):
                return
            self.since = None
        for _ in range(len(agents)):
            if agents[0].running and not agents[0].settled:
                self.witness = agents[0]
                return
            agents.rotate()
        self.since, self.witness = now, None
