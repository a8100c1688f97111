"""When a node says hello: once at the start, and again when a neighbour lacks it.

Hellos are long, so they back off twice over: for each neighbour that never seems to get one, and
for the node as a whole while it sends one after another.
"""

import math

from hopnet.protocols.neighbours.intervals import Intervals

_EAGER = 8  # hellos with no backoff over a perfect link, and more over a poor one
_WORST_QUALITY = 0.05  # that still earns more of them
_LONGEST_BACKOFF = 4  # times `quiet`
_RUN_GAP = 16  # times `patience`: hellos that are closer than this are one run
_QUICK_RUN, _SLOWEST = 3, 4  # after so many in a run the gap grows, up to this many `patience`


class Requests:
    __slots__ = ("hellos", "next_at")

    def __init__(self) -> None:
        self.hellos = 0  # repeated for this neighbour's sake
        self.next_at = -math.inf


class HelloTimer:
    __slots__ = ("_intervals", "_run", "at", "links", "sent_at")

    def __init__(self, intervals: Intervals, first_at: float) -> None:
        self._intervals = intervals
        self._run = 0
        self.at = first_at
        self.sent_at = -math.inf
        self.links: dict[int, Requests] = {}  # only those that have needed a repeat

    def unanswered(self, link: int) -> int:
        """How many hellos were repeated for this neighbour since it last showed that it had one."""
        return self.links[link].hellos if link in self.links else 0

    def clear(self, link: int) -> None:
        self.links.pop(link, None)

    def request(self, now: float, link: int, quality: float | None) -> None:
        """Plan another hello for this neighbour. `quality` is None for a link that is left out."""
        intervals, requests = self._intervals, self.links.setdefault(link, Requests())
        if now < requests.next_at:
            return
        requests.hellos += 1
        eager = -2 if quality is None else _EAGER / max(_WORST_QUALITY, quality) ** 0.5
        doublings = min(max(requests.hellos - eager, -1), 30)
        patience = intervals.patience
        requests.next_at = now + min(patience * 2**doublings, _LONGEST_BACKOFF * intervals.quiet)
        if now >= self.sent_at + patience:
            gap = patience * min(_SLOWEST, max(1, self._run - _QUICK_RUN))
            self.at = min(self.at, intervals.soon(max(now, self.sent_at + gap)))

    def at_once(self, now: float) -> None:
        self.at = now

    def sent(self, now: float) -> None:
        in_run = now < self.sent_at + _RUN_GAP * self._intervals.patience
        self._run = self._run + 1 if in_run else 1
        self.sent_at, self.at = now, math.inf
