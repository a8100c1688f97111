"""Hopwise averaging in shares, kept right through loss, reordering, crashes and one-way links.

A subclass decides when to `fire`; this class does the talking. Its rules:

- A link counts only while both ends hear each other. The one exception is a neighbour's very
  first hello, which is taken on trust so that a clean start costs what it costs in the paper.
- Updates are numbered from a random start. The newest says everything, so older ones are
  dropped, and a number far from the last means that the neighbour restarted.
- A beacon carries no real number. It tells each neighbour which of its updates we hold, with a
  checksum of the share. So a missed update gets repeated, and a share on which the two ends
  disagree, for any reason at all, gets spelled out.
- A huge reading leaves huge shares that cancel round the graph's cycles and drown later readings
  in rounding. A node that saw one go opens a new epoch, and all who hear of it start afresh.
"""

import math
import random
import struct
from collections.abc import Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Parameter
from hopnet.protocols.base import Message, Protocol
from hopnet.protocols.neighbours import liveness
from hopnet.protocols.neighbours.greeting import Greeting, find_slot, knows
from hopnet.protocols.shares.books import Books
from hopnet.protocols.shares.link import ACKS, DEAF, HEARD, LOST, OVERDUE, Link, digest
from hopnet.values import Value
from hopnet.wire import VALUE, Shape

UPDATE, HELLO, BEACON, SHARE, BYE = range(5)
_DROWNING = 1e4
_LAST_EPOCH = 2**62


