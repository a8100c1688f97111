"""Agreeing with each neighbour on whether the link between them is in use.

- A link is up only while both ends hear each other. The one exception is a configured neighbour's
  first hello, which is taken on trust so that a clean start costs one message a node.
- A message from an incarnation or a list whose hello we lack cannot be read, and gets a probe that
  asks for that hello.
- A node that is left out by a neighbour that it cannot do without insists, by probing it.
- The roster changes when poor links are left out or come back, and when a node that discovers its
  neighbours meets or loses one.

The manager holds the parts of this package, and passes each event on to those that it concerns. It
sends nothing: hellos and beacons carry the protocol's own news as well, so the protocol makes them.
"""

import math
import random
from collections.abc import Callable

from hopnet.protocols.neighbours.addresses import find, short
from hopnet.protocols.neighbours.beacon_timer import GROWTH, BeaconTimer
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.protocols.neighbours.failure_detector import FailureDetector
from hopnet.protocols.neighbours.hello_timer import HelloTimer
from hopnet.protocols.neighbours.intervals import Intervals
from hopnet.protocols.neighbours.link_estimator import LinkEstimator
from hopnet.protocols.neighbours.pruning import UNANSWERED, Pruner
from hopnet.protocols.neighbours.roster import UNSTAMPED, Roster
from hopnet.protocols.neighbours.table import DUPLICATE, REORDERED, NeighbourTable

_REVIEW_GAP = 12  # times `patience`: one review serves all links that turn poor together
_EARLY = 48  # messages; until a node has sent so many, leaving a link out disturbs little
# A node with no news for so many `keepalive` has come to rest, and counts as rested for so many
# `quiet`: longer than any one disturbance lasts.
_REST, _RESTLESS = 2, 4
_HOPEFUL_ROUNDS = 4  # a later handshake no longer keeps a node from being settled
_REMEMBERED = 8  # times `quiet`: how long a discovered neighbour may go unheard


