"""Whom a node of a tree knows. Only parent and child watch each other; others are remembered."""

import math
from collections.abc import Iterable

from hopnet.protocols.branches.relative import Relative
from hopnet.protocols.branches.sender import Sender
from hopnet.protocols.neighbours.addresses import find, short
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.protocols.neighbours.failure_detector import FailureDetector
from hopnet.protocols.neighbours.intervals import Intervals
from hopnet.protocols.neighbours.link_estimator import LinkEstimator


class Family(Discovering):
    steady_clock = True

    def start(self, now: float) -> None:
        self.period: float = self.settings["period"]
        self.intervals = Intervals(self.settings, self.rng)
        self.links: list[Relative] = []
        self.estimator = LinkEstimator(0)
        self.detector = FailureDetector(self.links, self.estimator, self.intervals, self.settings)
        self.sender = Sender(self.period, self.intervals.quiet, self.rng)
        for link in range(len(self.neighbours)):
            self.met(now, link)
        self.parent: Relative | None = None
        self.children: dict[Relative, None] = {}
        self.young = True  # until the first keep-alive

    def met(self, now: float, link: int) -> None:
        self.links[link : link + 1] = [
            Relative(link, self.neighbours[link], self.estimator, self.detector)
        ]

    def links_up(self) -> Iterable[int]:
        return [link.index for link in self.relatives() if not (link.watch.away or link.deaf)]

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
                if (
                    now > other.watch.heard_at + other.promise
                ):  # so that all mend the tree at one time
                    self.detector.suspect(now, other.index)
                if other is self.parent:
                    self.detector.overheard(now, other.index)

    def tidy(self, now: float) -> None:
        self.young = False
        for link in self.relatives():
            if not (link.up or link.heard_lately(now)):
                self.detector.departed(link.index)
                if link.watch.due == math.inf and now > link.watch.heard_at + 8 * link.promise:
                    self.sender.owed.pop(link, None)
                    self.forget(link.index)
