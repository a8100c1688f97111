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
from hopnet.protocols.turns.gossip import PATIENCE, PERIOD, LinkGossip, Recent
from hopnet.values import Value
from hopnet.wire import VALUE, Shape

OFFER, MEAN, BUSY = range(3)


class PairwiseAveraging(LinkGossip):
    # The int is a ticket, which names the iteration.
    shapes: ClassVar[Mapping[int, Shape]] = {OFFER: (int, VALUE), MEAN: (int, VALUE), BUSY: (int,)}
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
        self.send(OFFER, ticket, self.estimate, to=link)
        self.deadline = now + self.settings["patience"]

    def timer(self, now: float) -> None:
        if self._awaited:
            self._release(now)
        else:
            super().timer(now)

    def receive(self, now: float, link: int, message: Message) -> None:
        kind, ticket = message[:2]
        if kind == OFFER:
            self._answer(link, ticket, message[2])
            return
        offered = self._offered.pop((link, ticket))
        if kind == MEAN and offered is not None:
            self.estimate = message[2] + (self.estimate - offered)
        if self._awaited == (link, ticket):
            self._release(now)

    def _answer(self, link: int, ticket: int, offer: Value) -> None:
        if (link, ticket) in self._answered:
            return
        self._answered.add((link, ticket), None)
        if self._awaited:
            self.send(BUSY, ticket, to=link)
        else:
            self.estimate = (offer + self.estimate) / 2
            self.send(MEAN, ticket, self.estimate, to=link)

    def _release(self, now: float) -> None:
        # A fresh random wait keeps two nodes that declined each other from meeting again.
        self._awaited = None
        self.rest(now)
