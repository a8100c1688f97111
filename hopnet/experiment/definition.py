"""What an engine is given: a graph, numbers, a protocol and faults."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from heapq import merge
from pathlib import Path
from typing import Any

from hopnet.loading.user_code import Code
from hopnet.network.faults import Event, Faults
from hopnet.network.graph import Floats, Graph
from hopnet.network.radio import Radio
from hopnet.network.recording import Recording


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
    after: float | None = None  # run exactly this long, which is then also `timeout`
    must_settle: bool = False  # by then
    discover: bool = False  # nodes start with no list of neighbours
    radio: Radio | None = None
    capture: bool = False  # keep every datagram, and what became of it
    logs: Path | None = None  # the folder for what nodes print

    @property
    def columns(self) -> int:
        """The length of a vector reading; 0 for scalars."""
        return self.readings.shape[1] if self.readings.ndim == 2 else 0

    def timeline(self) -> Iterator[Event]:
        """The recording's changes and the events, in order of time."""
        recorded = self.recording.events() if self.recording else ()
        return iter(merge(recorded, self.events, key=lambda event: event.at))
