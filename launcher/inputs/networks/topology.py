"""A network with what its file said about it, and the step that makes it one connected whole."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import Graph, Ints, parts
from launcher.inputs.networks.geometry import Layout
from launcher.inputs.recordings.forms import Moves, Trace
from launcher.inputs.text.decoding import counted, listed, shown


@dataclass(frozen=True, eq=False)
class Topology:
    graph: Graph
    notes: list[str] = field(default_factory=list)
    loss: dict[tuple[str, str], float] = field(default_factory=dict)  # by (from id, to id)
    path: Path | None = None
    layout: Layout | None = None  # the positions at the start, if links come from a range
    recorded: Trace | Moves | None = None  # if set, its links are not in the graph yet
    format: str = ""  # in words
    remedies: list[str] = field(
        default_factory=lambda: ["add links between them"]
    )  # if it is split


def connect(
    topology: Topology, largest_part: bool, keep: Collection[str] | None = None
) -> Topology:
    """Keep only the nodes in `keep`, then return one connected network of at least two nodes."""
    where = shown(topology.path) if topology.path else "topology"
    subject = "the network"
    if keep is not None:
        wanted = set(keep)
        nodes = np.flatnonzero([name in wanted for name in topology.graph.ids])
        if len(nodes) < topology.graph.size:
            topology, subject = _only(topology, nodes), "without its dropped nodes, the network"
    graph = topology.graph
    if graph.size < 2:
        raise InputError(
            f"{where}: {subject} has {counted(graph.size, 'node')}; averaging needs at least 2"
        )
    labels = parts(graph.size, graph.links)
    if not labels.any():
        return topology

    sizes = np.bincount(labels)
    inside = labels == sizes.argmax()
    outside = [graph.ids[node] for node in np.flatnonzero(~inside)]
    if largest_part and len(graph.links):
        links = int(inside[graph.links[:, 0]].sum())
        note = (
            f"{where}: kept the largest part, {sizes.max():,} of {graph.size:,} nodes, "
            f"with {counted(links, 'link')}, and left out {listed(outside, 8)}"
        )
        return replace(_only(topology, np.flatnonzero(inside)), notes=[*topology.notes, note])

    fixes = list(topology.remedies)
    if layout := topology.layout:
        distance = f"{layout.connecting_range(labels):.12g}{' km' * layout.globe}"
        fixes.insert(0, f"raise topology.range, since a range of {distance} connects them")
    if len(graph.links):
        fixes.append("set topology.largest_part = true")
    fix = ", or ".join(fixes) or "no link ever delivers anything, so name another file"
    ranked = sorted(sizes[sizes > 0].tolist(), reverse=True)
    described = ", ".join(map(str, ranked[:10])) + (", ..." if len(ranked) > 10 else "")
    raise InputError(
        f"{where}: {subject} is not connected: it has {len(ranked):,} separate parts, of "
        f"{described} nodes (outside the largest: {listed(outside, 5)}); {fix}"
    )


def _only(topology: Topology, nodes: Ints) -> Topology:
    graph = topology.graph
    numbers = np.full(graph.size, -1, dtype=np.int64)
    numbers[nodes] = np.arange(len(nodes))
    links = numbers[graph.links]
    kept = Graph(
        [graph.ids[node] for node in nodes],
        links[(links >= 0).all(axis=1)],
        None if graph.positions is None else graph.positions[nodes],
    )
    return replace(
        topology,
        graph=kept,
        loss={
            (one, other): loss
            for (one, other), loss in topology.loss.items()
            if one in kept.index and other in kept.index
        },
        layout=topology.layout.only(nodes) if topology.layout else None,
    )
