"""Hopwise averaging in shares, kept right through loss, reordering, crashes and one-way links.

A subclass decides when to `fire`, `Greeter` which links are up, and `Speaker` what to send. This
class listens, and keeps both ends of each such link holding the same shares:

- Updates are numbered. The newest says everything, so older ones are dropped.
- A beacon tells each neighbour which of its updates we hold, with a checksum of the share. So a
  missed update gets made up for, and a share on which the two ends disagree, for any reason at
  all, gets spelled out.
- A huge reading leaves huge shares that cancel round the graph's cycles and drown later readings
  in rounding. A node that saw one go opens a new epoch, and all who hear of it start afresh.
"""

import math
import random
from collections.abc import Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Parameter
from hopnet.protocols.base import Message
from hopnet.protocols.neighbours import liveness
from hopnet.protocols.neighbours.heartbeat import GROWTH
from hopnet.protocols.neighbours.neighbour import find
from hopnet.protocols.neighbours.roster import EDITION, locate, marked
from hopnet.protocols.shares import band, first_version, messages
from hopnet.protocols.shares.link import Link
from hopnet.protocols.shares.messages import (
    ACKS,
    BEACON,
    BYE,
    DEAF,
    HEARD,
    HELLO,
    LOST,
    OVERDUE,
    PROBE,
    SHARE,
    UPDATE,
    digest,
)
from hopnet.protocols.shares.speaker import Speaker
from hopnet.values import Value
from hopnet.wire import Shape

_DROWNING = 1e4


