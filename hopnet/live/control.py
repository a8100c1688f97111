"""What passes between the launcher and a worker.

The channel is an inherited socket pair with no name, so nobody else can connect to it, and faults
never touch it. That is also why pickle is safe here and nowhere else.
"""

import pickle
import struct
from array import array
from dataclasses import dataclass, field

from hopnet.driver import Plan
from hopnet.faults import Event
from hopnet.live.multicast import Air
from hopnet.values import Value

HEADER = struct.Struct(">I")


def frame(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(body)) + body


@dataclass(frozen=True)
class Setup:
    """Open your sockets, then answer."""

    plan: Plan
    air: Air


@dataclass(frozen=True)
class Start:
    origin: float  # time zero on the machine's monotonic clock
    interval: float  # the least time between reports


@dataclass(frozen=True)
class Inject:
    """Apply the event and answer. With a signal, send that to yourself after answering."""

    event: Event
    signal: int = 0


@dataclass(frozen=True)
class Freeze:
    """Answer, then do nothing at all until the next command."""


@dataclass(frozen=True)
class Thaw:
    pass


@dataclass(frozen=True)
class Failure:
    cause: str


@dataclass
class Report:
    """A worker's state at time `at`, and what happened since its last report."""

    at: float = 0.0
    answer: bool = False
    idle: bool = False
    estimates: list[Value] = field(default_factory=list)
    terms: list[tuple[float, float]] = field(default_factory=list)
    dropped: dict[str, int] = field(default_factory=dict)  # since the worker started
    deliveries: int = 0  # likewise
    cpu: float = 0.0  # likewise, in seconds, without its start-up
    # Time, sender, real numbers and bytes of each datagram.
    sent: "array[float]" = field(default_factory=lambda: array("d"))
    # Each change of estimates: its time and how many nodes it touched, then those and their values.
    moments: "array[float]" = field(default_factory=lambda: array("d"))
    nodes: "array[int]" = field(default_factory=lambda: array("q"))
    values: "array[float]" = field(default_factory=lambda: array("d"))