class Ledger(Protocol):
    __slots__ = (
        "_chores_at",
        "_epoch",
        "_newest",
        "_peak",
        "_repeat_at",
        "_said_at",
        "_salt",
        "books",
        "fire_at",
        "greeting",
        "links",
        "ready",
        "upkeep",
    )

    shapes: ClassVar[Mapping[int, Shape]] = {
        UPDATE: (int, VALUE, bytes, int),  # number, estimate, codes, note
        HELLO: (int, VALUE, bytes, int, float, bytes, int),  # an update, degree, roster, epoch
        BEACON: (int, int, int, bytes),  # number, promise in ms, salt, (code, flags, digest)s
        SHARE: (int, VALUE, int),  # number, share, note
        BYE: (int,),  # number
    }
    parameters: ClassVar[Mapping[str, Parameter]] = liveness.PARAMETERS
    steady_clock = True
    _repeat_at: float

    # What a subclass fills in. It keeps `fire_at`, and need not touch `deadline`.

    def moved(self, now: float, link: Link, note: int) -> None:
        """A new share has come over this link, which may be down. `estimate` is up to date."""

    def rearranged(self, now: float) -> None:
        """A link went up or down, the reading changed, or the node has become `ready`."""

    def act(self, now: float) -> None:
        """The time `fire_at` has come. It was reset to infinity before this call."""

    def relaxation(self, note: int) -> float:
        """The factor of an update with this note: 1 for the note 0. May raise Refused."""
        return 1.0

    def missed(self, now: float, link: Link, gap: Value) -> None:
        """The neighbour lacks our newest update, which changed its share by `gap`."""
        self._repeat_at = min(self._repeat_at, self.upkeep.soon(now))

    # What a subclass calls.

    def fire(self, now: float, note: int = 0) -> None:
        """Do one iteration, and broadcast it with a small integer of the subclass's own.

        First set `estimate` from `books.recount()`, or rounding will build up in it.
        """
        books = self.books
        books.write(self.estimate, self.relaxation(note))
        self._newest = (books.number, self.estimate, bytes(books.codes), note)
        self._said_at, self._repeat_at = now, math.inf
        self.send(UPDATE, *self._newest)
        self.upkeep.updated(now)

    # The engine's calls.

    def start(self, now: float) -> None:
        # Upkeep has its own dice, so that `rng` serves the algorithm exactly as in the paper.
        dice = random.Random(self.rng.random())
        hello_at = now + self.settings["patience"] * self.rng.random()
        self.books = Books(self.reading, len(self.neighbours), dice.randrange(2**16, 2**29))
        self.upkeep = liveness.Liveness(self.settings, dice, now)
        self.greeting = Greeting(self.upkeep, len(self.neighbours), hello_at)
        self.links = self.books.links
        self.ready = False  # until every neighbour has been met or given up
        self.fire_at = self._repeat_at = math.inf
        self._newest = (self.books.number, self.reading, b"", 0)
        self._said_at = -math.inf
        self._salt = self._epoch = 0
        self._peak = 0.0  # the largest term that an event has taken out of the books
        for link in self.links:
            link.due = self.upkeep.check_at
        self._arm()

    def receive(self, now: float, link: int, message: Message) -> None:
        peer = self.links[link]
        if message[0] == UPDATE and peer.up and not peer.lost:
            _, number, estimate, codes, note = message
            books = self.books
            if (
                number == peer.heard + 1
                and len(codes) == peer.degree
                and codes[peer.slot] == books.code
            ):
                # Nearly every message: the next update, built on our newest. This is what
                # `_take_update` would do with it, written out because calls cost as much as sums.
                old, share = peer.inbound, peer.weight * estimate - books.outbound[link]
                if note and (relaxation := self.relaxation(note)) != 1.0:
                    share = old + relaxation * (share - old)
                books.mass = mass = books.mass + (share - old)
                books.codes[link] = number % ACKS
                self.estimate = mass / books.total
                peer.inbound, peer.heard = share, number
                peer.due, peer.probes = now + self.upkeep.after_update, 0
                self.moved(now, peer, note)
                fire_at, chores_at = self.fire_at, self._chores_at
                self.deadline = fire_at if fire_at < chores_at else chores_at
                return
        kind, number = message[0], message[1]
        known = knows(peer, number)
        if kind == UPDATE and known:
            self._take_update(now, peer, message)
        elif kind == HELLO:
            self._take_hello(now, peer, message, known)
        elif not known:
            if kind != BYE:
                self._meet_stranger(now, peer)
        elif kind == BEACON:
            self._take_beacon(now, peer, message)
        elif number < peer.heard:
            return
        elif kind == SHARE:
            self.relaxation(message[3])
            self._enter(now, peer, number, message[2], message[3])
        else:
            self._forget(now, peer)
        self._arm()

    def timer(self, now: float) -> None:
        if self._peak and self._peak > _DROWNING * (abs(self.reading) + abs(self.estimate)):
            self._start_afresh(now, min(self._epoch + 1, _LAST_EPOCH))
        upkeep = self.upkeep
        if now >= self.greeting.hello_at:
            self._send_hello(now)
        if now >= upkeep.check_at:
            for link in upkeep.check(now, self.links):
                self._forget(now, link)
        if now >= self.fire_at:
            self.fire_at = math.inf
            self.act(now)
        if now >= self._repeat_at:
            self._said_at, self._repeat_at = now, math.inf
            self.send(UPDATE, *self._newest)
        if now >= upkeep.beacon_at:
            self._send_beacon(now)
        self._arm()

    def change_reading(self, now: float, reading: Value) -> None:
        self._peak = max(self._peak, abs(self.reading))
        self.reading = self.books.reading = reading
        self._rearrange(now)
        self._arm()

    def leave(self, now: float) -> None:
        self.send(BYE, self.books.number)

    def potential(self) -> tuple[float, float]:
        return self.books.potential_drop(self.estimate) / 2, self.books.weight / 2

    # Listening.

    def _take_update(self, now: float, link: Link, message: Message) -> None:
        number, estimate, codes, note = message[1], message[2], message[3], message[4]
        if len(codes) != link.degree or (code := codes[link.slot]) > DEAF:
            raise Refused
        relaxation = self.relaxation(note)
        if number <= link.heard:
            return
        share = self.books.work_out(link, number, estimate, code, relaxation)
        if share is None:
            link.heard = number
            if not link.lost:
                link.lost, link.due = True, now
                self.upkeep.check_at = now
            return
        self._enter(now, link, number, share, note)
        if code != DEAF or not link.up:
            link.due, link.probes = now + self.upkeep.after_update, 0
        if code != DEAF and not link.up:
            self._raise(now, link)

    def _enter(self, now: float, link: Link, number: int, share: Value, note: int) -> None:
        if link.up:
            books = self.books
            books.mass = mass = books.mass + (share - link.inbound)
            books.codes[link.index] = number % ACKS
            self.estimate = mass / books.total
        link.inbound, link.heard, link.lost = share, number, False
        self.moved(now, link, note)

    def _take_hello(self, now: float, link: Link, message: Message, known: bool) -> None:
        _, number, _, codes, note, degree, roster, epoch = message
        if not codes or degree != len(codes) or len(roster) != 4 * degree:
            raise Refused
        self.relaxation(note)
        slot = find_slot(roster, self.address)
        if slot is None or codes[slot] > DEAF or not 0 <= epoch <= _LAST_EPOCH:
            raise Refused
        if epoch < self._epoch:
            self.greeting.again(now, link)
            return
        if epoch > self._epoch:
            self._start_afresh(now, epoch)
            link, known = self.links[link.index], False
        if not known:
            if link.degree:
                self._forget(now, link)
            self.greeting.introduce(link, number, len(codes), slot)
            link.weight = self.books.lent + 1 / link.degree
            # A gap of two, so that a relaxed update is not taken to build on a share that we hold.
            link.heard = number - 2
            self.books.codes[link.index] = HEARD
        self._take_update(now, link, message)
        if link.first_contact and not (link.up or link.lost):
            self._raise(now, link)
        elif not (known or link.up):
            self.upkeep.unsettle(now)

    def _take_beacon(self, now: float, link: Link, message: Message) -> None:
        _, number, promise, salt, entries = message
        if len(entries) != 3 * link.degree or promise < 0 or entries[3 * link.slot] > DEAF:
            raise Refused
        if number < link.heard:
            return
        books, upkeep = self.books, self.upkeep
        code, flags, checksum = entries[3 * link.slot : 3 * link.slot + 3]
        if not link.lost and (code != DEAF or not link.up):
            link.due, link.probes = now + upkeep.allowance(promise / 1000), 0
        if number > link.heard and number != link.announced:
            link.announced = number
            upkeep.unsettle(now)
        if code == DEAF:
            self.greeting.again(now, link)
            return
        link.greetings = 0
        if not (link.up or link.lost):
            self._raise(now, link)
        if flags & OVERDUE or code == HEARD:
            upkeep.hurry(now)
        held = books.history.get(code)
        if flags & LOST or (
            code != HEARD and (held is None or digest(held[link.index], salt) != checksum)
        ):
            self.send(
                SHARE, books.number, books.outbound[link.index], self._newest[3], to=link.index
            )
        elif held and held is not books.outbound and now - self._said_at >= upkeep.patience:
            self.missed(now, link, books.outbound[link.index] - held[link.index])

    def _meet_stranger(self, now: float, link: Link) -> None:
        """We cannot read this neighbour without its hello, and it may well lack ours."""
        if link.degree:
            self._forget(now, link)
        if self.greeting.again(now, link):
            self.upkeep.unsettle(now)

    # Links coming and going.

    def _raise(self, now: float, link: Link) -> None:
        self.greeting.came(now, link)
        self.books.codes[link.index] = link.heard % ACKS
        if self.greeting.unmet:  # recounting at every hello would make a hub's start quadratic
            self.estimate = self.books.include(link)
        else:
            self._rearrange(now)

    def _forget(self, now: float, link: Link) -> None:
        # Not for a neighbour that never heard us: each epoch would try it again, and open another.
        if link.up and not link.greetings:
            self._peak = max(self._peak, abs(link.inbound))
        self.greeting.went(link)
        link.lost = False
        self.books.codes[link.index] = DEAF
        self._rearrange(now)

    def _start_afresh(self, now: float, epoch: int) -> None:
        self.estimate = self.reading
        self.start(now)
        self._epoch = epoch

    def _rearrange(self, now: float) -> None:
        self.ready = self.greeting.over
        self.estimate = self.books.recount()
        if self.ready:
            self.rearranged(now)

    # Speaking.

    def _send_hello(self, now: float) -> None:
        first = self.greeting.said(now)
        if first:
            # The opening shares are plain parts of the reading, as on a link that is down.
            codes = bytes(max(code, HEARD) for code in self.books.codes)
            self._newest = (*self._newest[:2], codes, 0)
        roster = struct.pack(f">{len(self.neighbours)}I", *self.neighbours)
        self.send(HELLO, *self._newest, float(len(self.neighbours)), roster, self._epoch)
        if first:
            self._rearrange(now)

    def _send_beacon(self, now: float) -> None:
        self._salt = salt = (self._salt + 1) % 4
        entries = bytearray(3 * len(self.links))
        entries[0::3] = self.books.codes
        entries[1::3] = [(OVERDUE if link.probes else 0) | LOST * link.lost for link in self.links]
        entries[2::3] = [digest(link.inbound, salt) for link in self.links]
        promise = math.ceil(1000 * self.upkeep.beacon_sent(now))
        self.send(BEACON, self.books.number, promise, salt, bytes(entries))

    def _arm(self) -> None:
        upkeep = self.upkeep
        self._chores_at = min(
            self.greeting.hello_at, self._repeat_at, upkeep.beacon_at, upkeep.check_at
        )
        self.deadline = min(self._chores_at, self.fire_at)
