"""Taking a neighbour's messages, so that both ends of a link that is up hold the same shares.

- Updates are numbered. The newest says everything, so older ones are dropped.
- A beacon tells each neighbour which of its updates we hold, with a checksum of the share. So a
  missed update gets made up for, and a share on which the two ends disagree, for any reason at
  all, gets spelled out.

What no honest neighbour sends raises Refused, before anything has changed.
"""

import typing

from hopnet.errors import Refused
from hopnet.protocols.neighbours.link_manager import LinkManager
from hopnet.protocols.neighbours.roster import UNSTAMPED, locate
from hopnet.protocols.shares.deadband import Deadband
from hopnet.protocols.shares.messages import (
    DEAF,
    ENTRY,
    HEARD,
    OUT_OF_SYNC,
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


class Node(typing.Protocol):
    """What a receiver reads of its node, and tells it. `Hopwise` explains each."""

    estimate: Value
    ready: bool
    links: LinkManager
    shares: Shares
    deadband: Deadband
    sender: Sender

    @property
    def settled(self) -> bool: ...
    def relaxation(self, note: int) -> float: ...
    def share_taken(self, now: float, link: int, note: int, estimate: Value | None) -> None: ...
    def link_up(self, now: float, link: int) -> None: ...
    def missed(self, now: float, link: int) -> None: ...
    def caught_up(self) -> None: ...


class Receiver:
    __slots__ = ("_links", "_node", "_shares")

    def __init__(self, node: Node) -> None:
        self._node, self._links, self._shares = node, node.links, node.shares

    def take_routine(self, now: float, link: int, message: Update | Beacon) -> bool:
        """Take a message if it is from the roster that we know, over a link that is up."""
        links = self._links
        neighbour = links.table.links[link]
        routine = neighbour.is_routine(message.number, message.stamp, message.mask)
        if not routine or self._node.sender.dialect.is_old:  # then any message may change it
            return False
        if not message.fits(neighbour.degree, neighbour.slot):
            raise Refused
        if isinstance(message, Beacon):
            links.count(now, link, message.number, message.stamp)
            if message.at_rest:
                self._look_for_split(now, link, message.at_rest[0])
            self._take_beacon(now, link, message)
        else:
            self._node.relaxation(message.note)
            links.count(now, link, message.number, message.stamp)
            self._take_update(now, link, message)
        return True

    def locate(self, link: int, message: Stamped) -> tuple[int, int]:
        """Check any other. Return the length of its roster and our slot in it, or zeros."""
        table = self._links.table
        neighbour, degree, slot = table.links[link], 0, 0
        if isinstance(message, Hello):
            place = table.place_in(message.addresses)
            degree, slot = locate(message.addresses, place, message.mask)
        elif neighbour.is_readable(message.number, message.stamp):
            degree, slot = locate(neighbour.addresses or b"", neighbour.place, message.mask)
        if message.number < 0 or message.stamp < UNSTAMPED or not message.fits(degree, slot):
            raise Refused
        if isinstance(message, (Update, Share)) and message.note:
            self._node.relaxation(message.note)
        return degree, slot

    def take(self, now: float, link: int, message: Stamped, degree: int, slot: int) -> None:
        """Take a message that `locate` has passed. It may bring the link up or take it down."""
        if not self._take_head(now, link, message):
            return
        links, number = self._links, message.number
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
        if not neighbour.up and neighbour.degree and links.roster.includes[link]:
            self._shares.link_heard(link)
            if neighbour.first_contact and not self._shares.links[link].out_of_sync:
                links.detector.expect_after_news(now, link)
                self._node.link_up(now, link)
            else:
                links.handshake(now, link)

    def take_bye(self, now: float, link: int, bye: Bye) -> None:
        neighbour = self._links.table.links[link]
        if neighbour.is_readable(bye.number, neighbour.stamp) and bye.number >= neighbour.number:
            self._links.lose(now, link)
            self._links.detector.departed(link)

    def acknowledged(self, link: int) -> None:
        """The neighbour holds our newest update."""
        self._shares.acknowledged(link)
        if link in self._node.deadband.lags:
            self._node.deadband.clear_lag(link)
            self._node.caught_up()

    def _take_head(self, now: float, link: int, message: Stamped) -> bool:
        """Take what needs no roster. Say whether the rest is new, and can be read."""
        links, number, stamp = self._links, message.number, message.stamp
        neighbour = links.table.links[link]
        if not isinstance(message, Share):  # which has no sequence number of its own
            links.count(now, link, number, stamp)
        if isinstance(message, Probe):
            links.take_probe(now, link, message.overdue, message.unread)
        elif isinstance(message, Beacon) and message.at_rest:
            self._look_for_split(now, link, message.at_rest[0])
        if number < neighbour.number:
            return False
        if isinstance(message, Hello):
            links.take_list(link, stamp, message.addresses, message.grades)
        elif not neighbour.is_readable(number, stamp):
            links.take_unreadable(now, link, number)
            if not (self._node.sender.dialect.has_probes or neighbour.up):
                links.greet(now, link)
            return False
        return True

    def _take_update(self, now: float, link: int, update: Update) -> None:
        links, shares, number, acks = self._links, self._shares, update.number, update.acks
        neighbour = links.table.links[link]
        if number <= neighbour.number:
            return
        degree, ack, note = neighbour.degree, acks[neighbour.slot], update.note
        relaxed = note and not int.from_bytes(acks[degree:]) >> neighbour.slot & 1
        relaxation = self._node.relaxation(note) if relaxed else 1.0
        is_next = number - neighbour.number == 1
        share = shares.work_out(link, degree, update.estimate, ack, relaxation, is_next)
        if share is None:
            self._lose_track(link, number)
            links.detector.suspect(now, link)
            return
        if ack == shares.ack:
            self.acknowledged(link)
        self._take_share(now, link, number, share, note)
        if ack != DEAF:
            links.detector.expect_after_news(now, link)
            if not neighbour.up:
                self._node.link_up(now, link)

    def _take_share(self, now: float, link: int, number: int, share: Value, note: int) -> None:
        table = self._links.table
        table.set_number(link, number)
        estimate = self._shares.take(link, number, share, table.links[link].degree)
        self._node.share_taken(now, link, note, estimate)

    def _lose_track(self, link: int, number: int) -> None:
        self._links.table.set_number(link, number)
        self._shares.lose_track(link)

    def _take_beacon(self, now: float, link: int, beacon: Beacon) -> None:
        node, links, shares = self._node, self._links, self._shares
        neighbour = links.table.links[link]
        at = ENTRY * neighbour.slot
        ack, flags, checksum = beacon.entries[at : at + ENTRY]
        links.estimator.graded(link, flags)
        if beacon.number > neighbour.number and shares.announce(link, beacon.number):
            links.beacons.nudge(now)
        if ack == DEAF:
            links.greet(now, link)
            return
        if link in links.hellos.links:
            links.hellos.clear(link)
        if not shares.links[link].out_of_sync:
            links.detector.expect(now, link, beacon.promise / 1000)
            if not neighbour.up:
                node.link_up(now, link)
        if flags & OVERDUE or ack == HEARD:
            links.beacons.hurry(now)
        held = shares.written(link, ack)
        wrong = ack != HEARD and (held is None or digest(held, beacon.salt) != checksum)
        if wrong or flags & OUT_OF_SYNC:
            node.sender.send_share(link)
        elif ack == shares.ack:
            self.acknowledged(link)
        elif held is not None and neighbour.up:
            on_its_way = now - node.sender.updated_at < links.intervals.patience
            if not on_its_way and node.deadband.lagging(link, held, node.estimate) and node.ready:
                node.missed(now, link)

    def _look_for_split(self, now: float, link: int, estimate: Value) -> None:
        """If the ends of a link that is left out come to rest apart, there is no way round it."""
        node = self._node
        comparable = link in self._links.pruner.unwanted and node.settled
        if comparable and node.deadband.apart(node.estimate, estimate):
            self._links.pin(now, link)
