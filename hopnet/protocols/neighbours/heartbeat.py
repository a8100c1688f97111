"""When a node shows that it is alive: soon after news, then ever more rarely, as in Trickle."""

from hopnet.protocols.neighbours.liveness import Liveness

GROWTH = 6.0


class Heartbeat:
    __slots__ = ("_gap", "_hurried", "_last", "_liveness", "at")

    def __init__(self, liveness: Liveness, now: float) -> None:
        self._liveness = liveness
        self._gap = liveness.keepalive
        self._last = now - liveness.patience
        self._hurried = False
        self.at = now + self._gap

    def news(self, now: float) -> None:
        """The node has said something, which promises a beacon within `keepalive`."""
        self._gap, self._hurried = self._liveness.keepalive, False
        self._plan(now)

    def hurry(self, now: float) -> None:
        """Bring the next beacon forward, but keep beacons `patience` apart."""
        patience = self._liveness.patience
        earliest = max(now, self._last + patience)
        if self.at > earliest + 0.5 * patience:
            self.at, self._hurried = self._liveness.soon(earliest), True

    def nudge(self, now: float) -> None:
        """Have a beacon within `keepalive`, unless news comes first."""
        keepalive = self._liveness.keepalive
        if self.at > now + keepalive:
            self.at, self._hurried = now + keepalive * self._liveness.dice.uniform(0.5, 1), True

    def unsettle(self, now: float) -> None:
        """Something is amiss: answer soon and start backing off afresh."""
        self._gap = self._liveness.keepalive
        self.hurry(now)

    def beat(self, now: float) -> float:
        """Plan the next beacon and return the promise to put in this one."""
        if not self._hurried:
            self._gap = min(GROWTH * self._gap, self._liveness.quiet)
        self._last, self._hurried = now, False
        self._plan(now)
        return self._gap

    def _plan(self, now: float) -> None:
        self.at = now + self._gap * (0.9 + 0.1 * self._liveness.dice.random())
