"""Pairwise Averaging: two neighbours replace their estimates (x̂) with the mean of the two.

The paper assumes that iterations never overlap. Here a node that awaits an answer declines
offers, so nobody waits for a node that is itself waiting. It gives up after `patience`, but
remembers its offer: an answer that comes later moves the estimate by what it would have moved
it then, which keeps the sum. Only a lost answer loses the mean.
"""

from collections.abc import Mapping
from typing import ClassVar

from hopnet.parameters import Parameter
from hopnet.protocols.base import Message
from hopnet.protocols.turns.gossip import PATIENCE, PERIOD, LinkGossip, Recent, Ticketed
from hopnet.values import Value
from hopnet.wire import Shapes, named, shapes_of


class Offer(Ticketed, kind=0):
    estimate: Value


class Mean(Ticketed, kind=1):
    mean: Value


class Busy(Ticketed, kind=2):
    """The offer is declined."""


class PairwiseAveraging(LinkGossip):
    shapes: ClassVar[Shapes] = shapes_of(Offer, Mean, Busy)
    parameters: ClassVar[Mapping[str, Parameter]] = {"period": PERIOD, "patience": PATIENCE}

    def start(self, now: float) -> None:
        self._awaited: tuple[int, int] | None = None
        self._offered: Recent[Value] = Recent(len(self.neighbours))
        self._answered: Recent[None] = Recent(len(self.neighbours))
        self.rest(now)

    def initiate(self, now: float, link: int) -> None:
        ticket = self.rng.getrandbits(32)
        self._awaited = (link, ticket)
        self._offered.add(self._awaited, self.estimate)
        self.send(Offer(ticket, self.estimate), to=link)
        self.deadline = now + self.settings["patience"]

    def timer(self, now: float) -> None:
        if self._awaited:
            self._release(now)
        else:
            super().timer(now)

    def receive(self, now: float, link: int, message: Message) -> None:
        match named(self.shapes, message):
            case Offer(ticket, estimate):
                self._answer(link, ticket, estimate)
            case Mean(ticket, mean):
                self._finish(now, link, ticket, mean)
            case Busy(ticket):
                self._finish(now, link, ticket, None)

    def _finish(self, now: float, link: int, ticket: int, mean: Value | None) -> None:
        offered = self._offered.pop((link, ticket))
        if mean is not None and offered is not None:
            self.estimate = mean + (self.estimate - offered)
        if self._awaited == (link, ticket):
            self._release(now)

    def _answer(self, link: int, ticket: int, offer: Value) -> None:
        if (link, ticket) in self._answered:
            return
        self._answered.add((link, ticket), None)
        if self._awaited:
            self.send(Busy(ticket), to=link)
        else:
            self.estimate = (offer + self.estimate) / 2
            self.send(Mean(ticket, self.estimate), to=link)

    def _release(self, now: float) -> None:
        # A fresh random wait keeps two nodes that declined each other from meeting again.
        self._awaited = None
        self.rest(now)
