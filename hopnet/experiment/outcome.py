"""What an engine hands back. Arrays of values have the shape of the experiment's readings."""

from dataclasses import dataclass, field
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from hopnet.network.faults import Event
from hopnet.network.graph import Floats, Ints
from hopnet.runtime.capture import Capture

Status: TypeAlias = Literal["converged", "not-converged", "failed", "interrupted"]
T = TypeVar("T")
_DAY = 86_400


class Sample(NamedTuple):
    seconds: float
    transmissions: int
    datagrams: int
    max_error: float
    potential: float  # the paper's V; Σ(x̂_i − x*)² for a protocol with no link variables


class Frame(NamedTuple):
    seconds: float
    transmissions: int
    estimates: Floats  # NaN for a node that is down
    targets: Floats  # the mean of each node's part of the network


class Settled(NamedTuple):
    """The moment from which every running node said that it was settled, and the cost till then."""

    seconds: float
    datagrams: int
    bytes: int


class Tracking(NamedTuple):
    """The worst node's error over a run of fixed length, weighted by time."""

    within: float  # the share of the time when it was within tolerance
    median_error: float
    p95_error: float


class Battery(NamedTuple):
    """For each node, at its mean rate while it was up."""

    duty: Floats  # the share of the time that its radio was on
    battery_days: Floats

    @classmethod
    def of(cls, capacity: float, up: Floats, on: Floats, joules: Floats) -> "Battery | None":
        """From seconds and joules. None without a battery; NaN for a node that was never up."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return cls(on / up, capacity * up / joules / _DAY) if capacity else None


class RadioUse(NamedTuple):
    """What each node's radio did in the whole run."""

    frames: Ints
    airtime: Floats
    joules: Floats  # to send and to receive
    listening_joules: Floats  # for the rest of the time that it was up
    busy: int  # frames that any node gave up, since it never found the air clear
    battery: Battery | None = None


class Thinned(Generic[T]):
    """An evenly thinned series of bounded length, which always ends with the newest item."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._kept: list[T] = []
        self._newest: list[T] = []
        self._stride = 1
        self._count = 0

    def add(self, item: T) -> None:
        due = self._count % self._stride == 0
        self._count += 1
        self._newest = [] if due else [item]
        if due:
            self._kept.append(item)
            if len(self._kept) > self._limit:
                self._newest = [] if len(self._kept) % 2 else [item]
                self._kept = self._kept[::2]
                self._stride *= 2

    def items(self) -> list[T]:
        return self._kept + self._newest


MAX_SAMPLES = 2000
MAX_FRAMES = 200


@dataclass(eq=False)
class Outcome:
    status: Status
    readings: Floats  # as the last event left them
    estimates: Floats
    targets: Floats  # the mean of each node's part of the network
    alive: NDArray[np.bool_]
    transmissions: int  # real numbers until first within tolerance after the last event
    seconds: float
    # What each node sent over the whole run.
    node_transmissions: Ints
    node_datagrams: Ints
    node_bytes: Ints
    parts: int = 1
    dropped: dict[str, int] = field(
        default_factory=lambda: {"injected": 0, "kernel": 0, "invalid": 0}
    )
    trace: list[Sample] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)  # those that happened, at their real times
    cause: str = ""  # why the run did not converge
    late: float | None = None  # in a live run, the most that it was put off its schedule
    settled: Settled | None = None
    tracking: Tracking | None = None
    radio: RadioUse | None = None
    capture: Capture | None = None

    @property
    def max_error(self) -> float:
        return float(np.abs(self.estimates - self.targets)[self.alive].max(initial=0.0))
