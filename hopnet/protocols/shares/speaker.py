"""What a node in shares says: its books, as updates, hellos and beacons."""

import math
from collections.abc import Collection
from typing import Any, ClassVar

from hopnet.protocols.neighbours.greeter import Greeter
from hopnet.protocols.neighbours.roster import as_mask
from hopnet.protocols.shares import first_version
from hopnet.protocols.shares.band import Band
from hopnet.protocols.shares.books import Books
from hopnet.protocols.shares.link import Link
from hopnet.protocols.shares.messages import (
    BEACON,
    HEARD,
    HELLO,
    LOST,
    OVERDUE,
    PROBE,
    UPDATE,
    digest,
)
from hopnet.values import Value


class Speaker(Greeter[Link]):
    __slots__ = (
        "_elders",
        "_epoch",
        "_newest",
        "_repeat_at",
        "_repeats",
        "_said_at",
        "_salt",
        "band",
        "books",
    )

    # Above this chance of loss, a node does not wait to hear that its update was missed.
    risky: ClassVar[float] = 0.35

    def _open_books(self, number: int) -> None:
        self.books = Books(self.reading, len(self.neighbours), number)
        self.band = Band(self.settings, self.books)
        self._repeat_at = math.inf
        self._newest: tuple[Value, bytes | None, int] = (self.reading, None, 0)
        self._said_at = -math.inf
        self._salt = self._epoch = 0
        self._repeats = 0, 0.0
        self._elders: set[int] = set()  # the links to nodes of the first release

    def relaxation(self, note: int) -> float:
        """The factor of an update with this note: 1 for the note 0. May raise Refused."""
        return 1.0

    def fire(self, now: float, note: int = 0) -> None:
        """Do one iteration, and broadcast it with a small integer of the subclass's own.

        First set `estimate` from `books.recount()`, or rounding will build up in it.
        """
        self._write(now, note)
        self._say(UPDATE, *self._newest)

    def repeat(self, now: float, times: int, gap: float) -> None:
        """Send the newest update this often again, at most `gap` apart, or until all hold it."""
        self._repeats = times, gap
        if times > 0:
            self._repeat_at = now + gap * self.liveness.dice.uniform(0.5, 1)

    def risks(self) -> dict[int, float]:
        """By link, the chance that a message is lost, where that is above `risky`."""
        delivery, risky = self.liveness.delivery, self.risky
        risks = ((link, 1 - (link.reach or delivery(link))) for link in self.roster)
        return {link.index: risk for link, risk in risks if link.up and risk > risky}

    def may_thin(self) -> bool:
        return not self._elders

    def _write(self, now: float, note: int) -> None:
        books, roster, relaxation = self.books, self.roster, self.relaxation(note)
        whole = not (self.mask or self.discovers)
        codes = bytes(books.codes if whole else [books.codes[link.index] for link in roster])
        plain: Collection[int] = ()
        if relaxation != 1 and self.liveness.loss and not self._elders:
            # A relaxed share builds on the last, so it is lost on a neighbour that lacks that one.
            unsure = [link.up and link.acked != books.number for link in roster]
            if plain := {link.index for link, flag in zip(roster, unsure, strict=True) if flag}:
                codes += as_mask(unsure)
        before = books.outbound
        books.write(self.estimate, relaxation, plain)
        self._newest = (self.estimate, codes, note)
        self._said_at, self._repeat_at = now, math.inf
        self.band.written(before, self.risks() if self.liveness.loss else {})
        self.spoke(now)

    def say_hello(self, now: float, addresses: bytes, marks: bytes) -> None:
        if self._newest[1] is None:
            # The opening shares are plain parts of the reading, as on a link that is down.
            codes = bytes(max(self.books.codes[link.index], HEARD) for link in self.roster)
            self._newest = (self._newest[0], codes, 0)
        self._say(HELLO, *self._newest, float(len(self.roster)), addresses, marks, self._epoch)

    def say_beacon(self, now: float) -> None:
        self._salt = salt = (self._salt + 1) % 4
        entries = bytearray()
        for link in self.roster:
            flags = self.mark(link) | (OVERDUE if link.probes else 0) | LOST * link.lost
            entries.extend((self.books.codes[link.index], flags, digest(link.inbound, salt)))
        promise = math.ceil(1000 * self.heartbeat.beat(now))
        # Across a link that is left out, this is how a split would show.
        at_rest = (self.estimate,) if self.band.narrowed and self.settled else ()
        self._say(BEACON, promise, salt, bytes(entries), at_rest)

    def say_probe(self, now: float, overdue: bytes, unread: bytes) -> None:
        # Only a beacon can say that a share is lost, or that a link is ready to come up.
        stuck = (link.degree and (link.lost or not link.up) for link in self.roster if link.probes)
        if beacon := bool(self._elders) or any(stuck):
            self.heartbeat.hurry(now)
        left_out = any(link.probes and not link.degree for link in self.roster)
        if not self._elders and (unread or left_out or not beacon):
            self._say(PROBE, overdue, unread)

    def _say(self, kind: int, *fields: Any, to: int | None = None) -> None:
        if self._elders:
            self.send(*first_version.write(kind, self.books.number, fields), to=to)
        else:
            self.send(kind, self.books.number, self.stamp(to is None), self.mask, *fields, to=to)
