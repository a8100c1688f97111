"""When a node with no tree stands as root, and under which name."""

import math
import random

from hopnet.protocols.branches.messages import RANKS

# The first wait is HORIZON + ln(chance) elections. In any network of up to e**HORIZON nodes the
# first candidate is then about one election ahead of the second: time for its tree to spread.
_HORIZON = 12


class Candidacy:
    __slots__ = ("_election", "_period", "_quiet", "_rank", "_rng", "_stands", "_stood_at", "at")

    def __init__(self, election: float, period: float, quiet: float, rng: random.Random) -> None:
        self._election, self._period, self._quiet, self._rng = election, period, quiet, rng
        self._rank = self._stands = 0
        self._stood_at = -math.inf
        self.at = math.inf

    def plan(self, now: float, orphan: bool) -> None:
        """Orphans are few and need no long wait. The earlier a node stands, the higher it ranks."""
        chance = 1 - self._rng.random()
        elections = 2 * (1 - chance) if orphan else max(0.0, _HORIZON + math.log(chance))
        self._rank = max(0, RANKS - 1 - int(10 * elections))
        if now > self._stood_at + 8 * self._quiet:
            self._stands = 0
        # Two nodes that keep standing against each other need ever more time to be joined.
        doubt = min((2 ** min(self._stands, 20) - 1) * self._period, self._quiet)
        self.at = now + elections * self._election + doubt

    def stand(self, now: float, highest: int) -> int:
        """The first half of a name that beats `highest`, by being of the next generation."""
        self._stands, self._stood_at = self._stands + 1, now
        return (highest // RANKS + 1) * RANKS + self._rank
