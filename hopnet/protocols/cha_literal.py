"""The paper's Algorithm 3 exactly as printed, for comparison. Comments give its step numbers.

x_ij is `values[j]`, c_ij `weights[j]`, x̂_i `estimate`, ΔV_i `potential_drop` and τ_i `deadline`.
Each end of a link keeps its own copy of x_ij. When two messages cross or one is lost the copies
part, the conserved sum moves, and the nodes agree on a wrong mean.
"""

import math
import sys
from collections.abc import Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Duration, Parameter
from hopnet.protocols.base import Message, Protocol
from hopnet.protocols.turns import timing
from hopnet.values import Value
from hopnet.wire import NamedMessage, Shapes, named, shapes_of


class Update(NamedMessage, kind=0):
    estimate: Value


class Hello(NamedMessage, kind=1):
    degree: float
    reading: Value


class ChaLiteral(Protocol):
    shapes: ClassVar[Shapes] = shapes_of(Update, Hello)
    parameters: ClassVar[Mapping[str, Parameter]] = {
        **timing.PAPER_PARAMETERS,
        "patience": Duration(lambda site: site.patience),
    }

    def start(self, now: float) -> None:
        self.timing = timing.Timing(self.settings, self.rng, now)
        self.weights: dict[int, float] = {}
        self.values: dict[int, Value] = {}
        self.potential_drop = 0.0
        self._greeted = False
        # `cha` spends one draw on its upkeep. Skipping it here makes one seed mean one schedule.
        self.rng.random()
        self.deadline = now + self.settings["patience"] * self.rng.random()

    def timer(self, now: float) -> None:
        if not self._greeted:  # step 2
            self._greeted = True
            self.send(Hello(float(len(self.neighbours)), self.reading))
            self._reckon(now)
        else:  # steps 5 and 6
            self.values = dict.fromkeys(self.values, self.estimate)
            self.potential_drop = 0.0
            self.send(Update(self.estimate))

    def receive(self, now: float, link: int, message: Message) -> None:
        match named(self.shapes, message):
            case Hello(degree, reading):  # step 3
                if degree < 1:
                    raise Refused
                if link in self.weights:
                    return
                own = len(self.neighbours)
                self.weights[link] = 1 / own + 1 / degree
                self.values[link] = (self.reading / own + reading / degree) / self.weights[link]
            case Update(estimate) if link in self.weights:  # step 7
                self.values[link] = estimate
        self._reckon(now)

    def change_reading(self, now: float, reading: Value) -> None:
        """The printed algorithm reads its sensor once."""
        self.reading = reading

    def potential(self) -> tuple[float, float]:
        return self.potential_drop / 2, sum(self.weights.values()) / 2

    def _reckon(self, now: float) -> None:
        if not self._greeted or not 0 < len(self.weights) == len(self.neighbours):
            return
        links = [(weight, self.values[link]) for link, weight in self.weights.items()]
        total = sum(self.weights.values())
        self.estimate = estimate = sum([weight * value for weight, value in links]) / total
        self.potential_drop = drop = sum(
            [weight * ((value - estimate) * (value - estimate)) for weight, value in links]
        )
        # In floating point, ΔV_i = 0 has to mean "no more than rounding".
        noise = total * (8 * sys.float_info.epsilon) ** 2 * (estimate * estimate)
        self.deadline = self.timing.fire_at(now, drop) if drop > noise else math.inf
