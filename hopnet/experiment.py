"""What an engine is given: a graph, numbers, a protocol and faults."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hopnet.faults import Event, Faults
from hopnet.graph import Floats, Graph
from hopnet.recording import Recording
from hopnet.user_code import Code


@dataclass(frozen=True, eq=False)
class Experiment:
    graph: Graph
    readings: Floats  # shape (N,), or (N, columns) for vector readings
    protocol: str
    settings: Mapping[str, Any]  # every parameter of the protocol, resolved
    seed: int = 1
    tolerance: float = 0.005
    timeout: float = 60.0  # on the engine's clock; in `ideal`, whose clock is notional, wall time
    budget: int | None = None  # give up after this many transmissions
    hold: float = 0.0  # keep running this long after the estimates first agree
    faults: Faults = field(default_factory=Faults)
    events: tuple[Event, ...] = ()  # in order of time
    processes: int = 1
    traced: bool = True  # sweeps need no trace and save its cost
    code: Code | None = None  # of a user's own protocol
    recording: Recording | None = None

    @property
    def columns(self) -> int:
        """The length of a vector reading; 0 for scalars."""
        return self.readings.shape[1] if self.readings.ndim == 2 else 0
