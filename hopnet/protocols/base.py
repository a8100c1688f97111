"""What every protocol is: one node's state machine, with no sockets, clock or global state.

An engine calls `start`, `receive`, `timer`, `change_reading` or `leave` with the node's local
time. After each call it sends what is in `outbox`, reads `estimate` and re-arms one timer at
`deadline`. Local time is in seconds and has an arbitrary origin: it may start negative or huge.
"""

import math
import random
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from hopnet.parameters import Parameter
from hopnet.values import Value
from hopnet.wire import Message, NamedMessage, Shapes

__all__ = ["Message", "Protocol"]


class Protocol:
    """One node. Neighbours are named by `link`, their position in `neighbours`."""

    __slots__ = (
        "address",
        "deadline",
        "estimate",
        "neighbours",
        "outbox",
        "reading",
        "rng",
        "settings",
    )

    # Message kind (a small integer) -> the types of its fields. `shapes_of` makes this from named
    # messages. Each float and each column of a value counts as one transmission.
    shapes: ClassVar[Shapes] = {}
    # The keys allowed beside `protocol.name`. Their values arrive in `settings`.
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    # True spares the node any step back of its clock, as a host's monotonic clock does. Otherwise
    # it sees the step, and only its `deadline` is moved along.
    steady_clock: ClassVar[bool] = False
    # The node's own word that it has nothing left to say but keep-alives.
    settled: bool = False

    def __init__(
        self,
        address: int,
        neighbours: Sequence[int],
        reading: Value,
        rng: random.Random,
        settings: Mapping[str, Any],
    ) -> None:
        self.address = address  # below 2**32, unique in the network, and says nothing of its size
        self.neighbours = neighbours
        self.reading = reading
        self.rng = rng
        self.settings = settings
        self.estimate = reading
        self.deadline = math.inf
        self.outbox: list[tuple[Any, Message]] = []  # each to None for all, a link, or links

    def send(
        self,
        kind: NamedMessage | int,
        *fields: Any,
        to: int | None = None,
        audience: Iterable[int] | None = None,
    ) -> None:
        """Broadcast a named message, or a kind and its fields. `to` addresses it to one link.

        `audience` has the links that need to hear a broadcast. Radios that sleep then wake only
        those, which costs far less. Anywhere else, all hear it.
        """
        message = kind if isinstance(kind, NamedMessage) and not fields else (kind, *fields)
        if to is None and audience is not None:
            self.outbox.append((tuple(dict.fromkeys(audience)) or None, message))
        else:
            self.outbox.append((to, message))

    def start(self, now: float) -> None:
        """The node is switched on, with no memory. Set up state and the first deadline here."""

    def receive(self, now: float, link: int, message: Message) -> None:
        """A neighbour's `(kind, field, ...)` has arrived, with its declared shape and names."""

    def timer(self, now: float) -> None:
        """The deadline has come. It was reset to infinity before this call."""

    def change_reading(self, now: float, reading: Value) -> None:
        """The sensor has a new reading. By default the difference goes into the estimate."""
        self.estimate = self.estimate + (reading - self.reading)
        self.reading = reading

    def link_measured(self, now: float, link: int, tries: float) -> None:
        """Only a radio that sleeps says this: the tries that a frame and its answer need there."""

    def leave(self, now: float) -> None:
        """The node is being shut down in good order, and may send a last message."""

    def links_up(self) -> Iterable[int]:
        """The links on which the node believes that it has a working neighbour."""
        return range(len(self.neighbours))

    def nodes_covered(self) -> int | None:
        """How many readings the estimate is the mean of, if the node knows."""
        return None

    def potential(self) -> tuple[float, float]:
        """Return (a, b) such that this node's part of V is a + b·|estimate − mean|²."""
        return 0.0, 1.0
