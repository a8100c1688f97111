"""Hopwise averaging in shares, kept right through loss, reordering, crashes and one-way links.

A subclass decides when to update. The rest is done by the parts that a node has:

    links      which links are up                 sender     makes each message
    shares     x_ij and x̂_i                       receiver   takes each message
    deadband   when it is close enough

A huge reading leaves huge shares that cancel round the graph's cycles and drown later readings in
rounding. A node that saw one go opens a new *epoch*, and all who hear of it start afresh.
"""

import math
import random
from collections.abc import Iterable, Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Conditions, Duration, Parameter
from hopnet.protocols.neighbours import failure_detector, intervals
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.protocols.neighbours.link_manager import LinkManager
from hopnet.protocols.shares import brief, deadband, dialect, messages
from hopnet.protocols.shares.messages import (
    Beacon,
    Bye,
    Hello,
    Probe,
    Stamped,
    Update,
)
from hopnet.protocols.shares.receiver import Receiver
from hopnet.protocols.shares.sender import Sender
from hopnet.protocols.shares.shares import Shares
from hopnet.values import Value
from hopnet.wire import Message, Shapes, named, shapes_of

_DROWNING = 1e4  # a term this many times a node's present values costs it four digits
# On a shared channel, in units of `Conditions.clear`:
_OPENING = 2  # the first hellos are long, and one that is lost holds its receiver up
_BUSY_GAP = 4  # few gaps between a busy node's updates are longer, and a beacon costs three of them


def _keepalive(site: Conditions) -> float:
    return max(intervals.usual_keepalive(site), _BUSY_GAP * site.clear)


