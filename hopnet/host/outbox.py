"""What waits for a radio, and when it should go. No I/O.

A host says more than a radio can carry, so each kind of record has its own rule:

- The protocol's datagrams go as soon as they can, since it has chosen their times itself.
- Only the newest announcement is kept, and one that says nothing new is repeated ever more rarely.
- Queries, reports and echoes answer a frame that others have heard too. Those may be hidden from
  us, so each waits for a random time.

Keying the transmitter costs more than most records, so all that fits goes in one frame.
"""

import math
import random
from collections import deque

from hopnet.wire.bundles import PIECE, Record

_SPREAD = 4  # slots over which answers are spread: two then collide about one time in five
_FIRST_GAP, LAST_GAP = 6, 96  # turns between two announcements that are the same
_DATAGRAMS = 8  # beyond these the oldest is dropped, for protocols mend a loss better than a delay
_RELAYED = 64


class Outbox:
    def __init__(self, slot: float, turn: float) -> None:
        self._slot, self._turn = slot, turn
        self._datagrams: deque[Record] = deque(maxlen=_DATAGRAMS)
        self._relayed: deque[Record] = deque(maxlen=_RELAYED)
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

    def add_relayed(self, now: float, record: Record) -> bool:
        """Return whether it was not waiting already."""
        if is_new := record not in self._relayed:
            self._relayed.append(record)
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
        room = PIECE - sum(record.size for record in records)
        for queue in (self._datagrams, self._relayed):
            while queue and (queue[0].size <= room or not records):
                room -= queue[0].size
                records.append(queue.popleft())
        self._answer_at = self._soon(now) if self._relayed else math.inf
        return records

    def _soon(self, now: float) -> float:
        return now + _SPREAD * self._slot * random.random()
