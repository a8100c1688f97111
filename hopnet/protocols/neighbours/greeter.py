"""A node that agrees with each neighbour on whether their link is in use.

- A link is up only while both ends hear each other. The one exception is a listed neighbour's very
  first hello, which is taken on trust so that a clean start costs one message a node.
- A node's messages carry a number that counts up from a random start, so one far from the last
  means that the neighbour has restarted.
- A message from a life or an edition whose hello we lack cannot be read, and gets a probe that
  asks for that hello.
- A node that is left out by a neighbour that it cannot do without insists, by probing it.
- The roster changes when poor links are left out or come back, and when a node that discovers its
  neighbours meets or loses one.

A subclass gives hellos and beacons their form, since they carry its own news as well.
"""

import math
import random
import struct
from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

from hopnet.protocols.neighbours import thinning
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.protocols.neighbours.heartbeat import GROWTH, Heartbeat
from hopnet.protocols.neighbours.liveness import Liveness
from hopnet.protocols.neighbours.neighbour import find, short, shorts
from hopnet.protocols.neighbours.roster import (
    EDITION,
    EDITIONS,
    SERIALS,
    UNSTAMPED,
    Peer,
    as_mask,
    mark,
    marked,
)

Link = TypeVar("Link", bound=Peer)
_SAME_LIFE = 4096
_OVERTAKEN = 224  # a serial this far ahead is taken to be behind
_REVIEW_GAP = 12  # times `patience`
_EARLY = 48  # messages
_INSISTENCE = 3  # probes
_REMEMBERED = 8  # times `quiet`: how long a discovered neighbour may go unheard


