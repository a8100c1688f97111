"""What a node of `healing-tree` knows of one neighbour."""

import math

from hopnet.protocols.branches.messages import BUSY, SERIALS, Name, Report
from hopnet.protocols.neighbours.liveness import Liveness
from hopnet.protocols.neighbours.neighbour import Neighbour

NO_TREE: Name = (-1, -1)
_FAILURES = 3
_OVERTAKEN = SERIALS - 24


class Relative(Neighbour):
    __slots__ = (
        "address",
        "checksum",
        "deaf",
        "depth",
        "doubt",
        "edition",
        "failures",
        "flags",
        "join_requests",
        "missed_at",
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
        self.depth = self.parent = self.flags = self.checksum = self.join_requests = (
            self.edition
        ) = 0
        # Like `reach`, from tries that are unanswered yet. It must not earn the link more tries.
        self.doubt = 0.0
        self.failures = 0  # how often in a row we have left it for want of an answer
        self.promise = 0.0
        self.missed_at = -math.inf  # when another node last probed it, or left it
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
        self.deaf, self.rounds, self.reach, self.doubt = False, 0, 0.0, 0.0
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
