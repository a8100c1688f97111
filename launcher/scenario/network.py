"""A scenario's network and readings: read or generated, matched, and made one connected whole."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import Floats, Graph
from hopnet.network.recording import Recording
from launcher.inputs import Topology, connect, read_history, read_readings, read_topology
from launcher.scenario import generators, isolation
from launcher.scenario.replay import Replay
from launcher.scenario.schema import Scenario


@dataclass(frozen=True, eq=False)
class Network:
    graph: Graph
    readings: Floats
    notes: list[str]
    loss: dict[tuple[str, str], float]  # by (from id, to id), from the file's link qualities
    recording: Recording | None = None


def build(scenario: Scenario, graph: Graph | None) -> Network:
    """`graph`, if given, stands in for the scenario's topology."""
    replay = Replay(scenario)
    given = replay.network(Topology(graph) if graph else _topology(scenario))
    topology, readings, notes = _with_readings(scenario, given, replay)
    recording = replay.recording(topology.graph)
    if recording and replay.source:
        notes += isolation.check(replay.source, recording, topology.graph, scenario)
    return Network(topology.graph, readings, notes, topology.loss, recording)


def _topology(scenario: Scenario) -> Topology:
    table = scenario.topology
    if table.file is not None:
        if clash := [key for key in ("kind", "nodes", "degree") if getattr(table, key)]:
            raise InputError(f"topology.{clash[0]} does not go with topology.file; remove one")
        return read_topology(
            Path(table.file),
            table.range,
            link_quality=table.link_quality,
            encoding=table.encoding,
            format=table.format,
            columns=table.columns,
            time=table.time,
            keep_dead_links=bool(table.keep_dead_links),
            channel=scenario.replay.channel,
            both_ways=bool(scenario.replay.both_ways),
        )
    # Nodes that move have a range, wherever their positions come from.
    keys = ["link_quality", "keep_dead_links", "encoding", "format", "columns", "time"]
    keys += [] if scenario.mobility else ["range"]
    if clash := [key for key in keys if getattr(table, key)]:
        raise InputError(f"topology.{clash[0]} needs a topology.file")
    table.kind = table.kind or "geometric"
    table.nodes = table.nodes or len(scenario.readings.values or ()) or 100
    return Topology(
        generators.generate(
            table.kind, table.nodes, table.degree, scenario.seed, connected=not table.largest_part
        )
    )


def _with_readings(
    scenario: Scenario, topology: Topology, replay: Replay
) -> tuple[Topology, Floats, list[str]]:
    """Match readings to nodes, and keep the connected network of those that have one."""
    table, ids = scenario.readings, topology.graph.ids
    notes: list[str] = []
    values: Mapping[str, object]
    if table.file is not None:
        if table.values is not None:
            raise InputError("readings.values does not go with readings.file; remove one")
        path, column, encoding = Path(table.file), table.column, table.encoding
        if table.time is None:
            found = read_readings(path, column, ids, table.missing, id=table.id, encoding=encoding)
            values, notes = found.values, found.notes
        else:
            history = read_history(path, table.time, column, ids, id=table.id, encoding=encoding)
            values, notes = replay.readings(history, path)
    elif clash := [key for key in ("column", "id", "time") if getattr(table, key) is not None]:
        raise InputError(f"readings.{clash[0]} needs a readings.file")
    elif table.values is not None:
        values = _listed(table.values, topology, scenario.topology.largest_part)
    else:
        drawn = np.random.default_rng([scenario.seed, 1]).random(len(ids))
        values = dict(zip(ids, drawn.tolist(), strict=True))
    keep = None if len(values) == len(ids) else values.keys()
    topology = connect(topology, scenario.topology.largest_part, keep)
    readings = np.array([values[name] for name in topology.graph.ids], dtype=np.float64)
    return topology, readings, [*topology.notes, *notes]


def _listed(
    values: list[float | list[float]], topology: Topology, largest_part: bool
) -> dict[str, float | list[float]]:
    ids = topology.graph.ids
    if len(values) != len(ids) and largest_part:
        ids = connect(topology, largest_part).graph.ids
    if len(values) != len(ids):
        raise InputError(f"readings.values has {len(values)} readings for {len(ids)} nodes")
    if len({len(value) if isinstance(value, list) else 0 for value in values}) > 1:
        raise InputError("readings.values: every reading must have the same number of columns")
    return dict(zip(ids, values, strict=True))
