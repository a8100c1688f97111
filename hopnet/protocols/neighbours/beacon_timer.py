"""When a node shows that it is alive: soon after news, then ever more rarely, as in Trickle."""

from hopnet.protocols.neighbours.intervals import Intervals

GROWTH = 6.0  # of the interval at each beacon: with the defaults, two steps reach `quiet`
_JITTER = 0.1  # a beacon may leave this share of its interval early


class BeaconTimer:
    __slots__ = ("_hurried", "_interval", "_intervals", "_last", "at")

    def __init__(self, intervals: Intervals, now: float) -> None:
        self._intervals = intervals
        self._interval = intervals.keepalive
        self._last = now - intervals.patience
        self._hurried = False
        self.at: float
        self._plan(now)

    def news(self, now: float) -> None:
        """The node has said something, which promises a beacon within `keepalive`."""
        self._interval, self._hurried = self._intervals.keepalive, False
        self._plan(now)

    def hurry(self, now: float) -> None:
        """Bring the next beacon forward, but keep beacons `patience` apart."""
        patience = self._intervals.patience
        earliest = max(now, self._last + patience)
        if self.at > earliest + 0.5 * patience:
            self.at, self._hurried = self._intervals.soon(earliest), True

    def nudge(self, now: float) -> None:
        """Have a beacon within `keepalive`, unless news comes first."""
        keepalive = self._intervals.keepalive
        if self.at > now + keepalive:
            self.at, self._hurried = now + keepalive * self._intervals.rng.uniform(0.5, 1), True

    def reset(self, now: float) -> None:
        """Something is amiss: answer soon and start backing off afresh."""
        self._interval = self._intervals.keepalive
        self.hurry(now)

    def sent(self, now: float) -> float:
        """Plan the next beacon and return the promise to put in this one."""
        if not self._hurried:
            self._interval = min(GROWTH * self._interval, self._intervals.quiet)
        self._last, self._hurried = now, False
        self._plan(now)
        return self._interval

    def _plan(self, now: float) -> None:
        self.at = now + self._interval * (1 - _JITTER + _JITTER * self._intervals.rng.random())
