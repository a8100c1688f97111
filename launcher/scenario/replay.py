"""From recordings on their own clocks to what changes in the seconds of a run."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hopnet.errors import InputError
from hopnet.network.graph import Floats, Graph
from hopnet.network.recording import LinkChanges, Movement, ReadingChanges, Recording
from launcher.inputs import Topology
from launcher.inputs.networks.geometry import Layout
from launcher.inputs.reading_layouts import near_miss
from launcher.inputs.recordings.contacts import contacts
from launcher.inputs.recordings.forms import Moves, Series, Trace, Tracks, differs, runs
from launcher.inputs.recordings.series import History
from launcher.inputs.text.dates import DAY, BadTime, Clock
from launcher.inputs.text.decoding import counted, listed, shown
from launcher.scenario.isolation import Source
from launcher.scenario.mobility import random_waypoints
from launcher.scenario.schema import Scenario

WALK_SECONDS = 60.0
# Seconds from here on are taken to count from 1970, so that they can be set against dates.
_UNIX = 1e8


@dataclass(frozen=True)
class _Window:
    """The stretch of a recording that is played."""

    start: float
    last: float
    speed: float

    @property
    def seconds(self) -> float:
        return (self.last - self.start) / self.speed

    def cut(self, series: Series, initial: float = math.nan) -> Series:
        """In the run's seconds and their order: a row for each key at 0, then only real changes."""
        kept = np.roll(differs(series.keys, np.maximum(series.times, self.start)), -1)
        rows = np.flatnonzero(kept & (series.times <= self.last))
        kept = differs(series.values[rows])
        firsts = np.flatnonzero(differs(series.keys[rows]))
        kept[firsts] = math.isnan(initial) or series.values[rows[firsts]] != initial
        rows = rows[kept]
        rows = rows[np.argsort(np.maximum(series.times[rows], self.start), kind="stable")]
        times = (np.maximum(series.times[rows], self.start) - self.start) / self.speed
        return Series(series.keys[rows], times, series.values[rows])

    def widenings(self, first: float, last: float) -> list[str]:
        """The ways to play more of a recording that runs from `first` to `last`."""
        earlier = ["remove replay.start to play from the beginning"] * (self.start > first)
        return earlier + ["remove stop.after to play to the end"] * (self.last < last)

    def describe(self, clock: Clock) -> str:
        return f"played from {clock.show(self.start)} for {self.seconds:.6g} s"


