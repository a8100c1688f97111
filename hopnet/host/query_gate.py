"""Which of the watchers' queries go on a radio. No I/O.

A watcher asks every second, and each query costs a radio a report from every node behind it. So the
next query waits until that traffic has become a small share of the time. Watchers take turns.
"""

import math
from collections import deque
from collections.abc import Iterable

from hopnet.host.status import watcher_of

_SHARE = 1 / 6  # relays further on hear up to three times as much, and the protocol needs the rest
_FEWEST = 2  # frames that a query is taken to cost even if nobody answers
_GONE = 5.0  # seconds after which a watcher that has not asked loses its place in the line
_LATE = 16  # queries by which an answer may be behind, and still be counted
_MOST_WATCHERS = 64


class QueryGate:
    def __init__(self, turn: float) -> None:
        self._least = _FEWEST * turn
        self._line: dict[bytes, float] = {}  # when each watcher last asked
        self._passed: deque[bytes] = deque(maxlen=_LATE)  # the tokens of the last queries that went
        self._waits: deque[float] = deque(maxlen=_LATE)  # before each of those
        self._passed_at = -math.inf
        self._cost = 0.0

    def charge(self, tokens: Iterable[bytes], seconds: float) -> None:
        """A query or a report was sent or heard. Another gate's are for that one to count."""
        if any(token in self._passed for token in tokens):
            self._cost += seconds

    def admit(self, now: float, token: bytes) -> float | None:
        """If this query may go, about how long its watcher will wait for the next one."""
        self._line = {each: at for each, at in self._line.items() if now - at < _GONE}
        if (watcher := watcher_of(token)) in self._line or len(self._line) < _MOST_WATCHERS:
            self._line[watcher] = now
        if now < self._passed_at + self._wait or watcher != next(iter(self._line)):
            return None
        self._line[watcher] = self._line.pop(watcher)
        self._waits.append(self._wait)
        self._passed.append(token)
        self._passed_at, self._cost = now, 0.0
        # The longest, since a round whose answers were lost has cost little.
        return max(self._waits) * len(self._line)

    @property
    def _wait(self) -> float:
        return max(self._least, self._cost) / _SHARE
