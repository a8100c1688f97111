"""Which of a driver's nodes hear each sender, and through what faults."""

from collections.abc import Iterable
from typing import NamedTuple

from hopnet.network.channel import PERFECT, Channel, ShapedChannel
from hopnet.network.medium import Medium
from hopnet.runtime.agent import Agent

# One delivery target: a receiver, its name for the sender, and its faults.
Hop = tuple[Agent, int, Channel | ShapedChannel]


class Route(NamedTuple):
    hops: list[Hop]
    by_address: dict[int, Hop]
    faulty: bool


def _route(hops: list[Hop]) -> Route:
    faulty = any(hop[2] is not PERFECT for hop in hops)
    return Route(hops, {hop[0].address: hop for hop in hops}, faulty)


class Routes(dict[int, Route]):
    """Routes by sender. A node names a sender by its link, or by its address if it discovers."""

    def __init__(self, agents: Iterable[Agent], medium: Medium, discover: bool) -> None:
        self._agents, self._medium, self._discover = list(agents), medium, discover
        self._near: dict[int, tuple[list[Agent], list[int]]] = {}
        self._shaped: dict[tuple[int, int], ShapedChannel] = {}
        for agent in self._agents:
            for link, sender in enumerate(agent.plan.neighbours):
                hearers, names = self._near.setdefault(sender, ([], []))
                hearers.append(agent)
                names.append(sender if discover else link)
        self.renew()

    def __missing__(self, sender: int) -> Route:
        """A sender that no plan names, which only a host that discovers can meet."""
        hearers = [agent for agent in self._agents if self._discover and agent.address != sender]
        return _route([(agent, sender, PERFECT) for agent in hearers])

    def renew(self, senders: Iterable[int] | None = None) -> None:
        """Work out the routes of these senders, or of all."""
        medium, faults = self._medium, self._medium.faults
        shaped = faults.burst or faults.jitter_shape != "uniform"
        uniform = medium.whole and not faults.nodes and not shaped
        common = self._channel(0, 0, False) if uniform else None
        for sender in self._near if senders is None else self._near.keys() & senders:
            self[sender] = _route(
                [
                    (agent, name, common or self._channel(sender, agent.address, bool(shaped)))
                    for agent, name in zip(*self._near[sender], strict=True)
                    if agent.running and (uniform or medium.in_range(sender, agent.address))
                ]
            )

    def _channel(self, sender: int, receiver: int, shaped: bool) -> Channel | ShapedChannel:
        channel, faults = self._medium.channel(sender, receiver), self._medium.faults
        if channel == PERFECT:
            return PERFECT
        if not shaped or channel.loss == 1:
            return channel
        fresh = ShapedChannel(channel, faults.burst, faults.jitter_shape)
        kept = self._shaped.setdefault((sender, receiver), fresh)
        kept.channel, kept.burst, kept.shape = channel, fresh.burst, fresh.shape
        return kept