class Ledger(Speaker):
    __slots__ = ("_chores_at", "_peak", "fire_at", "ready", "thinned")

    shapes: ClassVar[Mapping[int, Shape]] = {**first_version.SHAPES, **messages.SHAPES}
    parameters: ClassVar[Mapping[str, Parameter]] = {**band.PARAMETERS, **liveness.PARAMETERS}

    # What a subclass fills in. It keeps `fire_at`, and need not touch `deadline`.

    def moved(self, now: float, link: Link, note: int) -> None:
        """A new share has come over this link, which may be down. `estimate` is up to date."""

    def rearranged(self, now: float) -> None:
        """A link went up or down, the reading or roster changed, or the node has become `ready`."""

    def act(self, now: float) -> None:
        """The time `fire_at` has come. It was reset to infinity before this call."""

    def plain_note(self) -> int:
        """The note, of factor 1, for an update that the ledger makes by itself."""
        return 0

    def missed(self, now: float, link: Link) -> None:
        """The neighbour lacks our newest update, by `band.lags[link.index]`, and that matters."""
        self._repeat_at = min(self._repeat_at, self.liveness.soon(now))

    def caught_up(self) -> None:
        """A neighbour has caught up, and is no longer in `band.lags`."""

    # The engine's calls.

    @property
    def settled(self) -> bool:  # type: ignore[override]
        return self.fire_at == self._repeat_at == math.inf and self.ready and not self.courting

    def start(self, now: float) -> None:
        self.forget_all()
        # Upkeep has its own dice, so that `rng` serves the algorithm exactly as in the paper.
        dice = random.Random(self.rng.random())
        hello_at = now + self.settings["patience"] * self.rng.random()
        number = first_version.LOWEST_NUMBER + dice.randrange(2**30)
        self._open_books(number)
        self.open(now, self.books.links, dice, hello_at)
        self.thinned = False
        self.ready = False  # until every neighbour has been met or given up
        self.fire_at = math.inf
        self._peak = 0.0  # the largest term that an event has taken out of the books
        self._arm()

    def met(self, now: float, link: int) -> None:
        self.books.add(link, self.estimate)
        self._rearrange(now)

    def receive(self, now: float, link: int, message: Message) -> None:
        peer = self.links[link]
        if message[0] == UPDATE and peer.up and not peer.lost:
            _, number, stamp, mask, estimate, codes, note = message
            books = self.books
            if (
                stamp == peer.stamp + 1
                and number == peer.heard + 1
                and mask == peer.mask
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
                peer.inbound, peer.heard, peer.stamp = share, number, stamp
                peer.due, peer.probes, peer.acked = now + self.after_news, 0, books.number
                peer.expected += 1.0
                if self.band.lags:
                    self._acknowledged(peer)
                self.moved(now, peer, note)
                fire_at, chores_at = self.fire_at, self._chores_at
                self.deadline = fire_at if fire_at < chores_at else chores_at
                return
            if (
                peer.stamp >= 0
                and stamp // EDITION == peer.stamp // EDITION
                and 0 < number - peer.heard < ACKS
                and mask == peer.mask
                and len(codes) == peer.degree
                and codes[peer.slot] <= DEAF
                and note >= 0
                and not self._elders
            ):
                # Most others: after a loss or a crossing, but from a roster that we know.
                self.note(now, peer, number, stamp)
                self._take_update(now, peer, message)
                self._arm()
                return
        if message[0] in first_version.SHAPES:
            message = first_version.read(message)
        if message[0] != BYE:
            self._take(now, peer, message, *self._vet(peer, message))
        elif self.readable(peer, message[1], peer.stamp) and message[1] >= peer.heard:
            self.lose(now, peer)
            peer.away = True
        self._arm()

    def timer(self, now: float) -> None:
        if self._peak and self._peak > _DROWNING * (abs(self.reading) + abs(self.estimate)):
            self._start_afresh(now, min(self._epoch + 1, messages.LAST_EPOCH))
        if now >= self._chores_at:
            self.do_chores(now)
        if now >= self.fire_at:
            self.fire_at = math.inf
            self.act(now)
        if now >= self._repeat_at:
            self._said_at, self._repeat_at = now, math.inf
            times, gap = self._repeats
            self.repeat(now, times - 1 if self.band.lags else 0, gap)
            self._say(UPDATE, *self._newest)
        if now >= self.heartbeat.at:
            self.say_beacon(now)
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

    def _vet(self, link: Link, message: Message) -> tuple[int, int]:
        """Return the length of the sender's roster and our slot in it, or zeros.

        Raises Refused for what no honest neighbour sends. Nothing has changed yet.
        """
        kind, number, stamp, mask = message[:4]
        degree = slot = 0
        if kind == HELLO:
            degree, slot = locate(message[8], find(message[8], self.address.to_bytes(4)), mask)
        elif link.addresses is not None and self.readable(link, number, stamp):
            degree, slot = locate(link.addresses, link.place, mask)
        if not messages.sound(message, degree, slot):
            raise Refused
        if kind in messages.NOTE_AT:
            self.relaxation(message[messages.NOTE_AT[kind]])
        return degree, slot

    def _take(self, now: float, link: Link, message: Message, degree: int, slot: int) -> None:
        kind, number, stamp, mask = message[:4]
        if (number < first_version.LOWEST_NUMBER) != (link.index in self._elders):
            link = self._change_dialect(now, link)
        if kind == HELLO and message[-1] > self._epoch:
            link = self._meet_afresh(now, message[-1], link)
        if kind != SHARE:
            self.note(now, link, number, stamp)
        if kind == PROBE:
            self.take_probe(now, link, *message[4:])
        elif kind == BEACON and message[7] and not link.wanted:
            if self.settled and self.band.apart(self.estimate, message[7][0]):
                self.recall(now, link)
        elif kind == HELLO and message[-1] < self._epoch:
            self.greet(now, link)
            return
        if number < link.heard:
            return
        if kind == HELLO:
            self.introduce(link, stamp, *message[8:10])
        elif not self.readable(link, number, stamp):
            self.puzzled(now, link, number)
            if self._elders and not link.up:
                self.greet(now, link)
            return
        if link.mask is None:
            # A gap of two, so that a relaxed update is not taken to build on a share that we hold.
            link.heard = number - 2
        if not self.seat(now, link, mask, degree, slot):
            link.heard, link.lost = number, True
        elif kind in (UPDATE, HELLO):
            self._take_update(now, link, message)
        elif kind == BEACON:
            self._take_beacon(now, link, message)
        elif kind == SHARE:
            self._enter(now, link, number, message[4], message[5])
        if not link.up and link.degree and link.listed:
            self.books.codes[link.index] = HEARD
            if link.first_contact and not link.lost:
                link.due, link.probes = now + self.after_news, 0
                self._raise(now, link)
            else:
                self.court(now, link)

    def _take_update(self, now: float, link: Link, message: Message) -> None:
        number, _, _, estimate, codes, note = message[1:7]
        if number <= link.heard:
            return
        code, plain = codes[link.slot], int.from_bytes(codes[link.degree :]) >> link.slot & 1
        relaxation = 1.0 if plain else self.relaxation(note)
        share = self.books.work_out(link, number, estimate, code, relaxation)
        if share is None:
            link.heard, link.lost = number, True
            self.liveness.suspect(now, link)
            return
        if code == self.books.code:
            self._acknowledged(link)
        self._enter(now, link, number, share, note)
        if code != DEAF:
            link.due, link.probes = now + self.after_news, 0
            if not link.up:
                self._raise(now, link)

    def _enter(self, now: float, link: Link, number: int, share: Value, note: int) -> None:
        books, old, lent = self.books, link.inbound, 1 / link.degree
        link.inbound, link.heard, link.lost = share, number, False
        reweighed, link.lent, link.weight = lent != link.lent, lent, books.lent + lent
        if link.up:
            books.codes[link.index] = number % ACKS
            if reweighed:
                self._rearrange(now)
            else:
                books.mass = mass = books.mass + (share - old)
                self.estimate = mass / books.total
        self.moved(now, link, note)

    def _take_beacon(self, now: float, link: Link, message: Message) -> None:
        _, number, _, _, promise, salt, entries, _ = message
        books, index = self.books, link.index
        code, flags, checksum = entries[3 * link.slot : 3 * link.slot + 3]
        self.liveness.told(link, marked(flags))
        if number > link.heard and number != link.announced:
            link.announced = number
            self.heartbeat.nudge(now)
        if code == DEAF:
            self.greet(now, link)
            return
        link.greetings = 0
        if not link.lost:
            self.liveness.expect(now, link, promise / 1000, GROWTH)
            if not link.up:
                self._raise(now, link)
        if flags & OVERDUE or code == HEARD:
            self.heartbeat.hurry(now)
        held = books.history[code][index] if code in books.history else None
        if flags & LOST or (code != HEARD and (held is None or digest(held, salt) != checksum)):
            self._say(SHARE, books.outbound[index], self._newest[2], to=index)
        elif code == books.code:
            self._acknowledged(link)
        elif held is not None and link.up and now - self._said_at >= self.liveness.patience:
            matters = self.band.lagging(link, held, self.estimate)
            if matters and self.ready:
                self.missed(now, link)

    def _acknowledged(self, link: Link) -> None:
        link.acked = self.books.number
        if self.band.lags.pop(link.index, None) is not None:
            self.caught_up()

    # Links coming and going.

    def _raise(self, now: float, link: Link) -> None:
        self.bring_up(now, link)
        self.books.codes[link.index] = link.heard % ACKS
        if self.acquainted:
            self._rearrange(now)
        else:  # recounting at every hello would make a hub's start quadratic
            self.estimate = self.books.include(link)

    def greeted(self, now: float) -> None:
        self._rearrange(now)

    def went(self, now: float, link: Link, was_up: bool) -> None:
        # Not for a neighbour that never heard us: each epoch would try it again, and open another.
        if was_up and not link.greetings:
            self._peak = max(self._peak, abs(link.inbound))
        self.books.codes[link.index] = DEAF
        self.band.lags.pop(link.index, None)
        if was_up or not self.ready:
            self._rearrange(now)

    def relisted(self, now: float, greeting: bool) -> None:
        self.books.lend(len(self.roster))
        self.thinned = True
        self.band.narrow(any(not self.links[index].wanted for index in self.known()))
        self.estimate = self.books.recount()
        self._write(now, self.plain_note())
        if not greeting:
            self._say(UPDATE, *self._newest)
        self._rearrange(now)

    def _change_dialect(self, now: float, link: Link) -> Link:
        """A neighbour has turned out to be of the first release, or has been upgraded."""
        if self.discovers:
            raise Refused("a node of the first release needs its neighbours to list it")
        if self.thinned and not self._elders:
            link = self._meet_afresh(now, self._epoch, link)  # it can follow only one roster
        self._elders ^= {link.index}
        return link

    def _start_afresh(self, now: float, epoch: int) -> None:
        elders, self.estimate = self._elders, self.reading
        self.start(now)
        self._epoch, self._elders = epoch, elders

    def _meet_afresh(self, now: float, epoch: int, link: Link) -> Link:
        address = self.neighbours[link.index]
        self._start_afresh(now, epoch)
        return self.links[self.link_to(now, address) if self.discovers else link.index]

    def _rearrange(self, now: float) -> None:
        self.ready = self.acquainted
        self.estimate = self.books.recount()
        if self.ready:
            self.rearranged(now)

    def _arm(self) -> None:
        self._chores_at = min(self.chores_at(), self._repeat_at)
        self.deadline = min(self._chores_at, self.fire_at)
