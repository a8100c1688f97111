"""When a node of `healing-tree` next speaks, and how all that it has to say shares one message."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hopnet.protocols.branches import messages
from hopnet.protocols.branches.audience import Broadcasts
from hopnet.protocols.branches.messages import PARTIAL, SEQUENCES, Mean, Report, Status, token
from hopnet.protocols.branches.relatives import Relative
from hopnet.protocols.neighbours.addresses import shorts
from hopnet.protocols.neighbours.intervals import Intervals

_ROOM = 20  # for tokens and probes: then a message of scalar readings fits one 802.15.4 frame
# News that nobody acknowledges is said until it is missed with at most this chance.
_MISSED, _MOST_COPIES = 0.02, 6


class Family(NamedTuple):
    parent: Relative | None
    children: list[Relative]
    neighbours: int  # how many the node has in all


class Sender:
    def __init__(self, settings: Mapping[str, Any], intervals: Intervals) -> None:
        self._period, self._quiet, self._rng = settings["period"], intervals.quiet, intervals.rng
        self.aims = settings.get("audience") == "family"  # see `audience`
        self._opening: float = min(settings.get("opening", 0.0), self._quiet)
        self._count = self.flags = 0  # how many messages, and the flags of the newest
        self.hush()

    def hush(self) -> None:
        self.at: float = math.inf  # for news
        self.keepalive_at: float = math.inf  # for want of any
        self.copies = 0  # messages to send even with no more news
        self._owed: dict[Relative, None] = {}  # those who wait for a token
        self._report: Report | None = None
        self._broadcasts = Broadcasts(self._rng)

    def by(self, at: float, answering: Relative | None = None) -> None:
        self.at = min(self.at, at)
        if answering:
            self._owed[answering] = None

    def soon(self, now: float, answering: Relative | None = None) -> None:
        self.by(now if self.aims else now + self._period * self._rng.uniform(0.05, 0.5), answering)

    def report(self, now: float, report: Report) -> None:
        self._report, self.at = report, now

    def repeat(self, delivery: float) -> None:
        """The next message must get over a link that delivers this share."""
        copies = math.ceil(math.log(_MISSED, 1 - delivery)) if delivery < 1 else 1
        self.copies = max(self.copies, min(copies, _MOST_COPIES))

    def say(
        self,
        now: float,
        flags: int,
        place: tuple[int, ...],
        mean: Mean | None,
        family: Family,
        probed: list[Relative],
    ) -> Iterator[tuple[Status, list[int] | None]]:
        """One message, or several if the tokens and probes would not fit one frame."""
        owed, report, held = [*self._owed], self._report, mean.edition if mean else 0
        children, is_first = family.children, self.keepalive_at == math.inf
        needed: list[Relative | None] = [*owed, *probed]
        everyone = [*self._owed | dict.fromkeys(children)]
        fits = len(everyone) + len(probed) <= _ROOM
        is_due = now >= self.keepalive_at or is_first
        if fits or is_due:
            owed = everyone
        if is_due or (fits and not self.aims):  # all get their tokens: that serves as a keep-alive
            self.keepalive_at = now + self._quiet * self._rng.uniform(0.95, 1)
        mean = mean if children and (is_due or self.copies) else None
        needed += children * bool(mean or is_due) + [family.parent] * bool(report or is_due)
        audience = [peer.link for peer in needed if peer] if self.aims else None
        if self.aims and is_first:
            self.keepalive_at = now + self._opening * self._rng.random()
        elif self.aims and is_due and self._broadcasts.is_turn(family.neighbours):
            audience = None
        self.flags, self.copies = flags | PARTIAL * (not fits), max(0, self.copies - 1)
        self.at = now + self._period * self._rng.uniform(1, 2) if self.copies else math.inf
        self._owed, self._report = {}, None
        for _ in range(math.ceil((len(owed) + len(probed)) / _ROOM) or 1):
            sequence, self._count = self._count % SEQUENCES, self._count + 1
            acked, asked = owed[:_ROOM], probed[: max(0, _ROOM - len(owed))]
            head = sequence, self.flags, messages.promise_code(self._quiet), *place
            tokens = b"".join(token(p.address, p.report, p.status.flags, sequence) for p in acked)
            addresses = shorts(peer.address for peer in asked)
            message = messages.compose(head, report, mean, not mean and held, tokens, addresses)
            yield message, audience
            owed, probed, report, mean = owed[_ROOM:], probed[len(asked) :], None, None
