"""Consensus Propagation: each node tells a neighbour what all its other neighbours told it.

`weights[j]` is the paper's K_ji and `means[j]` its μ_ji; a message carries F_ij and G_ij. It
replaces the one before, so overlap, loss and repeats do no harm. For a finite `beta` the
estimates settle near the mean and not on it.
"""

from collections.abc import Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Number, Parameter
from hopnet.protocols.base import Message
from hopnet.protocols.turns.gossip import PERIOD, LinkGossip
from hopnet.values import Value
from hopnet.wire import NamedMessage, Shapes, shapes_of


class Belief(NamedMessage, kind=0):
    weight: float  # F_ij
    mean: Value  # G_ij


class ConsensusPropagation(LinkGossip):
    shapes: ClassVar[Shapes] = shapes_of(Belief)
    parameters: ClassVar[Mapping[str, Parameter]] = {"beta": Number(1e6), "period": PERIOD}

    def start(self, now: float) -> None:
        self.weights = [0.0] * len(self.neighbours)
        self.means = [self.reading * 0.0] * len(self.neighbours)
        self.rest(now)

    def initiate(self, now: float, link: int) -> None:
        weight, mean = self._pool(without=link)
        self.send(Belief(weight / (1 + weight / self.settings["beta"]), mean), to=link)

    def receive(self, now: float, link: int, message: Message) -> None:
        belief = Belief.of(message)
        if belief.weight <= 0:
            raise Refused("a weight must be positive")
        self.weights[link] = belief.weight
        self.means[link] = belief.mean
        _, self.estimate = self._pool()

    def change_reading(self, now: float, reading: Value) -> None:
        self.reading = reading
        _, self.estimate = self._pool()

    def _pool(self, without: int | None = None) -> tuple[float, Value]:
        """The total weight and weighted mean of the reading and of what neighbours said."""
        weight, total = 1.0, self.reading
        for link, heard in enumerate(self.weights):
            if link != without:
                weight += heard
                total = total + heard * self.means[link]
        return weight, total / weight
