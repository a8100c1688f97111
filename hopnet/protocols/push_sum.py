"""Push-sum with running sums (Hadjicostis, Vaidya and Domínguez-García).

A node holds a mass, at first its reading, and a weight, at first 1. At its turn it keeps the
fraction `keep` of both and splits the rest among its neighbours; their ratio tends to the mean.
It broadcasts not the share but the sum of all its shares so far, two real numbers. A neighbour
takes in the difference from the last sums that it heard, so the next message makes up for a lost
one. The sum of weights only grows, which tells an old message from a new one.

What is pushed to a crashed node is gone, and a restarted one takes its neighbours' sums twice.
"""

from collections.abc import Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Duration, Number, Parameter
from hopnet.protocols.base import Message, Protocol
from hopnet.values import Value
from hopnet.wire import NamedMessage, Shapes, shapes_of

# A node that hears nothing would push its weight down into the rounding error of its sums.
_LEAST_WEIGHT = 1e-4


class Sums(NamedMessage, kind=0):
    """Of all that the sender has pushed to each neighbour so far."""

    mass: Value
    weight: float


class PushSum(Protocol):
    shapes: ClassVar[Shapes] = shapes_of(Sums)
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "keep": Number(0.001, most=0.99),
        "scatter": Number(0.1, most=1.0),
        "period": Duration(lambda site: site.period),
    }

    def start(self, now: float) -> None:
        self.mass, self.weight = self.reading, 1.0
        self._pushed = (self.reading * 0.0, 0.0)
        self._heard = [self._pushed] * len(self.neighbours)
        if self.neighbours:
            self.deadline = now + self.settings["period"] * self.rng.random()

    def push(self, now: float) -> None:
        """Take one turn."""
        if self.weight > _LEAST_WEIGHT:
            degree = len(self.neighbours)
            share = (1 - self.settings["keep"]) / degree
            mass, weight = self._pushed
            self._pushed = (
                self.round(mass + share * self.mass),
                self.round(weight + share * self.weight),
            )
            # Large sums round the share. Giving up what the neighbours will really take in
            # keeps the totals, so rounding stirs the estimates but does not move their mean.
            self.mass = self.mass - degree * (self._pushed[0] - mass)
            self.weight -= degree * (self._pushed[1] - weight)
        self.send(Sums(*self._pushed))

    def round(self, total: Value) -> Value:
        """A sum as it is sent. Fewer digits would limit the accuracy, and not move the mean."""
        return total

    def timer(self, now: float) -> None:
        self.push(now)
        scatter = self.settings["scatter"]
        self.deadline = now + self.settings["period"] * self.rng.uniform(1 - scatter, 1 + scatter)

    def receive(self, now: float, link: int, message: Message) -> None:
        sums = Sums.of(message)
        mass, weight = sums.mass, sums.weight
        if weight <= 0:
            raise Refused("a weight must be positive")
        last_mass, last_weight = self._heard[link]
        if weight > last_weight:
            self._heard[link] = (mass, weight)
            self.mass = self.mass + (mass - last_mass)
            self.weight += weight - last_weight
            if self.weight > _LEAST_WEIGHT:
                self.estimate = self.mass / self.weight

    def change_reading(self, now: float, reading: Value) -> None:
        self.mass = self.mass + (reading - self.reading)
        super().change_reading(now, reading)
