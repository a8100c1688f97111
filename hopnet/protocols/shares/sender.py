"""Making a node's messages from its shares and from what it knows of its links."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from hopnet.protocols.neighbours.addresses import shorts
from hopnet.protocols.neighbours.link_manager import LinkManager
from hopnet.protocols.neighbours.roster import UNSTAMPED, as_mask
from hopnet.protocols.shares import brief
from hopnet.protocols.shares.dialect import Dialect
from hopnet.protocols.shares.messages import (
    HEARD,
    OUT_OF_SYNC,
    OVERDUE,
    SALTS,
    Beacon,
    Hello,
    Probe,
    Share,
    Stamped,
    Update,
    digest,
)
from hopnet.protocols.shares.shares import Shares
from hopnet.values import Value

M = TypeVar("M", bound=Stamped)


class Sender:
    __slots__ = (
        "_acks",
        "_estimate",
        "_links",
        "_note",
        "_repeat_gap",
        "_repeats",
        "_salt",
        "_send",
        "_shares",
        "_short",
        "dialect",
        "repeat_at",
        "updated_at",
    )

    def __init__(
        self,
        send: Callable[..., None],
        shares: Shares,
        links: LinkManager,
        opening: Value,
        short: bool,
    ) -> None:
        """`send` is the node's own. `opening` is the reading as announced."""
        self._send, self._shares, self._links, self._short = send, shares, links, short
        self.dialect = Dialect()
        # The newest update. The opening one has no acks until the first hello needs them.
        self._estimate, self._note = opening, 0
        self._acks: bytes | None = None
        self.updated_at = -math.inf  # when it was made, or last repeated
        self.repeat_at = math.inf
        self._repeats, self._repeat_gap = 0, 0.0
        self._salt = 0

    def speak(self, dialect: Dialect) -> None:
        self.dialect = dialect

    def record_update(self, now: float, estimate: Value, note: int, plain: Sequence[int]) -> None:
        """The shares have been written, those of the `plain` links without relaxation."""
        acks, roster = self._shares.acks, self._links.roster
        self._acks = bytes(acks if roster.is_whole else [acks[link] for link in roster.links])
        if plain:
            self._acks += as_mask([link in plain for link in roster.links])
        self._estimate, self._note = estimate, note
        self.updated_at, self.repeat_at = now, math.inf
        self._links.sent_news(now)

    # Repeats.

    def repeat(self, now: float, times: int, gap: float) -> None:
        """Send the newest update this often again, at most `gap` apart."""
        self._repeats, self._repeat_gap = times, gap
        if times > 0:
            self.repeat_at = now + gap * self._links.intervals.rng.uniform(0.5, 1)

    def repeat_soon(self, now: float) -> None:
        self.repeat_at = min(self.repeat_at, self._links.intervals.soon(now))

    def send_repeat(self, now: float, go_on: bool) -> None:
        """At `repeat_at`. It is the last unless `go_on`."""
        self.updated_at, self.repeat_at = now, math.inf
        self.repeat(now, self._repeats - 1 if go_on else 0, self._repeat_gap)
        self.send_update(fresh=False)

    # One method for each message.

    def send_update(self, fresh: bool = True) -> None:
        """A repeat goes in full, since its acks may be old."""
        links = self._links
        update = self._make(Update, self._estimate, self._acks, self._note)
        if (
            self._short
            and fresh
            and links.estimator.loss < brief.MOST_LOSS
            and not self.dialect.is_old
        ):
            self._send(brief.shorten(update, len(links.roster.links)))
        else:
            self._post(update)

    def send_hello(self, now: float, epoch: int) -> None:
        links, roster = self._links, self._links.roster
        links.hellos.sent(now)
        if self._acks is None:
            # The opening shares are plain parts of the reading, as on a link that is down.
            self._acks = bytes([max(self._shares.acks[link], HEARD) for link in roster.links])
        update = self._estimate, self._acks, self._note
        self._say(Hello, *update, float(len(roster.links)), roster.addresses, links.grades(), epoch)

    def send_beacon(self, now: float, at_rest: tuple[Value, ...]) -> None:
        links, shares = self._links, self._shares
        self._salt = salt = (self._salt + 1) % SALTS
        entries: list[int] = []
        for link in links.roster.links:
            account = shares.links[link]
            flags = (
                links.estimator.links[link].grade(links.estimator.loss)
                | OUT_OF_SYNC * account.out_of_sync
            )
            if links.detector.links[link].probes:
                flags |= OVERDUE
            entries += shares.acks[link], flags, digest(account.inbound, salt)
        promise = math.ceil(1000 * links.beacons.sent(now))
        self._say(Beacon, promise, salt, bytes(entries), at_rest)

    def send_share(self, link: int) -> None:
        self._say(Share, self._shares.outbound[link], self._note, to=link)

    def send_probe(self, now: float, overdue: Sequence[int]) -> None:
        """A beacon asks for answers too, so no probe goes where one of those will do."""
        links, neighbours = self._links, self._links.table.links
        probed = [link for link in links.roster.links if links.detector.links[link].probes]
        # Only a beacon can say that a share is lost, or that a link is ready to come up.
        stuck = any(
            neighbours[link].degree
            and (self._shares.links[link].out_of_sync or not neighbours[link].up)
            for link in probed
        )
        if stuck or not self.dialect.has_probes:
            links.beacons.hurry(now)
        asked = [neighbours[link] for link in overdue]
        unread = shorts(each.address for each in asked if each.addresses is None)
        left_out = any(not neighbours[link].degree for link in probed)
        if self.dialect.has_probes and (unread or left_out or not stuck):
            readable = shorts(each.address for each in asked if each.addresses is not None)
            self._say(Probe, readable, unread)

    def _say(self, kind: type[Stamped], *fields: object, to: int | None = None) -> None:
        self._post(self._make(kind, *fields, broadcast=to is None), to)

    def _make(self, kind: type[M], *fields: object, broadcast: bool = True) -> M:
        """Put the head before a message's own fields."""
        roster = self._links.roster
        stamp = UNSTAMPED if self.dialect.is_old else roster.stamp(broadcast)
        return kind(self._shares.number, stamp, roster.mask, *fields)

    def _post(self, message: Stamped, to: int | None = None) -> None:
        self._send(self.dialect.downgrade(message) if self.dialect.is_old else message, to=to)
