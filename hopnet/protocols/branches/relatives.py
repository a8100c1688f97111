"""What a node of `healing-tree` knows of its neighbours. It watches only parent and children."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hopnet.protocols.branches.messages import MEANLESS, RANKS, SEQUENCES, UNHEARD, Report, Status
from hopnet.protocols.neighbours.failure_detector import FailureDetector
from hopnet.protocols.neighbours.intervals import Intervals
from hopnet.protocols.neighbours.link_estimator import LinkEstimator

_OVERTAKEN = SEQUENCES - 24  # a sequence number this far ahead is taken to be behind
_SMOOTHING = 0.25  # the weight of one measurement: a few collisions must not condemn a link


@dataclass(slots=True, eq=False)
class Relative:
    link: int
    address: int
    status: Status = UNHEARD  # its newest message
    up: bool = False  # it is our parent or child
    report: Report | None = None  # only a child has one
    deaf: bool = False  # it failed as a parent, and has not shown since that it hears us
    tries: float = 0.0  # that it left unanswered when it was last our parent; fades with time
    measured: float = 0.0  # the tries that a sleeping radio needs for it; 0 if it has not said
    shunned: bool = False  # as a parent, so that none has too many children


class Relatives:
    def __init__(self, intervals: Intervals, settings: Mapping[str, Any]) -> None:
        self._intervals = intervals
        self._hears_all = settings.get("audience") != "family"  # or a gap need not be a loss
        self._young_until: float | None = None
        self._usual = 1.0  # tries, for a link that a sleeping radio has not measured
        self.links: list[Relative] = []
        self.estimator = LinkEstimator(0)
        self.detector = FailureDetector(self.links, self.estimator, intervals, settings)

    def add(self, link: int, address: int) -> None:
        self.links[link : link + 1] = [Relative(link, address)]
        self.estimator.add(link)
        self.detector.add(link)

    def take(self, now: float, peer: Relative, status: Status) -> bool:
        """Count a message, and keep it unless a newer one has overtaken it."""
        watch = self.detector.links[peer.link]
        lost = (status.sequence - peer.status.sequence - 1) % SEQUENCES
        if lost >= _OVERTAKEN and now < watch.heard_at + self._intervals.keepalive:
            if lost < SEQUENCES - 1:
                self.estimator.reordered(peer.link)
            return False
        if self._young_until is None:  # the first message of all: is the first tree still growing?
            with_the_rest = status.generation < RANKS and status.flags & MEANLESS
            self._young_until = now + self._intervals.quiet if with_the_rest else now
        # If so, all have just begun at 0, and a neighbour's first number shows what we missed.
        was_away = watch.away and now >= self._young_until
        lost = min(lost, status.sequence) if self._hears_all else 0
        self.estimator.count(peer.link, lost, was_away=was_away)
        self.detector.heard(peer.link, now)
        peer.status = status
        return True

    def watch(self, now: float, peer: Relative) -> None:
        """Parent or child has shown that the link works."""
        peer.up = True
        self.detector.expect(now, peer.link, _promised(peer))

    def release(self, peer: Relative) -> None:
        peer.up, peer.report = False, None
        self.detector.unwatch(peer.link)

    def refresh(self, now: float) -> list[Relative]:
        """Return those that are probably still there, and take the general loss from them."""
        for peer in self.links:
            if not peer.up:  # a promise is only to those who hear every keep-alive
                promise = _promised(peer) if self._hears_all else math.inf
                self.detector.expire(now, peer.link, promise)
        recent = [peer for peer in self.links if not self.detector.links[peer.link].away]
        self.estimator.assess(peer.link for peer in recent)
        return recent

    def measured(self, peer: Relative, tries: float) -> None:
        peer.measured += (tries - peer.measured) * (_SMOOTHING if peer.measured else 1)
        self._usual += (tries - self._usual) * _SMOOTHING

    def etx(self, peer: Relative) -> float:
        """The tries that a message and its answer are expected to need."""
        return max(peer.tries, peer.measured or self._usual, 1 / self.estimator.quality(peer.link))


def _promised(peer: Relative) -> float:
    return float(2 ** (peer.status.promise / 3) / 1000)
