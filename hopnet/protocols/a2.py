"""Algorithm A2 of Mehyar and others: neighbours trade flows, and estimates trail behind them.

`flows[j]` is the paper's δ_ij. Flows only add up, so overlapping iterations keep the sum; a lost
answer loses it.

In the paper every node relaxes its estimate at every iteration of the whole network, which no
node can see. Here a node counts them by its clock, as if the network had `size` nodes of its own
degree, and catches up whenever it is about to use its estimate.
"""

from collections.abc import Mapping
from typing import ClassVar

from hopnet.parameters import Number, Parameter
from hopnet.protocols.base import Message
from hopnet.protocols.turns.gossip import PATIENCE, PERIOD, LinkGossip, Recent, Ticketed
from hopnet.values import Value
from hopnet.wire import Shapes, named, shapes_of


class Offer(Ticketed, kind=0):
    estimate: Value


class Flow(Ticketed, kind=1):
    flow: Value


class A2(LinkGossip):
    shapes: ClassVar[Shapes] = shapes_of(Offer, Flow)
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "gamma": Number(0.3, most=1.0),
        "phi": Number(0.49, most=0.5),
        "size": Number(100, most=1e9),
        "period": PERIOD,
        "patience": PATIENCE,
    }
    steady_clock = True

    def start(self, now: float) -> None:
        self.flows = [self.reading * 0.0] * len(self.neighbours)
        self._relaxed_at = now
        self._offered: Recent[bool] = Recent(len(self.neighbours))
        self._answered: Recent[None] = Recent(len(self.neighbours))
        self.rest(now)

    def initiate(self, now: float, link: int) -> None:
        self._catch_up(now)
        ticket = self.rng.getrandbits(32)
        self._offered.add((link, ticket), True)
        self.send(Offer(ticket, self.estimate), to=link)
        # One offer at a time: a hub that made many from one stale estimate would overshoot.
        self.rest(now + self.settings["patience"])

    def receive(self, now: float, link: int, message: Message) -> None:
        self._catch_up(now)
        match named(self.shapes, message):
            case Offer(ticket, estimate) if (link, ticket) not in self._answered:
                self._answered.add((link, ticket), None)
                flow = self.settings["phi"] * (estimate - self.estimate)
                self.flows[link] = self.flows[link] + flow
                self.send(Flow(ticket, flow), to=link)
            case Flow(ticket, flow) if self._offered.pop((link, ticket)):
                self.flows[link] = self.flows[link] - flow
                self.rest(now)

    def change_reading(self, now: float, reading: Value) -> None:
        self._catch_up(now)
        super().change_reading(now, reading)

    def relax(self, iterations: float = 1) -> None:
        """Make the update that every node makes at each iteration, this many times."""
        step = self.settings["gamma"] / (len(self.neighbours) + 1)
        gap = sum(self.flows, self.reading) - self.estimate
        self.estimate = self.estimate + (1 - (1 - step) ** iterations) * gap

    def _catch_up(self, now: float) -> None:
        if now > self._relaxed_at:
            degree = len(self.neighbours)
            links = degree * max(self.settings["size"], degree + 1)
            self.relax(links * (now - self._relaxed_at) / self.settings["period"])
            self._relaxed_at = now
