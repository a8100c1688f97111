"""What waits for a radio, and when it should go. No I/O.

A host says more than a radio can carry, so each kind of record has its own rule:

- The protocol's datagrams go as soon as they can, since it has chosen their times itself.
- Only the newest announcement is kept, and one that says nothing new is repeated ever more rarely.
- Queries, reports and echoes answer a frame that others have heard too. Those may be hidden from
  us, so each waits for a random time. A node's newer report replaces its older one.

Keying the transmitter costs more than most records, so all that fits goes in one frame.
"""

import math
import random
from collections import deque
from collections.abc import Hashable

from hopnet.wire.bundles import PIECE, Record

_SPREAD = 4  # slots over which answers are spread: two then collide about one time in five
_EACH = 2  # slots for each station, if that is more
_FIRST_GAP, LAST_GAP = 6, 96  # turns between two announcements that are the same
_DATAGRAMS = 8  # beyond these the oldest is dropped, for protocols mend a loss better than a delay
_RELAYED = 256  # queries and reports; a round with more would outlast any watcher's patience


class Outbox:
    def __init__(self, slot: float, turn: float) -> None:
        self._slot, self._turn = slot, turn
        self.stations = 0  # in range, which may all want to answer
        self._datagrams: deque[Record] = deque(maxlen=_DATAGRAMS)
        self._relayed: dict[Hashable, Record] = {}
        self._answer_at = math.inf
        self._announcement: Record | None = None
        self._announce_at, self._announced_at = math.inf, -math.inf
        self._is_news = False
        self._gap = _FIRST_GAP

    @property
    def due(self) -> float:
        return -math.inf if self._datagrams else min(self._answer_at, self._announce_at)

    def add_datagram(self, record: Record) -> None:
        if record not in self._datagrams:
            self._datagrams.append(record)

    def add_relayed(self, now: float, subject: Hashable, record: Record) -> bool:
        """It takes the place of any of the same subject. Return whether it is new."""
        if is_new := self._relayed.get(subject) != record:
            self._relayed[subject] = record
            if len(self._relayed) > _RELAYED:
                del self._relayed[next(iter(self._relayed))]
            self.answer(now)
        return is_new

    def add_announcement(self, now: float, record: Record) -> None:
        if record != self._announcement:
            self._announcement = record
            self.announce_soon(now)
        elif self._announce_at == math.inf:
            self._announce_at = self._soon(max(now, self._announced_at + self._gap * self._turn))
            self._gap = min(2 * self._gap, LAST_GAP)

    def announce_soon(self, now: float) -> None:
        """Someone needs the announcement. It goes with the next frame, or else has its own."""
        if self._announcement:
            at = self._soon(max(now, self._announced_at + _SPREAD * self._turn))
            self._announce_at = min(self._announce_at, at)
            self._is_news, self._gap = True, _FIRST_GAP

    def answer(self, now: float) -> None:
        """Plan a frame, even if it will have no record."""
        if self._answer_at == math.inf:
            self._answer_at = self._soon(now)

    def take(self, now: float) -> list[Record]:
        """As many records as fill a frame, or one that needs several."""
        records: list[Record] = []
        # It is first, as its receiver may not listen to our datagrams before it has read it.
        if self._announcement and (self._is_news or self._announce_at <= now):
            records.append(self._announcement)
            self._announce_at, self._announced_at, self._is_news = math.inf, now, False

        def fits(record: Record) -> bool:
            return not records or sum(each.size for each in (*records, record)) <= PIECE

        while self._datagrams and fits(self._datagrams[0]):
            records.append(self._datagrams.popleft())
        for subject, record in list(self._relayed.items()):
            if not fits(record):
                break
            records.append(self._relayed.pop(subject))
        self._answer_at = now if self._relayed else math.inf
        return records

    def _soon(self, now: float) -> float:
        return now + max(_SPREAD, _EACH * self.stations) * self._slot * random.random()
