"""Flow Updating (Jesus, Baquero and Almeida).

A node never gives its reading away. It keeps a flow on each link, and its estimate is the reading
less those flows. To move a neighbour's estimate it changes the flow and says so; the neighbour
takes the opposite flow as its own. Each message restates the whole flow, so the next one on that
link mends any loss, repeat or crossing. The flow to a neighbour that stays silent is dropped,
which gives back what had gone to it.

`mode` says whom a node averages with at its turn:

- `farthest`: the neighbour whose last known estimate differs most, which answers. Four real
  numbers, after one broadcast of the reading at the start.
- `in-turn`: the same, with each neighbour in turn.
- `broadcast`: all of them, with one message of the estimate and every flow.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Choice, Conditions, Duration, Parameter
from hopnet.protocols.base import Message, Protocol
from hopnet.protocols.turns.gossip import PATIENCE, pack_numbers, shared_air, unpack_numbers
from hopnet.values import Value, columns_of
from hopnet.wire import NamedMessage, Shapes, named, shapes_of

# At 30% loss about one run of this many exchanges in a million fails throughout. A neighbour
# that is given up by mistake is back with its next message.
_TRIES = 20
# What a node knows of a neighbour goes stale, so every so many turns it takes the next in line.
_SWEEP = 16
_BATCH_BYTES = 32_000


class Hello(NamedMessage, kind=0):
    estimate: Value


class Offer(NamedMessage, kind=1):
    estimate: Value
    flow: Value


class Answer(NamedMessage, kind=2):
    estimate: Value
    flow: Value


class Flows(NamedMessage, kind=3):
    estimate: Value
    flows: tuple[Value, ...]
    addresses: bytes  # to whom each flow goes


def _cheapest_mode(site: Conditions) -> str:
    # A broadcast carries a flow for every neighbour, which pays only while they are few.
    return "broadcast" if site.degree <= 10 else "farthest"


def _period(site: Conditions) -> float:
    values = site.degree + 1 if _cheapest_mode(site) == "broadcast" else 1
    return max(site.period, 4 * values * shared_air(site))


class FlowUpdating(Protocol):
    shapes: ClassVar[Shapes] = shapes_of(Hello, Offer, Answer, Flows)
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "mode": Choice(_cheapest_mode, ("farthest", "in-turn", "broadcast")),
        "period": Duration(_period),
        "patience": PATIENCE,
    }
    steady_clock = True

    def start(self, now: float) -> None:
        degree = len(self.neighbours)
        self.flows = [self.reading * 0.0] * degree
        self._heard: dict[int, Value] = {}  # the estimates of neighbours taken to be alive
        self._unanswered = [0] * degree
        self._awaited_until = [-math.inf] * degree
        self._line = self.rng.sample(range(degree), degree)
        self._turns = 0
        if degree:
            self.deadline = now + self.settings["period"] * self.rng.random()

    def initiate(self, now: float, link: int) -> None:
        """Start one exchange on this link."""
        self._expect(link)
        self._awaited_until[link] = now + self.settings["patience"]
        self.send(Offer(self.estimate, self.flows[link]), to=link)

    def lead(self, now: float) -> None:
        """Average with the whole neighbourhood."""
        for link in range(len(self.flows)):
            self._expect(link)
        self._refresh()
        self._level(list(self._heard))
        step = _BATCH_BYTES // (16 + 8 * columns_of(self.reading))
        for first in range(0, len(self.flows), step):
            batch = slice(first, first + step)
            addresses = pack_numbers(self.neighbours[batch])
            self.send(Flows(self.estimate, tuple(self.flows[batch]), addresses))

    def timer(self, now: float) -> None:
        self.deadline = now + self.settings["period"] * self.rng.uniform(0.9, 1.1)
        self._turns += 1
        if self.settings["mode"] == "broadcast":
            self.lead(now)
        elif self.settings["mode"] == "farthest" and self._turns == 1:
            self.send(Hello(self.estimate))
        else:
            link = self._choose(now)
            # A second offer would undo an answer that is still on its way.
            if now >= self._awaited_until[link]:
                self.initiate(now, link)

    def receive(self, now: float, link: int, message: Message) -> None:
        match named(self.shapes, message):
            case Hello(estimate):
                self._hear(link, estimate, self.flows[link])
                self._refresh()
            case Offer(estimate, flow):
                self._hear(link, estimate, -flow)
                self._refresh()
                self._level([link])
                self.send(Answer(self.estimate, self.flows[link]), to=link)
            case Answer(estimate, flow):
                self._hear(link, estimate, -flow)
                self._refresh()
                self._awaited_until[link] = -math.inf
            case Flows(estimate, flows, packed):
                addresses = unpack_numbers(packed)
                if len(addresses) != len(flows):
                    raise Refused("addresses and flows differ in number")
                # Between broadcasts the flows are half renewed, so the estimate is left alone.
                if self.address in addresses:
                    self._hear(link, estimate, -flows[addresses.index(self.address)])

    def _hear(self, link: int, estimate: Value, flow: Value) -> None:
        self._heard[link], self.flows[link], self._unanswered[link] = estimate, flow, 0

    def change_reading(self, now: float, reading: Value) -> None:
        self.reading = reading
        self._refresh()

    def _choose(self, now: float) -> int:
        free = [link for link in self._heard if now >= self._awaited_until[link]]
        if self.settings["mode"] == "farthest" and free and self._turns % _SWEEP:
            return max(free, key=lambda link: abs(self._heard[link] - self.estimate))
        self._line.append(self._line.pop(0))
        return self._line[0]

    def _level(self, links: list[int]) -> None:
        """Set the flows that bring these neighbours and this node to their mean."""
        mean = sum((self._heard[link] for link in links), self.estimate) / (len(links) + 1)
        for link in links:
            self.flows[link] = self.flows[link] + (mean - self._heard[link])
            self._heard[link] = mean
        self._refresh()

    def _expect(self, link: int) -> None:
        self._unanswered[link] += 1
        if self._unanswered[link] > _TRIES and link in self._heard:
            del self._heard[link]
            self.flows[link] = self.reading * 0.0
            self._refresh()

    def _refresh(self) -> None:
        self.estimate = self.reading - sum(self.flows)
