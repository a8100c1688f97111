"""Hopwise averaging in shares, kept right through loss, reordering, crashes and one-way links.

A subclass decides when to update. Its `LinkManager` decides which links are up, its `Shares` do the
arithmetic and its `Sender` makes the messages. This class listens, and keeps both ends of each link
that is up holding the same shares:

- Updates are numbered. The newest says everything, so older ones are dropped.
- A beacon tells each neighbour which of its updates we hold, with a checksum of the share. So a
  missed update gets made up for, and a share on which the two ends disagree, for any reason at
  all, gets spelled out.
- A huge reading leaves huge shares that cancel round the graph's cycles and drown later readings
  in rounding. A node that saw one go opens a new *epoch*, and all who hear of it start afresh.
"""

import math
import random
from collections.abc import Iterable, Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Parameter
from hopnet.protocols.neighbours import failure_detector
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.protocols.neighbours.link_manager import LinkManager
from hopnet.protocols.neighbours.roster import VERSION, locate
from hopnet.protocols.shares import deadband, dialect, messages
from hopnet.protocols.shares.messages import (
    ACKS,
    DEAF,
    ENTRY,
    HEARD,
    LOST,
    OVERDUE,
    Beacon,
    Bye,
    Hello,
    Probe,
    Share,
    Stamped,
    Update,
    digest,
)
from hopnet.protocols.shares.sender import Sender
from hopnet.protocols.shares.shares import Shares
from hopnet.values import Value
from hopnet.wire import Message, Shapes, named

_DROWNING = 1e4  # a term this many times a node's present values costs it four digits


