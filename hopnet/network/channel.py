"""What happens to a message on its way to one receiver: loss, delay and duplication."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass

# A heavy tail whose spread can still be measured, which needs an index above 4.
_TAIL = 5.0
_TAIL_MEAN = _TAIL / (_TAIL - 1)
_TAIL_SPREAD = math.sqrt(_TAIL / (_TAIL - 2)) / (_TAIL - 1)

# Each has mean 0. `uniform` lies within ±1, and the others have a standard deviation of 1.
JITTER_SHAPES: Mapping[str, Callable[[random.Random], float]] = {
    "uniform": lambda rng: 2.0 * rng.random() - 1.0,
    "normal": lambda rng: rng.gauss(),
    "pareto": lambda rng: (rng.paretovariate(_TAIL) - _TAIL_MEAN) / _TAIL_SPREAD,
}
# How many times the jitter covers all but a few messages in a thousand.
JITTER_REACH = {"uniform": 1.0, "normal": 3.0, "pareto": 5.0}


def _pareto_shortfall(room: float) -> float:
    edge = max(1.0, _TAIL_MEAN - room * _TAIL_SPREAD)
    return (edge + math.pow(edge, 1 - _TAIL) / (_TAIL - 1) - _TAIL_MEAN) / _TAIL_SPREAD


# By how much a draw of each shape falls below minus the argument, on average.
_SHORTFALL: Mapping[str, Callable[[float], float]] = {
    "uniform": lambda room: max(0.0, 1 - room) ** 2 / 4,
    "normal": lambda room: (
        math.exp(-room * room / 2) / math.sqrt(math.tau) - room * math.erfc(room / math.sqrt(2)) / 2
    ),
    "pareto": _pareto_shortfall,
}


@dataclass(frozen=True, slots=True)
class Channel:
    """Independent loss and uniform jitter."""

    delay: float
    jitter: float
    loss: float
    duplicate: float

    def draw(self, rng: random.Random) -> tuple[float, ...]:
        """The delay of each copy that arrives. Jitter is uniform within ±, and so reorders."""
        if self.loss and rng.random() < self.loss:
            return ()
        delay, jitter = self.delay, self.jitter
        first = delay + jitter * (2.0 * rng.random() - 1.0) if jitter else delay
        if self.duplicate and rng.random() < self.duplicate:
            return first, delay + jitter * (2.0 * rng.random() - 1.0)
        return (first,)

    def mean_delay(self, shape: str) -> float:
        """It is above `delay` where the jitter reaches below zero, since no copy arrives early."""
        if not self.jitter:
            return self.delay
        room = self.delay / self.jitter
        return self.delay + self.jitter * _SHORTFALL[shape](room)


PERFECT = Channel(0.0, 0.0, 0.0, 0.0)
CUT = Channel(0.0, 0.0, 1.0, 0.0)


def shortest_burst(loss: float) -> float:
    """The least mean burst at this loss: that when no two messages in a row get through."""
    return max(1.0, loss / (1 - loss)) if loss < 1 else 1.0


class ShapedChannel:
    """One direction of one link, with bursts or another shape of jitter.

    Bursts are Gilbert's chain: messages are lost while it is in its bad state, and it takes one
    step for each. It starts in its steady state, and keeps its state when `channel` is replaced.
    """

    __slots__ = ("_losing", "burst", "channel", "shape")

    def __init__(self, channel: Channel, burst: float, shape: str) -> None:
        self.channel, self.burst, self.shape = channel, burst, shape
        self._losing: bool | None = None

    def draw(self, rng: random.Random) -> tuple[float, ...]:
        channel, shape = self.channel, JITTER_SHAPES[self.shape]
        chance = loss = channel.loss
        if self.burst and self._losing is not None and 0 < loss < 1:
            recovery = 1 / max(self.burst, shortest_burst(loss))
            chance = 1 - recovery if self._losing else recovery * loss / (1 - loss)
        self._losing = rng.random() < chance
        if self._losing:
            return ()
        copies = 1 + (rng.random() < channel.duplicate)
        return tuple([channel.delay + channel.jitter * shape(rng) for _ in range(copies)])