class LinkManager:
    __slots__ = (
        "_list_stats",
        "_may_prune",
        "_news_at",
        "_node",
        "_on_down",
        "_rested_at",
        "beacons",
        "detector",
        "estimator",
        "handshakes",
        "hellos",
        "intervals",
        "pruner",
        "review_at",
        "roster",
        "table",
    )

    def __init__(
        self,
        node: Discovering,
        now: float,
        rng: random.Random,
        hello_at: float,
        opening: float,
        on_down: Callable[[float, int, bool], None],
        may_prune: Callable[[], bool],
    ) -> None:
        """All first hellos leave within `opening` of the start, and ours at `hello_at`.

        `on_down` gets the time, a link that has been taken down, and whether it was up.
        """
        self._node, self._on_down, self._may_prune = node, on_down, may_prune
        self.intervals = intervals = Intervals(node.settings, rng)
        self.table = NeighbourTable(node.address, node.neighbours)
        self.roster = Roster(node.neighbours)
        self.estimator = LinkEstimator(len(node.neighbours))
        self.detector = FailureDetector(
            self.table.links, self.estimator, intervals, node.settings, GROWTH
        )
        self.pruner = Pruner(self.table, self.estimator, self.detector)
        self.hellos = HelloTimer(intervals, hello_at)
        self.beacons = BeaconTimer(intervals, now)
        self.handshakes: set[int] = set()  # links that are heard, and probably about to come up
        self.review_at = math.inf  # when to reconsider the roster
        self._news_at, self._rested_at = math.inf, -math.inf
        self._list_stats = list(self.estimator.links)  # of our list, which may outlast a link
        self.detector.expect_all(now + (opening + intervals.patience))

    def add(self, link: int) -> None:
        """This link leads to a new neighbour."""
        self.table.add(link, self._node.neighbours[link])
        for part in (self.roster, self.estimator, self.detector, self.pruner):
            part.add(link)
        self.hellos.clear(link)

    def has_met_all(self) -> bool:
        """We have said hello, and every configured neighbour has been met or given up."""
        return not self.table.unmet and self.hellos.sent_at > -math.inf

    def working(self) -> list[int]:
        """The links that are up, and those that are left out but heard."""
        return [
            link
            for link in self._node.known()
            if self.table.links[link].up
            or (link in self.pruner.unwanted and not self.detector.links[link].away)
        ]

    def grades(self) -> bytes:
        """How well each neighbour in our list is heard, or nothing if that is known of none."""
        grades = bytes([stats.grade(self.estimator.loss) for stats in self._list_stats])
        return grades if any(grades) else b""

    # Messages.

    def count_in_order(self, link: int, updates: int, last_at: float) -> None:
        """`count` for a run of updates with none lost, over a link that is up."""
        self.table.advance(link, updates)
        self.estimator.arrived(link, updates)
        self.detector.expect_after_news(last_at, link)

    def count(self, now: float, link: int, number: int, stamp: int) -> None:
        """A stamped broadcast has come. Keep count, and notice a restart."""
        neighbour, watch = self.table.links[link], self.detector.links[link]
        if number != neighbour.number:
            if neighbour.has_restarted(number):
                self._restarted(now, link)
            if neighbour.addresses is None:
                self.table.set_number(link, number)
        if stamp == UNSTAMPED:
            self.detector.heard(link)
            return
        was_away = watch.away
        lost = self.table.count_gap(link, stamp, self.roster.sent, was_away)
        if lost == DUPLICATE:
            return
        if was_away or not neighbour.up:
            self.detector.heard(link, now)
            if was_away:
                self.detector.allow_round(link)
        if lost == REORDERED:
            self.estimator.reordered(link)
        else:
            self.estimator.count(link, lost, was_away=was_away)
        if (lost or link in self.pruner.unwanted) and self.pruner.has_crossed(link):
            self.review_at = min(self.review_at, now + _REVIEW_GAP * self.intervals.patience)

    def take_list(self, link: int, stamp: int, addresses: bytes, grades: bytes) -> None:
        place = self.table.take_list(link, stamp, addresses)
        if grades and place is not None:
            self.estimator.graded(link, grades[place])

    def take_roster(self, now: float, link: int, mask: bytes, degree: int, slot: int) -> bool:
        """Take in the neighbour's newest roster, and say whether both of us use the link."""
        neighbour = self.table.links[link]
        if not degree and (neighbour.degree or neighbour.mask is None):
            self._take_down(now, link)
            if neighbour.place is not None and self._may_prune():
                self.pruner.left_out_by(link)
            self._review_soon(now)
        self.table.take_roster(link, mask, degree, slot)
        if degree and self.roster.includes[link]:
            return True
        self.handshake(now, link)
        return False

    def take_unreadable(self, now: float, link: int, number: int) -> None:
        """Get the hello that a message needs, if we want the link."""
        neighbour = self.table.links[link]
        if neighbour.addresses is not None and number <= neighbour.number:
            return  # from a list that is over
        self.table.forget_list(link)
        if neighbour.up:
            self.detector.suspect(now, link)
        else:
            self.handshake(now, link)

    def take_stranger(self, now: float, link: int) -> None:
        """A message of which nothing can be read, since we have no hello from its sender."""
        if self.detector.links[link].away:
            self.detector.allow_round(link)
        self.detector.heard(link, now)
        self.take_unreadable(now, link, 0)

    def take_probe(self, now: float, link: int, overdue: bytes, unread: bytes) -> None:
        own, detector = short(self._node.address), self.detector
        if not self.table.links[link].up and find(overdue + unread, own) is not None:
            # So it hears us. Unless both ends try at the same time, neither can succeed.
            detector.allow_round(link)
        if find(unread, own) is not None:
            self.greet(now, link)
        elif find(overdue, own) is not None:
            if self.roster.includes[link]:
                self.beacons.hurry(now)
            else:
                self.pruner.insisted(link)
                self.handshake(now, link)
                self.greet(now, link)  # which tells it how poorly it is heard
        if overdue:
            # Each neighbour that gave it up at a time of its own would stir all estimates anew.
            for other, neighbour in enumerate(self.table.links):
                doubted = neighbour.up and detector.in_doubt(now, other)
                if doubted and find(overdue, short(neighbour.address)) is not None:
                    detector.suspect(now, other)
                    detector.overheard(now, other)

    def sent_news(self, now: float) -> None:
        self._has_rested(now)
        self._news_at = now
        self.beacons.news(now)
        self.detector.expect_answers(now)

    # Links coming and going.

    def greet(self, now: float, link: int) -> None:
        """The neighbour lacks our hello."""
        quality = self.estimator.quality(link) if self.roster.includes[link] else None
        self.hellos.request(now, link, quality)

    def handshake(self, now: float, link: int) -> None:
        """The neighbour is heard. If its link is down and welcome, try to bring it up."""
        if self.pruner.admits(link) and not self.table.links[link].up:
            self.detector.handshake(now, link)
            watch = self.detector.links[link]
            if watch.due < math.inf:
                if watch.rounds < _HOPEFUL_ROUNDS:
                    self.handshakes.add(link)
                if not self.roster.includes[link]:
                    self._review_soon(now)

    def bring_up(self, now: float, link: int) -> None:
        if not self.table.links[link].first_contact:
            self.beacons.reset(now)
        self.table.set_up(link, True)
        self.detector.link_up(link)
        self.handshakes.discard(link)

    def pin(self, now: float, link: int) -> None:
        """Use a link that was left out, and keep it."""
        self.pruner.pin(link)
        self.detector.reset_backoff(link)
        self.handshake(now, link)

    def lose(self, now: float, link: int) -> None:
        """The neighbour has gone, or is no longer the one that we knew."""
        self._take_down(now, link)
        self.table.forget_list(link)
        self.table.take_roster(link, None, 0, 0)
        if self._node.discovers or self.roster.mask:
            self._review_soon(now)

    def _take_down(self, now: float, link: int) -> None:
        was_up = self.table.links[link].up
        self.table.set_up(link, False)
        self.handshakes.discard(link)
        self.pruner.clear_insistence(link)
        self.detector.unwatch(link)
        if was_up:
            self.detector.link_down(now, link)
        self._on_down(now, link, was_up)
        self.hellos.clear(link)

    def _restarted(self, now: float, link: int) -> None:
        self.lose(now, link)
        self.table.restarted(link)
        self.estimator.reset(link)
        self.detector.restarted(link)
        self.pruner.restarted(link)
        if link in self.pruner.unwanted:
            self._review_soon(now)

    # Timers.

    def check(self, now: float) -> list[int]:
        """At `detector.check_at`: give up the silent neighbours, and return those to probe."""
        detector, neighbours = self.detector, self.table.links
        self.estimator.assess(link for link, neighbour in enumerate(neighbours) if neighbour.up)
        detector.reassess()
        overdue, silent = detector.check(now, range(len(neighbours)))
        for link in silent:
            if detector.links[link].away:
                self.pruner.unpin(link)
            self.lose(now, link)
        detector.check_unwatched(now)
        for link in overdue:
            if detector.links[link].probes % UNANSWERED == 0 and self.estimator.loss:
                self.pruner.clear_insistence(link)
                self._review_soon(now)
        return overdue

    def review(self, now: float) -> bool:
        """At `review_at`: decide which links belong in the roster, and say whether it is new."""
        node, roster = self._node, self.roster
        if self._may_prune():
            self.pruner.choose(node.known(), roster.sent > _EARLY)
        before = list(roster.includes)
        for link in node.known():
            if not (self.table.links[link].up and self._has_rested(now)):
                self._review_link(now, link)
        self.review_at = self._purge(now) if node.discovers else math.inf
        if roster.includes == before:
            return False
        if not roster.fits_list():
            watches = self.detector.links
            links = [
                link for link in node.known() if roster.includes[link] or not watches[link].away
            ]
            roster.renew_list(links, node.neighbours)
            self._list_stats = [self.estimator.links[link] for link in links]
            self.hellos.at_once(now)
        roster.publish()
        return True

    def _has_rested(self, now: float) -> bool:
        """If so it keeps the links that are up, since dropping one stirs all estimates anew."""
        if now > self._news_at + _REST * self.intervals.keepalive:
            self._rested_at = now
        return now < self._rested_at + _RESTLESS * self.intervals.quiet

    def _review_link(self, now: float, link: int) -> None:
        neighbour, watch = self.table.links[link], self.detector.links[link]
        included = self.pruner.admits(link) and (not self._node.discovers or watch.due < math.inf)
        if self.roster.includes[link] and not included:
            if neighbour.up:
                self.pruner.dropped(link)
            if watch.rounds and watch.probes >= UNANSWERED:
                self.detector.back_off(now, link)
            self._take_down(now, link)
        self.roster.include(link, included)
        if not (neighbour.up or watch.away):
            self.handshake(now, link)

    def _review_soon(self, now: float) -> None:
        earliest = max(now, self.hellos.sent_at + self.intervals.patience)
        self.review_at = min(self.review_at, self.intervals.soon(earliest))

    def _purge(self, now: float) -> float:
        """Forget the neighbours that have gone, and return when to look again."""
        limit, again = _REMEMBERED * self.intervals.quiet, math.inf
        for link in self._node.known():
            if not self.roster.includes[link]:
                watch = self.detector.links[link]
                if watch.away or now >= watch.heard_at + limit:
                    self._node.forget(link)
                else:
                    again = now + limit
        return again