class Hopwise(Discovering):
    __slots__ = (
        "_epoch",
        "_peak",
        "_relisted",
        "_upkeep_at",
        "deadband",
        "fire_at",
        "links",
        "ready",
        "sender",
        "shares",
    )

    shapes: ClassVar[Shapes] = {**dialect.SHAPES, **messages.SHAPES}
    parameters: ClassVar[Mapping[str, Parameter]] = {
        **deadband.PARAMETERS,
        **failure_detector.PARAMETERS,
    }
    steady_clock = True
    # Above this chance of loss, a node does not wait to hear that its update was missed.
    risky: ClassVar[float] = 0.35

    # What a subclass fills in. It keeps `fire_at`, and need not touch `deadline`.

    def rearranged(self, now: float) -> None:
        """The node has become `ready`, or its links, its roster or its reading have changed."""

    def moved(self, now: float, link: int, note: int) -> None:
        """A new share has come over this link, which may be down. `estimate` is up to date."""

    def act(self, now: float) -> None:
        """The time `fire_at` has come. It was reset to infinity before this call."""

    def missed(self, now: float, link: int) -> None:
        """The neighbour lacks our newest update, by `deadband.lags[link]`, and that matters."""
        self.sender.repeat_soon(now)

    def caught_up(self) -> None:
        """A neighbour has caught up, and is no longer in `deadband.lags`."""

    def relaxation(self, note: int) -> float:
        """The factor of an update with this note: 1 for the note 0. May raise Refused."""
        return 1.0

    def plain_note(self) -> int:
        """The note, of factor 1, for the update that a new roster needs."""
        return 0

    def may_prune(self) -> bool:
        """Whether poor links may be left out."""
        return self.sender.dialect.has_masks

    # What a subclass calls.

    def update_links(self, now: float, note: int = 0) -> None:
        """x_ij ← x̂_i on every link, relaxed as the note says. `sender.send_update` must follow.

        First set `estimate` from `shares.estimate()`, or rounding will build up in it.
        """
        shares, lossy, relaxation = self.shares, self.links.estimator.loss, self.relaxation(note)
        plain: list[int] = []
        if relaxation != 1 and lossy and self.sender.dialect.has_masks:
            # A relaxed share builds on the last, so it is lost on a neighbour that lacks that one.
            accounts = enumerate(shares.links)
            plain = [link for link, each in accounts if each.up and each.acked != shares.number]
        before = shares.outbound
        shares.write(self.estimate, relaxation, plain)
        if lossy:
            self.deadband.written(before, self.risks())
        elif self.deadband.lags:
            self.deadband.written(before, {})
        self.sender.record_update(now, self.estimate, note, plain)

    def risks(self) -> dict[int, float]:
        """By link, the chance that a message is lost, where that is above `risky`."""
        links, accounts = self.links, self.shares.links
        up = (link for link in links.roster.links if accounts[link].up)
        return {
            link: risk for link in up if (risk := 1 - links.estimator.reverse(link)) > self.risky
        }

    # The engine's calls.

    def start(self, now: float) -> None:
        self.forget_all()
        # Upkeep draws its own random numbers, so that `rng` serves the algorithm as in the paper.
        rng = random.Random(self.rng.random())
        hello_at = now + self.settings["patience"] * self.rng.random()
        number = dialect.LOWEST_NUMBER + rng.randrange(2**30)
        self.links = LinkManager(self, now, rng, hello_at, self._link_down, self.may_prune)
        self.shares = Shares(self.reading, len(self.neighbours), number)
        self.deadband = deadband.Deadband(self.settings, self.shares)
        self.sender = Sender(self.send, self.shares, self.links)
        self.ready = False  # until every neighbour has been met or given up
        self.fire_at = math.inf
        self._epoch = 0
        self._peak = 0.0  # the largest term that an event has taken out of the sums
        self._relisted = False  # whether the roster has ever changed
        self._arm()

    def met(self, now: float, link: int) -> None:
        self.links.add(link)
        self.shares.add(link, self.estimate)
        self._rearrange(now)

    def receive(self, now: float, link: int, message: Message) -> None:
        links, shares = self.links, self.shares
        neighbour = links.table.links[link]
        if (
            type(message) is Update
            and neighbour.up
            and message.mask == neighbour.mask
            and len(acks := message.acks) == neighbour.degree
            and not shares.links[link].lost
        ):
            # Nearly every message is an update from a roster that we know, and needs few checks.
            number, stamp, note = message.number, message.stamp, message.note
            if (
                stamp == neighbour.stamp + 1
                and number == neighbour.number + 1
                and acks[neighbour.slot] == shares.ack
            ):
                # Most are the very next, and built on our newest: `_take_update` in short.
                relaxation = self.relaxation(note) if note else 1.0
                self.estimate = shares.take_next(link, number, message.estimate, relaxation)
                links.table.advance(link, number, stamp)
                links.estimator.arrived(link)
                links.detector.expect_after_news(now, link)
                if self.deadband.lags:
                    self._acknowledged(link)
                self.moved(now, link, note)
                fire_at, upkeep_at = self.fire_at, self._upkeep_at
                self.deadline = fire_at if fire_at < upkeep_at else upkeep_at
                return
            if (
                neighbour.stamp >= 0
                and stamp // VERSION == neighbour.stamp // VERSION
                and 0 < number - neighbour.number < ACKS
                and acks[neighbour.slot] <= DEAF
                and note >= 0
            ):
                links.count(now, link, number, stamp)
                self._take_update(now, link, message)
                self._arm()
                return
        if type(message) is tuple:
            self.receive(now, link, named(self.shapes, message))
            return
        if message[0] in dialect.SHAPES:
            message = dialect.upgrade(message)
        if isinstance(message, Stamped):
            self._take(now, link, message)
        elif isinstance(message, Bye):
            self._take_bye(now, link, message)
        self._arm()

    def timer(self, now: float) -> None:
        if self._peak and self._peak > _DROWNING * (abs(self.reading) + abs(self.estimate)):
            self._start_afresh(now, min(self._epoch + 1, messages.LAST_EPOCH))
        links, sender = self.links, self.sender
        if now >= links.detector.check_at and (overdue := links.check(now)):
            sender.send_probe(now, overdue)
        if now >= links.review_at:
            self._review_roster(now)
        if now >= links.hellos.at:
            first = links.hellos.sent_at == -math.inf
            sender.send_hello(now, self._epoch)
            if first:
                self._rearrange(now)
        if now >= self.fire_at:
            self.fire_at = math.inf
            self.act(now)
        if now >= sender.repeat_at:
            sender.send_repeat(now, go_on=bool(self.deadband.lags))
        if now >= links.beacons.at:  # last, since an update makes it needless
            # Across a link that is left out, this is how a split would show.
            at_rest = self.deadband.narrowed and self.settled
            sender.send_beacon(now, (self.estimate,) if at_rest else ())
        self._arm()

    def change_reading(self, now: float, reading: Value) -> None:
        self._peak = max(self._peak, abs(self.reading))
        self.reading = reading
        self.shares.set_reading(reading)
        self._rearrange(now)
        self._arm()

    def leave(self, now: float) -> None:
        self.send(Bye(self.shares.number))

    @property
    def settled(self) -> bool:  # type: ignore[override]
        idle = self.fire_at == self.sender.repeat_at == math.inf
        return idle and self.ready and not self.links.handshakes

    def links_up(self) -> Iterable[int]:
        return self.links.working()

    def potential(self) -> tuple[float, float]:
        return self.shares.potential_drop(self.estimate) / 2, self.shares.weight / 2

    # Listening.

    def _vet(self, link: int, message: Stamped) -> tuple[int, int]:
        """Return the length of the sender's roster and our slot in it, or zeros.

        Raises Refused for what no honest neighbour sends. Nothing has changed yet.
        """
        table, degree, slot = self.links.table, 0, 0
        neighbour = table.links[link]
        if isinstance(message, Hello):
            place = table.place_in(message.addresses)
            degree, slot = locate(message.addresses, place, message.mask)
        elif neighbour.is_readable(message.number, message.stamp):
            degree, slot = locate(neighbour.addresses or b"", neighbour.place, message.mask)
        if not message.is_sound(degree, slot):
            raise Refused
        if isinstance(message, Update | Share):
            self.relaxation(message.note)
        return degree, slot

    def _take(self, now: float, link: int, message: Stamped) -> None:
        degree, slot = self._vet(link, message)
        number = message.number
        if self.sender.dialect.has_changed(link, number):
            link = self._change_dialect(now, link)
        if isinstance(message, Hello) and message.epoch > self._epoch:
            link = self._meet_afresh(now, message.epoch, link)
        if not self._take_head(now, link, message):
            return
        links = self.links
        neighbour = links.table.links[link]
        if neighbour.mask is None:
            # A gap of two, so that a relaxed update is not taken to build on a share that we hold.
            links.table.set_number(link, number - 2)
        if not links.take_roster(now, link, message.mask, degree, slot):
            self._lose_track(link, number)
        elif isinstance(message, Update):
            self._take_update(now, link, message)
        elif isinstance(message, Beacon):
            self._take_beacon(now, link, message)
        elif isinstance(message, Share):
            self._take_share(now, link, number, message.share, message.note)
        if not neighbour.up and neighbour.degree and links.roster.listed[link]:
            self.shares.link_heard(link)
            if neighbour.first_contact and not self.shares.links[link].lost:
                links.detector.expect_after_news(now, link)
                self._link_up(now, link)
            else:
                links.handshake(now, link)

    def _take_head(self, now: float, link: int, message: Stamped) -> bool:
        """Take what needs no roster. Say whether the rest is new, and can be read."""
        links, number, stamp = self.links, message.number, message.stamp
        neighbour = links.table.links[link]
        if not isinstance(message, Share):  # which has no sequence number of its own
            links.count(now, link, number, stamp)
        if isinstance(message, Hello):
            if message.epoch < self._epoch:
                links.greet(now, link)
            elif number >= neighbour.number:
                links.take_list(link, stamp, message.addresses, message.grades)
                return True
            return False
        if isinstance(message, Probe):
            links.take_probe(now, link, message.overdue, message.unread)
        elif isinstance(message, Beacon) and message.at_rest and link in links.pruner.unwanted:
            split = self.settled and self.deadband.apart(self.estimate, message.at_rest[0])
            if split:
                links.pin(now, link)
        if number < neighbour.number:
            return False
        if neighbour.is_readable(number, stamp):
            return True
        links.take_unreadable(now, link, number)
        if not (self.sender.dialect.has_probes or neighbour.up):
            links.greet(now, link)
        return False

    def _take_update(self, now: float, link: int, update: Update) -> None:
        links, shares, number, acks = self.links, self.shares, update.number, update.acks
        neighbour = links.table.links[link]
        if number <= neighbour.number:
            return
        degree, ack = neighbour.degree, acks[neighbour.slot]
        plain = int.from_bytes(acks[degree:]) >> neighbour.slot & 1
        relaxation = 1.0 if plain else self.relaxation(update.note)
        is_next = number == neighbour.number + 1
        share = shares.work_out(link, degree, update.estimate, ack, relaxation, is_next)
        if share is None:
            self._lose_track(link, number)
            links.detector.suspect(now, link)
            return
        if ack == shares.ack:
            self._acknowledged(link)
        self._take_share(now, link, number, share, update.note)
        if ack != DEAF:
            links.detector.expect_after_news(now, link)
            if not neighbour.up:
                self._link_up(now, link)

    def _take_share(self, now: float, link: int, number: int, share: Value, note: int) -> None:
        table = self.links.table
        table.set_number(link, number)
        estimate = self.shares.take(link, number, share, table.links[link].degree)
        if estimate is not None:
            self.estimate = estimate
        elif table.links[link].up:
            self._rearrange(now)
        self.moved(now, link, note)

    def _take_beacon(self, now: float, link: int, beacon: Beacon) -> None:
        links, shares = self.links, self.shares
        neighbour = links.table.links[link]
        ack, flags, checksum = beacon.entries[ENTRY * neighbour.slot : ENTRY * (neighbour.slot + 1)]
        links.estimator.graded(link, flags)
        if beacon.number > neighbour.number and shares.announce(link, beacon.number):
            links.beacons.nudge(now)
        if ack == DEAF:
            links.greet(now, link)
            return
        links.hellos.clear(link)
        if not shares.links[link].lost:
            links.detector.expect(now, link, beacon.promise / 1000)
            if not neighbour.up:
                self._link_up(now, link)
        if flags & OVERDUE or ack == HEARD:
            links.beacons.hurry(now)
        held = shares.written(link, ack)
        wrong = ack != HEARD and (held is None or digest(held, beacon.salt) != checksum)
        if wrong or flags & LOST:
            self.sender.send_share(link)
        elif ack == shares.ack:
            self._acknowledged(link)
        elif held is not None and neighbour.up:
            on_its_way = now - self.sender.updated_at < links.intervals.patience
            if not on_its_way and self.deadband.lagging(link, held, self.estimate) and self.ready:
                self.missed(now, link)

    def _take_bye(self, now: float, link: int, bye: Bye) -> None:
        neighbour = self.links.table.links[link]
        if neighbour.is_readable(bye.number, neighbour.stamp) and bye.number >= neighbour.number:
            self.links.lose(now, link)
            self.links.detector.departed(link)

    def _acknowledged(self, link: int) -> None:
        self.shares.acknowledged(link)
        if self.deadband.clear_lag(link):
            self.caught_up()

    def _lose_track(self, link: int, number: int) -> None:
        self.links.table.set_number(link, number)
        self.shares.lose_track(link)

    # Links coming and going.

    def _link_up(self, now: float, link: int) -> None:
        self.links.bring_up(now, link)
        self.estimate = self.shares.link_up(link, self.links.table.links[link].number)
        if self.links.has_met_all():  # summing afresh at every hello would cost a hub degree²
            self._rearrange(now)

    def _link_down(self, now: float, link: int, was_up: bool) -> None:
        # Not for a neighbour that never heard us: each epoch would try it again, and open another.
        if was_up and not self.links.hellos.unanswered(link):
            self._peak = max(self._peak, abs(self.shares.links[link].inbound))
        self.shares.link_down(link)
        self.deadband.clear_lag(link)
        if was_up or not self.ready:
            self._rearrange(now)

    def _review_roster(self, now: float) -> None:
        links, version = self.links, self.links.roster.version
        if not links.review(now):
            return
        self._relisted = True
        self.shares.lend(len(links.roster.links))
        self.deadband.narrow(not links.pruner.unwanted.isdisjoint(self.known()))
        self.estimate = self.shares.estimate()
        self.update_links(now, self.plain_note())
        if links.roster.version == version:  # otherwise a hello is about to carry it
            self.sender.send_update()
        self._rearrange(now)

    def _rearrange(self, now: float) -> None:
        self.ready = self.links.has_met_all()
        self.estimate = self.shares.estimate()
        if self.ready:
            self.rearranged(now)

    def _change_dialect(self, now: float, link: int) -> int:
        if self.discovers:
            raise Refused("a node of the first release needs its neighbours to list it")
        if self._relisted and self.sender.dialect.has_masks:
            link = self._meet_afresh(now, self._epoch, link)  # it can follow only one roster
        self.sender.dialect.change(link)
        return link

    def _start_afresh(self, now: float, epoch: int) -> None:
        spoken, self.estimate = self.sender.dialect, self.reading
        self.start(now)
        self._epoch = epoch
        self.sender.speak(spoken)

    def _meet_afresh(self, now: float, epoch: int, link: int) -> int:
        """Start afresh, and return the link that this neighbour has then."""
        address = self.neighbours[link]
        self._start_afresh(now, epoch)
        return self.link_to(now, address) if self.discovers else link

    def _arm(self) -> None:
        self._upkeep_at = min(self.links.next_at(), self.sender.repeat_at)
        self.deadline = min(self._upkeep_at, self.fire_at)
