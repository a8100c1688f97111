"""What every topology reader fills in. Merging, checking and limits are the same for all."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import MAX_LINKS, MAX_NODES, Floats, Graph, Ints
from launcher.inputs.networks.geometry import Layout, flat_map
from launcher.inputs.networks.links import Links
from launcher.inputs.networks.quality import QUALITY_NAMES, is_dead, losses
from launcher.inputs.networks.topology import Topology
from launcher.inputs.recordings.forms import Moves
from launcher.inputs.tables.table import Wanted, as_list
from launcher.inputs.text.decoding import at, counted, listed, quoted, shown
from launcher.inputs.text.degrees import parse_degrees
from launcher.inputs.text.names import axes_in, check_id, is_id
from launcher.inputs.text.numerals import parse

# Text by `key_of` its name.
Attributes = Mapping[str, str]
# A line number, or words such as "link 3" where a format has no lines.
Place = int | str

_COORDINATE_LIMITS = {"lat": 90.0, "lon": 360.0}
_FARTHEST = 1e100  # so that a squared distance stays finite


_MEANINGS = {
    "edges": "an edge list",
    "counted-edges": "an edge list under a line that counts its nodes and links",
    "matrix": "a matrix",
    "adjacency": "a list of each node's neighbours",
    "positions": "an id and a position on each row",
    "coordinates": "positions without ids",
    "json": "links between ids",
    "d3": "links between places in the list of nodes",
}


class Draft:
    def __init__(
        self,
        path: Path,
        distance: float | None,
        link_quality: bool,
        format: str | None,
        columns: Sequence[str | int],
        time: Wanted | None,
        keep_dead_links: bool,
    ) -> None:
        self.path, self.distance, self.link_quality = path, distance, link_quality
        self.format, self.columns, self.time = format, columns, time  # as the user gave them
        self.named = [*columns, *as_list(time)]
        self.moves: Moves | None = None  # if the nodes move, their links are not known yet
        self.notes: list[str] = []
        self.understood = ""  # the format and the columns, in words
        self.directed = False
        self.both_ways = False  # the format lists a link from both ends, so repeats need no note
        self.lists_nodes = True  # if it declares any node, it should declare all
        self._numbers: dict[str, int] = {}
        self._declared: dict[str, tuple[Attributes, Place]] = {}
        self._repeated: list[str] = []
        self._links = Links(link_quality, keep_dead_links)

    @property
    def ids(self) -> list[str]:
        return list(self._numbers)

    def where(self, place: Place) -> str:
        return _where(self.path, place)

    def note(self, text: str) -> None:
        self.notes.append(f"{shown(self.path)}: {text}")

    def error(self, text: str) -> InputError:
        return InputError(f"{shown(self.path)}: {text}")

    def undecided(self, *formats: str) -> InputError:
        return self.error(
            f"could be {', or '.join(_MEANINGS[name] for name in formats)}; "
            f"set topology.format = {' or '.join(map(json.dumps, formats))}"
        )

    def check_size(self, nodes: int = 0, links: int = 0) -> None:
        for count, limit, noun in ((nodes, MAX_NODES, "nodes"), (links, MAX_LINKS, "links")):
            if count > limit:
                raise self.error(f"past the limit of {limit:,} {noun}; use a part of the network")

    def number(self, name: str, place: Place) -> int:
        """Nodes are numbered in the order in which they are first named."""
        if name not in self._numbers:
            if not is_id(name):
                check_id(name, self.where(place))
            self._numbers[name] = len(self._numbers)
            if len(self._numbers) > MAX_NODES:
                self.check_size(nodes=len(self._numbers))
        return self._numbers[name]

    def add_node(self, name: str, attributes: Attributes, place: Place) -> None:
        if name not in self._declared:
            self.number(name, place)
            self._declared[name] = attributes, place
            return
        self._repeated.append(name)
        first = self._declared[name][0]
        if self.distance is not None and any(
            _coordinate(first, axis) != _coordinate(attributes, axis) for axis in axes_in(first)
        ):
            raise InputError(
                f"{self.where(place)}: node {quoted(name)} already has another position; "
                "give each node its own id"
            )

    def add_link(self, source: str, target: str, attributes: Attributes, place: Place) -> None:
        ends, known = self._links.ends, self._numbers.get
        ends.append(known(source) or self.number(source, place))
        ends.append(known(target) or self.number(target, place))
        if attributes and source != target and not QUALITY_NAMES.isdisjoint(attributes):
            qualities = {key: attributes[key] for key in QUALITY_NAMES if key in attributes}
            if self.link_quality:
                self._links.rate(*losses(qualities, self.where(place)))
            elif is_dead(qualities):
                self._links.rate(1.0, 1.0)
        # A link may be listed from both ends.
        if len(ends) > 4 * MAX_LINKS:
            self.check_size(links=len(ends) // 2)

    def add_links(
        self, sources: Ints, targets: Ints, loss: Floats | None = None, back: float = math.nan
    ) -> None:
        """Links between nodes by number, with their loss in each direction."""
        self.both_ways = True
        self.check_size(links=len(sources) // 2)
        self._links.extend(sources, targets, loss, back)

    def finish(self) -> Topology:
        if not self._numbers:
            raise self.error("has no nodes; add some, or name another file")
        if self.distance is not None and self.link_quality and not self._links.ends:
            raise self.error("positions have no link qualities; remove topology.link_quality")
        if self.moves:
            graph = Graph(self.ids, np.empty((0, 2), dtype=np.int64))
            return Topology(
                graph, self.notes, path=self.path, recorded=self.moves, format=self.understood
            )
        self._note_nodes()
        axes = axes_in({key for attributes, _ in self._declared.values() for key in attributes})
        globe = "lat" in axes
        layout = None
        loss: dict[tuple[str, str], float] = {}
        if self.distance is None:
            if axes and not self._links.ends:
                raise self.needs_range(globe)
            links, loss = self._merged_links()
            points = self._drawing_points(axes[:2], links)
        elif self._links.ends or not axes:
            raise self.needs_no_range()
        else:
            points = self._exact_points(axes)
            layout = Layout.on_globe(points) if globe else Layout(points)
            links = layout.links_within(self.distance)
        if points is not None:
            points = flat_map(points) if globe else points[:, :2]
        graph = Graph(list(self._numbers), links, points)
        self.note(
            f"read as {self.understood}: {counted(graph.size, 'node')}, "
            f"{counted(len(links), 'link')}"
        )
        topology = Topology(graph, self.notes, loss, self.path, layout)
        if layout:
            return replace(topology, remedies=[])
        if self._links.dead_links_connect:
            remedy = "links that deliver nothing were left out: set topology.keep_dead_links = true"
            return replace(topology, remedies=[remedy])
        return topology

    def needs_range(self, globe: bool) -> InputError:
        return self.error(
            "holds positions, not links; set topology.range to the distance, in "
            f"{'km' if globe else 'the units of the file'}, within which nodes hear each other"
        )

    def needs_no_range(self) -> InputError:
        return self.error("describes links, not positions alone; remove topology.range")

    def _note_nodes(self) -> None:
        if self.lists_nodes and 0 < len(self._declared) < len(self._numbers):
            added = [name for name in self._numbers if name not in self._declared]
            self.note(
                f"added {counted(len(added), 'node')} that only links name: {listed(added, 5)}"
            )
        if self._repeated:
            names = list(dict.fromkeys(self._repeated))
            self.note(f"merged the repeated entries of {listed(names, 5)}")
        labels = Counter(attributes.get("label") for attributes, _ in self._declared.values())
        if repeated := [label for label, count in labels.items() if label and count > 1]:
            self.note(f"repeated labels ({listed(repeated, 5)}); nodes are told apart by id")

    def _merged_links(self) -> tuple[Ints, dict[tuple[str, str], float]]:
        if self.link_quality and not self._links.rated:
            raise self.error(
                "has no link qualities; give links a 'quality', 'loss' or 'etx' column or "
                "attribute, name a third of topology.columns, or remove topology.link_quality"
            )
        links, loss, notes = self._links.merge(list(self._numbers), self.both_ways)
        self.check_size(links=len(links))
        for note in notes:
            self.note(note)
        if self.directed:
            self.note("the graph is directed; every link is used in both directions")
        return links, loss

    def _points(self, axes: tuple[str, ...]) -> Floats:
        """Each node's coordinates, with NaN for any that is absent or impossible."""
        points = np.full((len(self._numbers), len(axes)), math.nan)
        for name, (node, _) in self._declared.items():
            points[self._numbers[name]] = [_coordinate(node, axis) for axis in axes]
        limits = [_COORDINATE_LIMITS.get(axis, _FARTHEST) for axis in axes]
        return np.where(np.abs(points) <= limits, points, math.nan)

    def _exact_points(self, axes: tuple[str, ...]) -> Floats:
        points = self._points(axes)
        if len(faults := np.argwhere(np.isnan(points))):
            name = self.ids[faults[0, 0]]
            attributes, place = self._declared[name]
            exact_point(name, attributes, axes, self.path, place)
        return points

    def _drawing_points(self, axes: tuple[str, ...], links: Ints) -> Floats | None:
        """Positions for a picture. A few nodes without one are put amid their neighbours."""
        if not axes:
            return None
        points = self._points(axes)
        ours, theirs = np.vstack([links, links[:, ::-1]]).T
        for _ in range(5):
            lost = np.isnan(points.sum(axis=1))
            if not 0 < lost.sum() < len(lost) / 2:
                break
            useful = lost[ours] & ~lost[theirs]
            totals = np.zeros_like(points)
            np.add.at(totals, ours[useful], points[theirs[useful]])
            counts = np.bincount(ours[useful], minlength=len(points))
            points[counts > 0] = totals[counts > 0] / counts[counts > 0, None]
        return None if np.isnan(points).any() or not np.ptp(points, axis=0).any() else points


def exact_point(
    name: str, node: Attributes, axes: Sequence[str], path: Path, place: Place
) -> list[float]:
    """A node's coordinates. It is refused if one is absent or impossible."""
    point = [_coordinate(node, axis) for axis in axes]
    for axis, value in zip(axes, point, strict=True):
        limit = _COORDINATE_LIMITS.get(axis)
        if not abs(value) <= (limit or _FARTHEST):
            found = f"{axis} {quoted(node[axis])}" if node.get(axis) else f"no {axis}"
            wanted = f"degrees within ±{limit:g}" if limit else "a finite number"
            raise InputError(
                f"{_where(path, place)}: node {quoted(name)} has {found}; "
                f"give {wanted}, or remove the node"
            )
    return point


def _where(path: Path, place: Place) -> str:
    return at(path, place) if isinstance(place, int) else f"{shown(path)}, {place}"


def _coordinate(node: Attributes, axis: str) -> float:
    text = node.get(axis, "")
    return parse_degrees(text, axis) if axis in _COORDINATE_LIMITS else parse(text)
