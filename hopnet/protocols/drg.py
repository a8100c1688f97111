"""Distributed Random Grouping: a leader averages its neighbourhood's estimates (x̂).

The paper assumes that groups never overlap. Here a node is in one group at a time and declines
other calls, so a group is those who were free and nobody waits in a circle. The leader closes it
when all have answered or after `patience`, and names the members beside the mean: a node whose
answer came too late is left out and knows it. A member that tires of waiting remembers its
offer, so a late mean still keeps the sum. Only a lost mean loses it.

Where messages collide, an offer waits a random part of `spread`, and a node that is not free
declines by its silence.
"""

from collections.abc import Mapping
from typing import ClassVar

from hopnet.parameters import Parameter
from hopnet.protocols.base import Message, Protocol
from hopnet.protocols.turns.gossip import (
    PATIENCE,
    PERIOD,
    SPREAD,
    Recent,
    Ticketed,
    pack_numbers,
    unpack_numbers,
)
from hopnet.values import Value
from hopnet.wire import Shapes, named, shapes_of


class Call(Ticketed, kind=0):
    """The sender leads a group, and asks its neighbours to join."""


class Offer(Ticketed, kind=1):
    estimate: Value


class Busy(Ticketed, kind=2):
    """The call is declined."""


class Mean(Ticketed, kind=3):
    mean: Value
    members: bytes  # their addresses


class RandomGrouping(Protocol):
    shapes: ClassVar[Shapes] = shapes_of(Call, Offer, Busy, Mean)
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "period": PERIOD,
        "patience": PATIENCE,
        "spread": SPREAD,
    }

    def start(self, now: float) -> None:
        self._leading: int | None = None
        self._answers: dict[int, Value | None] = {}
        self._following: tuple[int, int] | None = None
        self._has_offered = False
        self._offered: Recent[Value] = Recent(len(self.neighbours))
        self._answered: Recent[None] = Recent(len(self.neighbours))
        self._release(now)

    def lead(self, now: float) -> None:
        """Start one iteration as its leader."""
        self._leading = self.rng.getrandbits(32)
        self._answers = {}
        self.send(Call(self._leading))
        self.deadline = now + self.settings["patience"]

    def timer(self, now: float) -> None:
        if self._leading is not None:
            self._close(now, self._leading)
        elif self._following and not self._has_offered:
            self._offer(now, *self._following)
        elif self._following:
            self._release(now)
        else:
            self.lead(now)

    def receive(self, now: float, link: int, message: Message) -> None:
        match named(self.shapes, message):
            case Call(ticket):
                self._answer(now, link, ticket)
            case Offer(ticket, estimate):
                self._collect(now, link, ticket, estimate)
            case Busy(ticket):
                self._collect(now, link, ticket, None)
            case Mean(ticket, mean, members):
                self._adopt(now, (link, ticket), mean, unpack_numbers(members))

    def _collect(self, now: float, link: int, ticket: int, offer: Value | None) -> None:
        if ticket == self._leading:
            self._answers.setdefault(link, offer)
            if len(self._answers) == len(self.neighbours):
                self._close(now, ticket)

    def _answer(self, now: float, link: int, ticket: int) -> None:
        if (link, ticket) in self._answered:
            return
        self._answered.add((link, ticket), None)
        spread = self.settings["spread"]
        if self._leading is not None or self._following:
            if not spread:
                self.send(Busy(ticket), to=link)
            return
        self._following, self._has_offered = (link, ticket), False
        if spread:
            self.deadline = now + spread * self.rng.random()
        else:
            self._offer(now, link, ticket)

    def _offer(self, now: float, link: int, ticket: int) -> None:
        self._has_offered = True
        self._offered.add((link, ticket), self.estimate)
        self.send(Offer(ticket, self.estimate), to=link)
        # The leader may itself wait one `patience` for the others.
        self.deadline = now + 2 * self.settings["patience"]

    def _close(self, now: float, ticket: int) -> None:
        offers = {link: offer for link, offer in self._answers.items() if offer is not None}
        if offers:
            self.estimate = sum(offers.values(), self.estimate) / (len(offers) + 1)
            members = pack_numbers(self.neighbours[link] for link in offers)
            self.send(Mean(ticket, self.estimate, members))
        self._release(now)

    def _adopt(
        self, now: float, group: tuple[int, int], mean: Value, members: tuple[int, ...]
    ) -> None:
        self._answered.add(group, None)  # in case the mean has overtaken its call
        offered = self._offered.pop(group)
        if offered is not None and self.address in members:
            self.estimate = mean + (self.estimate - offered)
        if self._following == group:
            self._release(now)

    def _release(self, now: float) -> None:
        self._leading = self._following = None
        if self.neighbours:
            self.deadline = now + self.rng.expovariate(1 / self.settings["period"])
