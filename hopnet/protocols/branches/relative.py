"""What a node of `healing-tree` knows of one neighbour, and which of them makes the best parent."""

import math
from collections.abc import Iterable

from hopnet.protocols.branches.messages import ADRIFT, BUSY, SERIALS, Name, Report
from hopnet.protocols.neighbours.liveness import Liveness
from hopnet.protocols.neighbours.neighbour import Neighbour

NO_TREE: Name = (-1, -1)
# The depth that a perfect link adds. The room in between lets a node move under one of its own
# depth and still be above its children.
HOP = 4
_FAILURES = 3
_OVERTAKEN = SERIALS - 24


class Relative(Neighbour):
    __slots__ = (
        "address",
        "checksum",
        "deaf",
        "depth",
        "edition",
        "failures",
        "flags",
        "knocks",
        "name",
        "parent",
        "promise",
        "report",
        "serial",
    )

    def __init__(self, index: int, address: int) -> None:
        super().__init__(index)
        self.address = address
        self.serial = -1
        self.name = NO_TREE
        self.depth = self.parent = self.flags = self.checksum = self.knocks = self.edition = 0
        self.failures = 0  # how often in a row we have left it for want of an answer
        self.promise = 0.0
        self.report: Report | None = None  # only a child has one
        self.deaf = False  # it failed as a parent, and has not shown since that it hears us

    @property
    def proof(self) -> int:
        """What our token for it is made from: the report that we hold, or else only who it is."""
        return self.checksum ^ self.flags & BUSY if self.report else self.address

    def answered(self) -> float:
        """A guess of `reach` from the tries that it has needed; 0 while they are few."""
        return 2.5 / (1 + self.probes) if self.probes > 2 else 0.0

    def hears_us(self) -> None:
        self.deaf, self.rounds, self.reach = False, 0, 0.0
        if not self.up:
            self.due, self.probes = math.inf, 0

    def abandon(self) -> None:
        """Leave a parent that does not answer. Two such must not take turns for ever."""
        self.failures += 1
        self.deaf = self.failures >= _FAILURES
        self.release()

    def release(self) -> None:
        """It is no longer our parent or child."""
        self.up, self.report, self.due, self.probes = False, None, math.inf, 0

    def is_newest(self, now: float, serial: int, liveness: Liveness, from_start: bool) -> bool:
        """Keep count of a message. `from_start`: we were listening when it sent its first."""
        lost = (serial - self.serial - 1) % SERIALS
        if not (lost or self.away) and self.expected < 100:  # what `count` would do, but quicker
            self.serial, self.heard_at, self.expected = serial, now, self.expected + 1.0
            return True
        if lost >= _OVERTAKEN and now < self.heard_at + liveness.keepalive:
            if lost < SERIALS - 1:
                self.missed = max(0.0, self.missed - 1)
            return False
        self.away &= not from_start
        liveness.count(now, self, lost if lost < _OVERTAKEN else 0)
        self.serial = serial
        return True

    def heard_lately(self, now: float, liveness: Liveness) -> bool:
        loss = max(0.01, 1 - liveness.delivery(self))
        return not self.away and now < self.heard_at + liveness.allowance(self.promise, 1, loss)


def cost(link: Relative, liveness: Liveness) -> float:
    """The depth that a link adds, in step with the tries that a message and its answer need."""
    return HOP / max(0.01, liveness.quality(link))


def merit(link: Relative, liveness: Liveness) -> float:
    """Lower is better. One poor link holds up a whole subtree, so it counts for more than depth."""
    return link.depth + cost(link, liveness) ** 2 / HOP


def best_parent(
    now: float, links: Iterable[Relative], liveness: Liveness
) -> tuple[float, Relative | None]:
    """The best of these neighbours, which are all in one tree, and its score; lower is better."""
    links = [link for link in links if not link.flags & ADRIFT and not link.deaf]
    # Every parent has to pass the mean on, so it pays to share one.
    parents = {link.parent for link in links}
    best: tuple[float, Relative | None] = (math.inf, None)
    for link in links:
        if link.heard_lately(now, liveness):
            overdue = now > link.heard_at + link.promise
            score = merit(link, liveness) + 2 * overdue * cost(link, liveness)
            score += 0 if link.address in parents else 1.2 * HOP
            if score < best[0]:
                best = score, link
    return best
