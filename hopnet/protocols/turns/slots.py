"""Turns by the clock, for a channel that the nodes share.

Nodes whose turn comes with the same message would answer at once, and those that are hidden from
each other would collide. Each loss would then stall all who wait. So a node has a slot of its own
in each period, drawn by chance, and waits for nobody. Neighbours still go in much the same order
in each round, which is all that over-relaxation needs. Clocks need not agree.
"""

import random

# The share of a period by which a slot moves at each turn: enough to part two that collide, and
# too little to change the order often.
_WANDER = 0.03


class Slots:
    __slots__ = ("_next", "_period", "_rng")

    def __init__(self, now: float, period: float, rng: random.Random) -> None:
        self._period, self._rng = period, rng
        self._next = now + period * rng.random()

    def next(self, now: float) -> float:
        return max(self._next, now + (self._next - now) % self._period)

    def taken(self, now: float) -> None:
        self._next = now + self._period * self._rng.uniform(1 - _WANDER, 1 + _WANDER)