class Greeter(Discovering, Generic[Link]):
    __slots__ = (
        "_addresses",
        "_courted",
        "_greeted_at",
        "_hello_at",
        "_list",
        "_review_at",
        "_run",
        "_sent",
        "_unmet",
        "after_news",
        "edition",
        "heartbeat",
        "links",
        "liveness",
        "mask",
        "roster",
    )
    steady_clock = True

    # What a subclass fills in.

    def say_hello(self, now: float, addresses: bytes, marks: bytes) -> None:
        raise NotImplementedError

    def say_beacon(self, now: float) -> None:
        """It must take its promise from `heartbeat.beat`."""
        raise NotImplementedError

    def say_probe(self, now: float, overdue: bytes, unread: bytes) -> None:
        raise NotImplementedError

    def may_thin(self) -> bool:
        """Whether poor links may be left out."""
        return True

    def greeted(self, now: float) -> None:
        """The first hello has gone."""

    def went(self, now: float, link: Link, was_up: bool) -> None:
        """The link is down."""

    def relisted(self, now: float, greeting: bool) -> None:
        """The roster is new. Say so at once, unless `greeting`: then a hello is about to."""

    # What a subclass calls.

    def open(self, now: float, links: list[Link], dice: random.Random, hello_at: float) -> None:
        self.links, self.roster = links, list(links)
        self.mask = b""
        self._make_list(list(links))
        self.liveness = liveness = Liveness(self.settings, dice)
        self.heartbeat = Heartbeat(liveness, now)
        self.after_news = liveness.allowance(liveness.keepalive, GROWTH, 0.0)
        self.edition = self._sent = self._run = 0
        self._hello_at, self._greeted_at, self._review_at = hello_at, -math.inf, math.inf
        self._unmet = len(links)
        self._courted: set[int] = set()
        liveness.check_at = now + 2 * liveness.patience
        for link in links:
            link.due = liveness.check_at

    @property
    def acquainted(self) -> bool:
        """We have said hello, and every listed neighbour has been met or given up."""
        return not self._unmet and self._greeted_at > -math.inf

    @property
    def courting(self) -> bool:
        """A neighbour is heard, and there is good hope that its link is about to come up."""
        return bool(self._courted)

    def links_up(self) -> Iterable[int]:
        links = self._known_links()
        return [link.index for link in links if link.up or not (link.wanted or link.away)]

    def stamp(self, broadcast: bool = True) -> int:
        self._sent += broadcast
        return self.edition % EDITIONS * EDITION + (self._sent - 1) % SERIALS

    def mark(self, link: Link) -> int:
        return mark(self.liveness.delivery(link)) if link.expected > 2 else 0

    def note(self, now: float, link: Link, number: int, stamp: int) -> None:
        """Any message but a refused one: keep count, and notice a restart."""
        if abs(number - link.heard) >= _SAME_LIFE and (link.up or link.addresses is not None):
            self.lose(now, link)
            link.expected = link.missed = link.reach = 0.0
            link.leniency, link.rounds, link.next_round = 1, 0, -math.inf
            link.stamp, link.away, link.needed = UNSTAMPED, True, False
            self._review(now, not link.wanted)
        if link.addresses is None:
            link.heard = number
        if stamp == UNSTAMPED:
            link.away = False
            return
        serial = stamp % SERIALS
        if link.stamp == UNSTAMPED:
            # It may have been talking long before we were here to miss it.
            lost, link.stamp = min(serial, self._sent), serial
        elif (lost := (serial - link.stamp - 1) % SERIALS) == SERIALS - 1:
            return
        elif lost > _OVERTAKEN and not link.away:
            lost = -1
        else:
            link.stamp += serial - link.stamp % SERIALS
        if link.away:
            link.next_round = -math.inf
        self.liveness.count(now, link, lost)
        if lost or not link.wanted:
            self._weigh(now, link)

    def readable(self, link: Link, number: int, stamp: int) -> bool:
        return (
            link.addresses is not None
            and abs(number - link.heard) < _SAME_LIFE
            and max(0, stamp) // EDITION == max(0, link.stamp) // EDITION
        )

    def puzzled(self, now: float, link: Link, number: int) -> None:
        """A message was not readable. Get the hello that it needs, if we want the link."""
        if link.addresses is not None and number <= link.heard:
            return  # from an edition that is over
        link.addresses = link.mask = None
        if link.up:
            self.liveness.suspect(now, link)
        else:
            self.court(now, link)

    def introduce(self, link: Link, stamp: int, addresses: bytes, marks: bytes) -> None:
        link.addresses, link.place = addresses, find(addresses, self.address.to_bytes(4))
        if marks and link.place is not None:
            self.liveness.told(link, marked(marks[link.place]))
        if stamp != UNSTAMPED:
            link.stamp = stamp - stamp % EDITION + link.stamp % SERIALS

    def seat(self, now: float, link: Link, mask: bytes, degree: int, slot: int) -> bool:
        """Take in the neighbour's newest roster, and say whether both of us use the link."""
        if not degree and (link.degree or link.mask is None):
            self.drop(now, link)
            # It may know better how poor the link is, so we go along unless we cannot do without.
            link.wanted &= link.needed or link.place is None or not self.may_thin()
            self._review(now, True)
        link.mask, link.degree, link.slot = mask, degree, slot
        if not (degree and link.listed):
            self.court(now, link)
        return degree > 0 and link.listed

    def take_probe(self, now: float, link: Link, overdue: bytes, unread: bytes) -> None:
        own = short(self.address)
        if not link.up and find(overdue + unread, own) is not None:
            # So it hears us. Unless both ends try at the same time, neither can succeed.
            link.next_round = -math.inf
        if find(unread, own) is not None:
            self.greet(now, link)
        elif find(overdue, own) is not None:
            if link.listed:
                self.heartbeat.hurry(now)
            else:
                link.insists += 1
                self.court(now, link)
                self.greet(now, link)  # which tells it how poorly it is heard
        if overdue:
            for other in self.links:
                # Each neighbour that gave it up at a time of its own would stir all estimates anew.
                late = other.promised < now < other.due - self.after_news
                suspected = other.up and (late or other.probes or other.due <= now)
                if suspected and find(overdue, short(self.neighbours[other.index])) is not None:
                    self.liveness.suspect(now, other)
                    self.liveness.overheard(now, other)

    def greet(self, now: float, link: Link) -> None:
        """Plan another hello, ever more rarely for a neighbour that never seems to get it."""
        liveness = self.liveness
        if now < link.next_greeting and link.greetings:
            return
        link.greetings += 1
        eager = 8 / max(0.05, liveness.quality(link)) ** 0.5 if link.listed else -2
        doublings = min(max(link.greetings - eager, -1), 30)
        link.next_greeting = now + min(liveness.patience * 2**doublings, 4 * liveness.quiet)
        # Hellos are long, so a run of them slows down.
        earliest = max(now, self._greeted_at + liveness.patience * min(4, max(1, self._run - 3)))
        if now >= self._greeted_at + liveness.patience:
            self._hello_at = min(self._hello_at, liveness.soon(earliest))

    def court(self, now: float, link: Link) -> None:
        if self._welcome(link) and not link.up:
            self.liveness.court(now, link)
            if link.due < math.inf and link.rounds < 4:
                self._courted.add(link.index)
            self._review(now, not link.listed and link.due < math.inf)

    def bring_up(self, now: float, link: Link) -> None:
        if not link.first_contact:
            self.heartbeat.unsettle(now)
        self._unmet -= link.first_contact
        link.up, link.first_contact, link.rounds = True, False, 0
        self._courted.discard(link.index)
        self.liveness.check_at = min(self.liveness.check_at, link.due)

    def drop(self, now: float, link: Link) -> None:
        was_up = link.up
        self._unmet -= link.first_contact
        self._courted.discard(link.index)
        link.up = link.first_contact = False
        link.probes = link.insists = 0
        link.due = math.inf
        self.went(now, link, was_up)
        link.greetings = 0
        if was_up:
            link.heard_at = now

    def lose(self, now: float, link: Link) -> None:
        """The neighbour has gone, or is no longer the one that we knew."""
        self.drop(now, link)
        link.addresses = link.mask = None
        link.degree = 0
        self._review(now, self.discovers or bool(self.mask))

    def recall(self, now: float, link: Link) -> None:
        """Use a link that was left out, and keep it."""
        link.needed = link.wanted = True
        link.rounds, link.next_round = 0, -math.inf
        self.court(now, link)

    def spoke(self, now: float) -> None:
        """The node has broadcast news."""
        self.heartbeat.news(now)
        if self.liveness.check_at > now + 2 * self.after_news:
            self.liveness.check_at = now + self.after_news

    def chores_at(self) -> float:
        return min(self._hello_at, self._review_at, self.heartbeat.at, self.liveness.check_at)

    def do_chores(self, now: float) -> None:
        """All but the beacon, which news may yet make needless."""
        if now >= self.liveness.check_at:
            self._check(now)
        if now >= self._review_at:
            self._relist(now)
        if now >= self._hello_at:
            first = self._greeted_at == -math.inf
            self._run = self._run + 1 if now < self._greeted_at + 16 * self.liveness.patience else 1
            self._greeted_at, self._hello_at = now, math.inf
            marks = bytes(map(self.mark, self._list))
            self.say_hello(now, self._addresses, marks if any(marks) else b"")
            if first:
                self.greeted(now)

    # Inside.

    def _check(self, now: float) -> None:
        liveness = self.liveness
        liveness.assess(link for link in self.links if link.up)
        self.after_news = liveness.allowance(liveness.keepalive, GROWTH, liveness.loss)
        overdue, silent = liveness.check(now, self.links)
        for link in silent:
            link.needed &= not link.away
            self.lose(now, link)
        for link in self.links:
            if not (link.up or link.away) and link.due == math.inf:
                link.away = liveness.has_gone(now, link)
        for link in overdue:
            if link.probes % thinning.UNANSWERED == 0 and liveness.loss:
                link.insists = 0
                self._review(now, True)
        if overdue:
            names = self.neighbours
            self.say_probe(
                now,
                shorts(names[link.index] for link in overdue if link.addresses is not None),
                shorts(names[link.index] for link in overdue if link.addresses is None),
            )

    def _welcome(self, link: Link) -> bool:
        return link.wanted or link.insists >= _INSISTENCE

    def _weigh(self, now: float, link: Link) -> None:
        poor = self.liveness.quality(link) < thinning.POOR
        if poor == link.wanted and not link.needed:
            self._review_at = min(self._review_at, now + _REVIEW_GAP * self.liveness.patience)

    def _review(self, now: float, urgent: bool) -> None:
        if urgent:
            earliest = max(now, self._greeted_at + self.liveness.patience)
            self._review_at = min(self._review_at, self.liveness.soon(earliest))

    def _relist(self, now: float) -> None:
        links = self._known_links()
        if self.may_thin():
            thinning.choose(links, self.neighbours, self.liveness, self._sent > _EARLY)
        changed = False
        for link in links:
            listed = self._welcome(link) and (not self.discovers or link.due < math.inf)
            changed |= listed != link.listed
            if link.listed and not listed:
                link.leniency += link.up
                if link.rounds and link.probes >= thinning.UNANSWERED:
                    self.liveness.rebuffed(now, link)
                self.drop(now, link)
            link.listed = listed
            if not (link.up or link.away):
                self.court(now, link)
        self._review_at = self._purge(now, links) if self.discovers else math.inf
        if not changed:
            return
        if greeting := not {link for link in links if link.listed} <= set(self._list):
            self._make_list([link for link in self._known_links() if link.listed or not link.away])
            self.edition += 1
            self._hello_at = now
        self.roster = [link for link in self._list if link.listed]
        whole = len(self.roster) == len(self._list)
        self.mask = b"" if whole else as_mask([link.listed for link in self._list])
        self.relisted(now, greeting)

    def _make_list(self, links: list[Link]) -> None:
        self._list = links
        self._addresses = struct.pack(
            f">{len(links)}I", *[self.neighbours[link.index] for link in links]
        )

    def _known_links(self) -> Sequence[Link]:
        return [self.links[index] for index in self.known()]

    def _purge(self, now: float, links: Sequence[Link]) -> float:
        """Forget the neighbours that have gone, and return when to look again."""
        limit, again = _REMEMBERED * self.liveness.quiet, math.inf
        for link in links:
            if not link.listed:
                if link.away or now >= link.heard_at + limit:
                    self.forget(link.index)
                else:
                    again = now + limit
        return again