class Replay:
    """Gathers what changes in a scenario, with nodes numbered as in the whole of its topology."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._until: float = scenario.stop.after or math.inf
        self._ends: list[float] = []
        self._started: list[bool] = []  # whether replay.start applied, for each file
        self._ids: list[str] = []
        self._readings: Series | None = None
        self._links: Series | None = None
        self._tracks: Tracks | None = None
        self.source: Source | None = None  # of the links, if they change

    def network(self, topology: Topology) -> Topology:
        """The topology with every pair that is ever linked, and its positions at the start."""
        recorded, self._ids = topology.recorded, topology.graph.ids
        where = shown(topology.path) if topology.path else "mobility"
        if self._scenario.mobility:
            if recorded or topology.loss:
                raise InputError(
                    f"mobility does not go with the recorded links or movement of {where}; "
                    "remove one"
                )
            return self._walk(topology)
        if isinstance(recorded, Trace):
            return self._trace(topology, recorded, where)
        if isinstance(recorded, Moves):
            tracks, clock = recorded.tracks, recorded.clock
            first, last = float(tracks.times.min()), float(tracks.times.max())
            window = self._window(where, clock, first, last, rests=True)
            layout = Layout(tracks.points[:, :-2], recorded.globe)
            self._move(tracks, layout.reach(self._scenario.topology.range or 0.0), window)
            layout = replace(
                layout, points=tracks.at(np.arange(len(self._ids)), window.start)[:, :-2]
            )
            self.source = Source(where, window.widenings(first, last))
            note = f"{where}: read as {topology.format}, {window.describe(clock)}"
            return self._union(replace(topology, layout=layout), note)
        return topology

    def _trace(self, topology: Topology, trace: Trace, where: str) -> Topology:
        window = self._window(where, trace.clock, trace.first, trace.last)
        self._links = window.cut(trace.deliveries, 0.0)
        heard = trace.deliveries.keys[trace.deliveries.values > 0]
        unplayed = not np.isin(heard, self._links.keys).all()
        remedies = window.widenings(trace.first, trace.last) if unplayed else []
        how = "the mean of its channels"
        if (channel := self._scenario.replay.channel) is not None:
            how, remedies = f"channel {channel}", [*remedies, "choose another replay.channel"]
        self.source = Source(where, remedies, trace, window.start)
        return self._union(
            topology, f"{where}: read as a K7 trace, {how}, {window.describe(trace.clock)}"
        )

    def _walk(self, topology: Topology) -> Topology:
        scenario, graph = self._scenario, topology.graph
        assert scenario.mobility
        if graph.positions is None:
            raise InputError(
                "mobility needs a network with positions, such as a geometric one or a table of "
                "positions with topology.range"
            )
        layout, notes = topology.layout or Layout(graph.positions), list(topology.notes)
        distance = scenario.topology.range
        if distance is None:
            one, other = graph.positions[graph.links.T]
            distance = float(np.linalg.norm(one - other, axis=1).max(initial=0))
            if len(layout.links_within(distance)) != len(graph.links):
                notes.append("mobility: all nodes as close as the longest link's ends are linked")
        seconds = self._until
        if seconds == math.inf:
            seconds = WALK_SECONDS
            notes.append(
                f"mobility: the nodes move for {seconds:g} s; under `run`, stop.after sets how long"
            )
        speed, pause = scenario.mobility.speed, scenario.mobility.pause
        tracks = random_waypoints(layout, graph.positions, speed, pause, seconds, scenario.seed)
        self._ends.append(seconds)
        self._move(tracks, layout.reach(distance), _Window(0.0, seconds, 1.0))
        note = f"mobility: random waypoints with a range of {distance:.4g}{' km' * layout.globe}"
        self.source = Source("mobility", ["let them move for longer"])
        return self._union(replace(topology, notes=notes, layout=layout), note)

    def _move(self, tracks: Tracks, reach: float, window: _Window) -> None:
        """`tracks` has the coordinates that distances count in, and then two to draw by."""
        tracks = tracks.between(window.start, window.last)
        size = len(self._ids)
        met = window.cut(contacts(replace(tracks, points=tracks.points[:, :-2]), reach), 0.0)
        keys = np.repeat(met.keys, 2)
        keys[1::2] = met.keys % size * size + met.keys // size
        self._links = Series(keys, np.repeat(met.times, 2), np.repeat(met.values, 2))
        times = (tracks.times - window.start) / window.speed
        self._tracks = Tracks(tracks.starts, times, tracks.points[:, -2:])

    def _union(self, topology: Topology, note: str) -> Topology:
        assert self._links
        assert self.source
        size, tracks = len(self._ids), self._tracks
        ends = np.sort(np.divmod(np.unique(self._links.keys), size), axis=0)
        links = np.column_stack(np.divmod(np.unique(ends[0] * size + ends[1]), size))
        graph = Graph(self._ids, links, tracks.points[tracks.starts[:-1]] if tracks else None)
        changes = int((self._links.times > 0).sum()) // (2 if tracks else 1)
        note += (
            f": {counted(size, 'node')}, {counted(len(links), 'link')} at one time or another, "
            f"{counted(changes, 'change')}"
        )
        notes, remedies = [*topology.notes, note], self.source.remedies
        return Topology(graph, notes, {}, topology.path, topology.layout, remedies=remedies)

    def readings(self, history: History, path: Path) -> tuple[dict[str, Floats], list[str]]:
        """The readings at the start, of the nodes that have one by then, and notes."""
        series, clock, where = history.series, history.clock, shown(path)
        window = self._window(where, clock, float(series.times.min()), float(series.times.max()))
        self._readings = cut = window.cut(series)
        rows = np.flatnonzero(cut.times == 0)
        values = {self._ids[cut.keys[row]]: cut.values[row] for row in rows}
        notes = list(history.notes)
        if absent := [name for name in self._ids if name not in values]:
            who = f"{counted(len(absent), 'node')}: {listed(absent)}"
            firsts, when = series.times[differs(series.keys)], clock.show(window.start)
            fix = f"{near_miss(absent, history.strangers)}; add the readings"
            if len(firsts) == len(self._ids):
                fix = f"; set replay.start to {clock.exact(firsts.max())} or later"
            if self._scenario.readings.missing == "error":
                drop = ', or set readings.missing = "drop" to leave those nodes out'
                raise InputError(
                    f"{where}: no reading by {when} for {who}{fix}{drop * (len(values) > 1)}"
                )
            notes.append(f"{where}: no reading by {when}, so dropped {who}")
        changes = np.isin(cut.keys, cut.keys[rows]).sum() - len(rows)
        notes.append(
            f"{where}: read as readings over time, {history.layout}, {window.describe(clock)}: "
            f"{counted(len(values), 'node')}, {counted(int(changes), 'change')}"
        )
        return values, notes

    def _window(
        self, where: str, clock: Clock, first: float, last: float, *, rests: bool = False
    ) -> _Window:
        """If the recording `rests` outside its times, it may start before them."""
        start, speed = self._start(clock, first, last), self._scenario.replay.speed or 1.0
        self._started.append(start is not None)
        start = first if start is None else start
        if start > last or (start < first and not rests):
            raise InputError(
                f"{where}: runs from {clock.show(first)} to {clock.show(last)}, but replay.start "
                f"is {self._scenario.replay.start}; choose a time within it, or remove replay.start"
            )
        window = _Window(start, min(last, start + self._until * speed), speed)
        if window.seconds > 1e10:
            raise InputError(f"{where}: would be played for over 300 years; raise replay.speed")
        self._ends.append(min(window.seconds, self._until))
        return window

    def _start(self, clock: Clock, first: float, last: float) -> float | None:
        """replay.start on a recording's clock; None for a date, if the recording has none."""
        given, ours = self._scenario.replay.start, Clock()
        if given is None:
            return first
        try:
            start = ours.read(given) if isinstance(given, str) else given
        except BadTime as error:
            raise InputError(f"replay.start: {error}") from None
        if ours.dated:
            if not (clock.dated or first > _UNIX):
                return None
            return start - (clock.offset if ours.kind == "date" else 0.0)
        if ours.kind == "time of day" and (clock.dated or clock.kind == "time of day"):
            start += first - (first + clock.offset) % DAY
            # An hour before the recording's first is one of its second day, if it has that.
            return start + DAY if start < first and start + DAY <= last else start
        return first + start if (clock.dated or first > _UNIX) and start < _UNIX else start

    def recording(self, graph: Graph) -> Recording | None:
        """Hand over what changes among the nodes of `graph`, which may be fewer than recorded."""
        self._check_keys()
        if not self._ends:
            return None
        numbers = np.array([graph.index.get(name, -1) for name in self._ids])
        readings = links = movement = None
        if series := self._readings:
            nodes = numbers[series.keys]
            readings = ReadingChanges(
                *_where((nodes >= 0) & (series.times > 0), series.times, nodes, series.values)
            )
        if series := self._links:
            senders = numbers[series.keys // len(numbers)]
            receivers = series.keys  # in place, since a recording can be long
            receivers %= len(numbers)
            receivers[:] = numbers[receivers]
            kept = (senders >= 0) & (receivers >= 0)
            links = LinkChanges(*_where(kept, series.times, senders, receivers, series.values))
        if tracks := self._tracks:
            counts = np.diff(tracks.starts)[numbers >= 0]
            rows = runs(tracks.starts[:-1][numbers >= 0], counts)
            starts = np.append(0, counts.cumsum())
            movement = Movement(starts, tracks.times[rows], tracks.points[rows])
        return Recording(max(self._ends), readings, links, movement)

    def _check_keys(self) -> None:
        given = self._scenario.replay.model_dump(exclude_none=True)
        for key in ("channel", "both_ways"):
            if key in given and not (self.source and self.source.trace):
                raise InputError(f"replay.{key} needs a K7 trace as topology.file")
        if given and not self._started:
            raise InputError(
                f"replay.{next(iter(given))} needs a recording: readings.time, or a trace or "
                "movement as topology.file"
            )
        if self._started and not any(self._started):
            raise InputError("replay.start is a date, but the recording counts seconds; give those")


def _where(kept: NDArray[np.bool_], *columns: NDArray[Any]) -> list[NDArray[Any]]:
    return list(columns) if kept.all() else [column[kept] for column in columns]
