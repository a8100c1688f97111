"""What passes between the launcher and a worker.

A worker gets its events ahead of time, as cues, and plays them by its own clock. The launcher
learns afterwards when each one happened.
"""

from array import array
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from hopnet.network.faults import Event
from hopnet.runtime.capture import Capture
from hopnet.runtime.multicast import Segment
from hopnet.runtime.plan import Plan
from hopnet.values import Value

# Only a process that stands for one node is ever anything but running. A spare is "waiting" for
# the restart with which its life begins.
State: TypeAlias = Literal["waiting", "running", "paused", "ended"]


class Cue(NamedTuple):
    """An event with its place in the order that every process follows."""

    at: float
    number: int
    event: Event


@dataclass(frozen=True)
class Setup:
    """Make your nodes. A spare then says that it is ready, and opens its sockets on its cue."""

    plan: Plan
    segment: Segment
    script: list[Cue]
    alone: bool  # the process is its one node: a crash kills it, and a pause stops it
    birth: int | None = None  # a spare's cue
    capture: bool = False


@dataclass(frozen=True)
class Open:
    """Open your sockets, then say that you are ready."""


@dataclass(frozen=True)
class Ready:
    pass


@dataclass(frozen=True)
class Start:
    origin: float  # time zero on the machine's monotonic clock
    interval: float  # the least time between reports
    crowd: float  # workers for each CPU, or 1
    end: float  # when to stop for good


@dataclass(frozen=True)
class Freeze:
    """Do nothing at all until `Thaw`."""

    answer: bool


@dataclass(frozen=True)
class Amend:
    """Change the script. If this comes while you are frozen, report as soon as you have acted."""

    add: list[Cue]
    drop: set[int]


@dataclass(frozen=True)
class Thaw:
    pass


@dataclass(frozen=True)
class Hurry:
    """Report now."""


@dataclass(frozen=True)
class Failure:
    cause: str


@dataclass
class Report:
    """A worker's state at time `at`, and what happened since its last report."""

    at: float = 0.0
    played: float = -1.0  # it has been through its script up to this time
    state: State = "running"
    answer: bool = False
    idle: bool = False
    stall: float = 0.0  # the longest that it was kept from running, in seconds
    done: dict[int, float] = field(default_factory=dict)  # when each cue happened, by number
    estimates: list[Value] = field(default_factory=list)
    terms: list[tuple[float, float]] = field(default_factory=list)
    calm: list[bool] = field(default_factory=list)  # which nodes say that they are settled
    settled_at: float | None = None  # since when all of them have
    dropped: dict[str, int] = field(default_factory=dict)
    capture: Capture | None = None
    deliveries: int = 0
    cpu: float = 0.0  # in seconds, without its start-up
    # Time, sender, real numbers and bytes of each datagram.
    sent: "array[float]" = field(default_factory=lambda: array("d"))
    # Real numbers, datagrams and bytes by sender, of earlier ones that there was no room to list.
    unlisted: dict[int, list[int]] = field(default_factory=dict)
    # Each change of estimates: its time and how many nodes it touched, then those and their values.
    moments: "array[float]" = field(default_factory=lambda: array("d"))
    nodes: "array[int]" = field(default_factory=lambda: array("q"))
    values: "array[float]" = field(default_factory=lambda: array("d"))
