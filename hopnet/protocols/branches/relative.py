"""What a node of `healing-tree` knows of one neighbour."""

import math

from hopnet.protocols.branches.messages import BUSY, SEQUENCES, Name, Report
from hopnet.protocols.neighbours.failure_detector import FailureDetector
from hopnet.protocols.neighbours.link_estimator import LinkEstimator

NO_TREE: Name = (-1, -1)
_FAILURES = 3
_OVERTAKEN = SEQUENCES - 24


class Relative:
    __slots__ = (
        "_detector",
        "address",
        "checksum",
        "deaf",
        "depth",
        "doubt",
        "edition",
        "estimator",
        "failures",
        "flags",
        "index",
        "join_requests",
        "missed_at",
        "name",
        "parent",
        "promise",
        "report",
        "sequence",
        "up",
        "watch",
    )

    def __init__(
        self, index: int, address: int, estimator: LinkEstimator, detector: FailureDetector
    ) -> None:
        estimator.add(index)
        detector.add(index)
        self.index, self.address = index, address
        self.estimator, self._detector = estimator, detector
        self.watch = detector.links[index]  # only to read
        self.up = False  # it is our parent or child
        self.sequence = -1
        self.name = NO_TREE
        self.depth = self.parent = self.flags = self.checksum = self.edition = 0
        self.join_requests = 0
        # Its share of our messages, from unanswered tries. That must not earn the link more tries.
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

    def delivery(self) -> float:
        return self.estimator.delivery(self.index)

    def answered(self) -> float:
        """A guess of its share of our messages, from the tries it needed; 0 while they are few."""
        return 2.5 / (1 + self.watch.probes) if self.watch.probes > 2 else 0.0

    def hears_us(self) -> None:
        self.deaf, self.doubt = False, 0.0
        self.estimator.guess_reverse(self.index, 0.0)
        self._detector.answered(self.index)
        if not self.up:
            self._detector.unwatch(self.index)

    def abandon(self) -> None:
        """Leave a parent that does not answer. Two such must not take turns for ever."""
        self.failures += 1
        self.deaf = self.failures >= _FAILURES
        self.release()

    def release(self) -> None:
        """It is no longer our parent or child."""
        self.up, self.report = False, None
        self._detector.unwatch(self.index)

    def is_newest(self, now: float, sequence: int, keepalive: float, from_start: bool) -> bool:
        """Keep count of a message. `from_start`: we were listening when it sent its first."""
        lost, watch = (sequence - self.sequence - 1) % SEQUENCES, self.watch
        if lost >= _OVERTAKEN:
            if now < watch.heard_at + keepalive:
                if lost < SEQUENCES - 1:
                    self.estimator.reordered(self.index)
                return False
            lost = 0
        was_away = watch.away and not from_start
        self.estimator.count(self.index, lost, was_away=was_away)
        self._detector.heard(self.index, now)
        self.sequence = sequence
        return True

    def heard_lately(self, now: float) -> bool:
        hold_time = self._detector.hold_time(self.promise, max(0.01, 1 - self.delivery()))
        return not self.watch.away and now < self.watch.heard_at + hold_time
