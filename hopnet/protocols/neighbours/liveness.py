"""When a node shows that it is alive, and when it gives a silent neighbour up.

Every message promises the next within a known time: `keepalive` after an update, then doubling up
to `quiet`, as in Trickle (RFC 6206). A neighbour that breaks its promise is asked to answer, once
every `patience`, and given up after `probes` tries. Counting tries instead of seconds means that a
node which was itself asleep blames nobody on waking.
"""

import random
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from hopnet.parameters import Conditions, Duration, Number, Parameter
from hopnet.protocols.neighbours.neighbour import Neighbour

Link = TypeVar("Link", bound=Neighbour)
_MAX_LENIENCY = 32


def _keepalive(site: Conditions) -> float:
    return max(0.25, 3 * site.beat, 4 * site.patience)


PARAMETERS: Mapping[str, Parameter] = {
    "patience": Duration(lambda site: site.patience),
    "keepalive": Duration(_keepalive),
    "quiet": Duration(lambda site: max(4.0, 2 * _keepalive(site))),
    "probes": Number(32),
}


class Liveness:
    __slots__ = (
        "_dice",
        "_interval",
        "_keepalive",
        "_last_beacon",
        "_probes",
        "_quiet",
        "after_update",
        "beacon_at",
        "check_at",
        "patience",
    )

    def __init__(self, settings: Mapping[str, Any], dice: random.Random, now: float) -> None:
        self.patience: float = settings["patience"]
        self._keepalive: float = settings["keepalive"]
        self._quiet: float = max(self._keepalive, settings["quiet"])
        self._probes: float = settings["probes"]
        self._dice = dice
        self._interval: float = self._keepalive
        self._last_beacon = now - self.patience
        self.beacon_at = now + self._keepalive
        self.check_at = now + 2 * self.patience
        self.after_update = self.allowance(self._keepalive)

    def allowance(self, promise: float) -> float:
        """How long to wait for a neighbour that promised a message within this time.

        The margin lets a busy neighbour's next few messages make up for a lost one, without probes.
        """
        return min(promise, 4 * self._quiet) + 3 * self._keepalive

    def soon(self, now: float) -> float:
        """A time within half of `patience`, random so that answers neither collide nor repeat."""
        return now + 0.5 * self.patience * self._dice.random()

    def updated(self, now: float) -> None:
        self._interval = self._keepalive
        self.beacon_at = now + self._keepalive * (0.8 + 0.2 * self._dice.random())

    def hurry(self, now: float) -> None:
        """Bring the next beacon forward, but keep beacons half of `patience` apart."""
        earliest = max(now, self._last_beacon + 0.5 * self.patience)
        if self.beacon_at > earliest + 0.5 * self.patience:
            self.beacon_at = self.soon(earliest)

    def unsettle(self, now: float) -> None:
        """Something is amiss: answer soon and start backing off afresh."""
        self._interval = self._keepalive / 2
        self.hurry(now)

    def beacon_sent(self, now: float) -> float:
        """Plan the next beacon and return the promise to put in this one."""
        self._interval = min(2 * self._interval, self._quiet)
        self._last_beacon = now
        self.beacon_at = now + self._interval * (0.8 + 0.2 * self._dice.random())
        return self._interval

    def check(self, now: float, links: Sequence[Link]) -> list[Link]:
        """Probe the overdue neighbours, and return those that have had their last chance."""
        silent = []
        self.check_at = now + self._quiet
        for link in links:
            if link.due <= now:
                if link.probes >= self._probes * link.leniency:
                    link.leniency = min(_MAX_LENIENCY, link.leniency * (2 if link.degree else 1))
                    silent.append(link)
                    continue
                link.probes += 1
                self.beacon_at = min(self.beacon_at, self.soon(now))
            # Looking no more often than once in `patience` is what spaces the probes.
            self.check_at = min(self.check_at, max(link.due, now + self.patience))
        return silent