class Hopwise(Discovering):
    __slots__ = (
        "_epoch",
        "_neighbours",
        "_peak",
        "_receiver",
        "_relisted",
        "_streak_at",
        "_streaks",
        "_upkeep_at",
        "deadband",
        "fire_at",
        "links",
        "ready",
        "sender",
        "shares",
    )

    shapes: ClassVar[Shapes] = {**dialect.SHAPES, **messages.SHAPES, **shapes_of(brief.BriefUpdate)}
    parameters: ClassVar[Mapping[str, Parameter]] = {
        **deadband.PARAMETERS,
        **failure_detector.PARAMETERS,
        "opening": Duration(lambda site: _OPENING * site.clear, zero=True),
        "keepalive": Duration(_keepalive),
        "quiet": Duration(lambda site: intervals.quiet_after(_keepalive(site))),
    }
    steady_clock = True
    shares_class: ClassVar[type[Shares]] = Shares
    # Above this chance of loss, a node does not wait to hear that its update was missed.
    risky: ClassVar[float] = 0.35

    # What a subclass fills in. It keeps `fire_at`, and need not touch `deadline`.

    def rearranged(self, now: float) -> None:
        """The node has become `ready`, or its links, its roster or its reading have changed."""

    def moved(self, now: float, link: int, note: int) -> None:
        """A `ready` node has a new share over a link that is up. `estimate` is up to date."""

    def set_aside(self, now: float, link: int, note: int) -> None:
        """Any other new share. It counts once the node is `rearranged`."""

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

    def expects_loss(self) -> bool:
        """Whether a neighbour may lack our last update even if no loss has been seen."""
        return False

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
        if relaxation != 1 and (lossy or self.expects_loss()) and self.sender.dialect.has_masks:
            # A relaxed share builds on the last, so it is lost on a neighbour that lacks that one.
            accounts = enumerate(shares.links)
            plain = [link for link, each in accounts if each.up and each.acked != shares.number]
        before, announced = shares.outbound, self.deadband.announced(self.estimate)
        shares.write(announced, relaxation, plain)
        if lossy:
            self.deadband.written(before, self.risks())
        elif self.deadband.lags:
            self.deadband.written(before, {})
        self.sender.record_update(now, announced, note, plain)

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
        opening = max(self.settings["patience"], self.settings.get("opening", 0.0))
        hello_at = now + opening * self.rng.random()
        number = dialect.LOWEST_NUMBER + rng.randrange(2**30)
        self.links = LinkManager(self, now, rng, hello_at, opening, self._link_down, self.may_prune)
        self.shares = self.shares_class(self.reading, len(self.neighbours), number)
        self.deadband = deadband.Deadband(self.settings, self.shares)
        self.shares.open_with(announced := self.deadband.announced(self.reading))
        short = self.settings.get("fields") == "short"
        self.sender = Sender(self.send, self.shares, self.links, announced, short)
        self._receiver = Receiver(self)
        self._neighbours = self.links.table.links
        self._streaks, self._streak_at = [0] * len(self.neighbours), [now] * len(self.neighbours)
        self.ready = False  # until every neighbour has been met or given up
        self.fire_at = math.inf
        self._epoch = 0
        self._peak = 0.0  # the largest term that an event has taken out of the sums
        self._relisted = False  # whether the roster has ever changed
        self._arm()

    def met(self, now: float, link: int) -> None:
        self.links.add(link)
        self.shares.add(link, self.estimate)
        self._streaks[link : link + 1], self._streak_at[link : link + 1] = [0], [now]
        self._rearrange(now)

    def receive(self, now: float, link: int, message: Message) -> None:
        """Nearly every message is the very next update, built on our newest.

        As with TCP's header prediction, those take a fast path. They are only added to the link's
        *streak*, which is passed on to `links` when that needs to know.
        """
        neighbour, shares, streak = self._neighbours[link], self.shares, self._streaks[link] + 1
        if (
            type(message) is Update
            and (account := shares.links[link]).up
            and not account.out_of_sync
            and message.stamp - neighbour.stamp == streak
            and (number := message.number) - neighbour.number == streak
            and message.mask == neighbour.mask
            and len(acks := message.acks) == neighbour.degree
            and acks[neighbour.slot] == shares.ack
        ):
            share, note = account.weight * message.estimate - shares.outbound[link], message.note
            if note and (relaxation := self.relaxation(note)) != 1.0:
                share = account.inbound + relaxation * (share - account.inbound)
            self._streaks[link], self._streak_at[link] = streak, now
            self.estimate = shares.move(link, number, share, shares.number)
            if self.deadband.lags:
                self._receiver.acknowledged(link)
            if self.ready:
                self.moved(now, link, note)
            else:
                self.set_aside(now, link, note)
            self.deadline = self.fire_at if self.fire_at < self._upkeep_at else self._upkeep_at
            return
        if streak > 1:
            self.links.count_in_order(link, streak - 1, self._streak_at[link])
            self._streaks[link] = 0
        if not (
            (type(message) is Beacon or type(message) is Update)
            and self._receiver.take_routine(now, link, message)
        ):
            self._take(now, link, message)
        self._arm()

    def timer(self, now: float) -> None:
        if self._peak and self._peak > _DROWNING * (abs(self.reading) + abs(self.estimate)):
            self._start_afresh(now, min(self._epoch + 1, messages.LAST_EPOCH))
        links, sender = self.links, self.sender
        if now >= self._upkeep_at or links.estimator.loss:  # otherwise nothing here asks
            self._end_streaks()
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
            sender.send_beacon(now, (self.deadband.announced(self.estimate),) if at_rest else ())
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

    def _take(self, now: float, link: int, message: Message) -> None:
        """Raises Refused for what no honest neighbour sends, before anything has changed."""
        if not isinstance(message, Stamped):
            message = dialect.upgrade(named(self.shapes, message))
            if isinstance(message, brief.BriefUpdate):
                self._take_brief(now, link, message)
                return
            if not isinstance(message, Stamped):
                self._receiver.take_bye(now, link, Bye.of(message))
                return
        if isinstance(message, Probe):  # which may be about any neighbour
            self._end_streaks()
        degree, slot = self._receiver.locate(link, message)
        if self.sender.dialect.has_changed(link, message.number):
            link = self._change_dialect(now, link)
        if isinstance(message, Hello) and message.epoch != self._epoch:
            if message.epoch < self._epoch:
                self.links.count(now, link, message.number, message.stamp)
                self.links.greet(now, link)
                return
            link = self._meet_afresh(now, message.epoch, link)
        self._receiver.take(now, link, message, degree, slot)

    def _take_brief(self, now: float, link: int, message: brief.BriefUpdate) -> None:
        if (neighbour := self._neighbours[link]).addresses is None:
            self.links.take_stranger(now, link)
        else:
            self.receive(now, link, brief.lengthen(message, neighbour, self.shares.number))

    def _end_streaks(self) -> None:
        for link, streak in enumerate(self._streaks):
            if streak:
                self.links.count_in_order(link, streak, self._streak_at[link])
                self._streaks[link] = 0

    def share_taken(self, now: float, link: int, note: int, estimate: Value | None) -> None:
        """For the receiver. `estimate` is the new one, if the running sums could give it."""
        up = self.shares.links[link].up
        if estimate is not None:
            self.estimate = estimate
        elif up:
            self._rearrange(now)
        if up and self.ready:
            self.moved(now, link, note)
        else:
            self.set_aside(now, link, note)

    # Links coming and going.

    def link_up(self, now: float, link: int) -> None:
        """For the receiver: both ends hear each other, and hold a share."""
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
        """Set `deadline` to the earliest of the parts' times. Comparing is quicker than `min`."""
        links, first = self.links, self.sender.repeat_at
        if (at := links.beacons.at) < first:
            first = at
        if (at := links.detector.check_at) < first:
            first = at
        if (at := links.hellos.at) < first:
            first = at
        if (at := links.review_at) < first:
            first = at
        self._upkeep_at, self.deadline = first, self.fire_at if self.fire_at < first else first
