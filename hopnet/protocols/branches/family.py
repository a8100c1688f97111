"""Whom a node of a tree knows. Only parent and child watch each other; others are remembered."""

import math
from collections.abc import Iterable

from hopnet.protocols.branches.relative import Relative
from hopnet.protocols.branches.sender import Sender
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.protocols.neighbours.liveness import Liveness
from hopnet.protocols.neighbours.neighbour import find, short


class Family(Discovering):
    steady_clock = True

    def start(self, now: float) -> None:
        self.period: float = self.settings["period"]
        self.liveness = Liveness(self.settings, self.rng)
        self.sender = Sender(self.period, self.liveness.quiet, self.rng)
        self.links = [Relative(*each) for each in enumerate(self.neighbours)]
        self.parent: Relative | None = None
        self.children: dict[Relative, None] = {}
        self.young = True  # until the first keep-alive

    def met(self, now: float, link: int) -> None:
        self.links[link : link + 1] = [Relative(link, self.neighbours[link])]

    def links_up(self) -> Iterable[int]:
        return [link.index for link in self.relatives() if not (link.away or link.deaf)]

    def relatives(self) -> list[Relative]:
        return [self.links[index] for index in self.known()] if self.discovers else self.links

    def family(self) -> list[Relative]:
        return [*self.children, self.parent] if self.parent else [*self.children]

    def hear_probe(self, now: float, link: Relative, probed: bytes) -> None:
        if find(probed, short(self.address)) is not None:
            if link is not self.parent:
                self.sender.owed[link] = None
            self.sender.soon(now)
        for other in self.family():
            if find(probed, short(other.address)) is not None:
                other.missed_at = now
                if now > other.heard_at + other.promise:  # so that all mend the tree at one time
                    self.liveness.suspect(now, other)
                if other is self.parent:
                    self.liveness.overheard(now, other)

    def tidy(self, now: float) -> None:
        self.young = False
        for link in self.relatives():
            if not (link.up or link.heard_lately(now, self.liveness)):
                link.away = True
                if link.due == math.inf and now > link.heard_at + 8 * link.promise:
                    self.sender.owed.pop(link, None)
                    self.forget(link.index)
