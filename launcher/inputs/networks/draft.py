"""What every topology reader fills in. Merging, checking and limits are the same for all."""

import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hopnet.errors import InputError
from hopnet.graph import MAX_LINKS, MAX_NODES, Floats, Graph, Ints
from launcher.inputs.networks.geometry import Layout, flat_map
from launcher.inputs.networks.quality import QUALITY_NAMES, losses
from launcher.inputs.networks.topology import Topology
from launcher.inputs.text.decoding import at, counted, listed, quoted, shown
from launcher.inputs.text.names import axes_in, check_id
from launcher.inputs.text.numerals import parse

# Text by `key_of` its name.
Attributes = Mapping[str, str]
# A line number, or words such as "link 3" where a format has no lines.
Place = int | str

_COORDINATE_LIMITS = {"lat": 90.0, "lon": 360.0}


class Draft:
    def __init__(self, path: Path, distance: float | None, link_quality: bool) -> None:
        self.path = path
        self.distance = distance
        self.link_quality = link_quality
        self.notes: list[str] = []
        self.directed = False
        self._numbers: dict[str, int] = {}
        self._declared: dict[str, tuple[Attributes, Place]] = {}
        self._repeated: list[str] = []
        self._ends: list[int] = []
        self._loss: dict[tuple[str, str], float] = {}

    def where(self, place: Place) -> str:
        return at(self.path, place) if isinstance(place, int) else f"{shown(self.path)}, {place}"

    def note(self, text: str) -> None:
        self.notes.append(f"{shown(self.path)}: {text}")

    def error(self, text: str) -> InputError:
        return InputError(f"{shown(self.path)}: {text}")

    def check_size(self, nodes: int = 0, links: int = 0) -> None:
        for count, limit, noun in ((nodes, MAX_NODES, "nodes"), (links, MAX_LINKS, "links")):
            if count > limit:
                raise self.error(f"past the limit of {limit:,} {noun}; use a part of the network")

    def add_node(self, name: str, attributes: Attributes, place: Place) -> None:
        if name not in self._declared:
            self._number(name, place)
            self._declared[name] = attributes, place
            return
        self._repeated.append(name)
        first = self._declared[name][0]
        if self.distance is not None and any(
            parse(first[axis]) != parse(attributes.get(axis, "")) for axis in axes_in(first)
        ):
            raise InputError(
                f"{self.where(place)}: node {quoted(name)} already has another position; "
                "give each node its own id"
            )

    def add_link(self, source: str, target: str, attributes: Attributes, place: Place) -> None:
        """Add a link. If the file declares nodes, they must all have been added first."""
        for name in (source, target):
            if name not in self._numbers:
                if self._declared and name:
                    raise InputError(
                        f"{self.where(place)}: the link names {quoted(name)}, which is not among "
                        "the file's nodes; add the node or remove the link"
                    )
                self._number(name, place)
            self._ends.append(self._numbers[name])
        if self.link_quality and source != target:
            qualities = {key: attributes[key] for key in QUALITY_NAMES if key in attributes}
            both = losses(qualities, self.where(place))
            for way, loss in zip(((source, target), (target, source)), both, strict=True):
                if loss is not None:
                    self._loss[way] = min(loss, self._loss.get(way, 1.0))

    def _number(self, name: str, place: Place) -> None:
        check_id(name, self.where(place))
        self._numbers[name] = len(self._numbers)
        self.check_size(nodes=len(self._numbers))

    def finish(self) -> Topology:
        if not self._numbers:
            raise self.error("has no nodes; add some, or name another file")
        self._note_repeats()
        axes = axes_in({key for attributes, _ in self._declared.values() for key in attributes})
        globe = "lat" in axes
        layout = None
        if self.distance is None:
            if axes and not self._ends:
                raise self.needs_range(globe)
            links = self._merged_links()
            points = self._drawing_points(axes[:2], links)
        elif self._ends or not axes:
            raise self.needs_no_range()
        else:
            points = self._exact_points(axes)
            layout = Layout.on_globe(points) if globe else Layout(points)
            links = layout.links_within(self.distance)
        if points is not None:
            points = flat_map(points) if globe else points[:, :2]
        graph = Graph(list(self._numbers), links, points)
        return Topology(graph, self.notes, self._both_ways(len(links)), self.path, layout)

    def needs_range(self, globe: bool) -> InputError:
        return self.error(
            "holds positions, not links; set topology.range to the distance, in "
            f"{'km' if globe else 'the units of the file'}, within which nodes hear each other"
        )

    def needs_no_range(self) -> InputError:
        return self.error("describes links, not positions alone; remove topology.range")

    def _note_repeats(self) -> None:
        if self._repeated:
            names = list(dict.fromkeys(self._repeated))
            self.note(f"merged the repeated entries of {listed(names, 5)}")
        labels = Counter(attributes.get("label") for attributes, _ in self._declared.values())
        if repeated := [label for label, count in labels.items() if label and count > 1]:
            self.note(f"repeated labels ({listed(repeated, 5)}); nodes are told apart by id")

    def _merged_links(self) -> Ints:
        self.check_size(links=len(self._ends) // 2)
        ends = np.sort(np.array(self._ends, dtype=np.int64).reshape(-1, 2), axis=1)
        proper = ends[ends[:, 0] != ends[:, 1]]
        keys = np.unique(proper[:, 0] * len(self._numbers) + proper[:, 1])
        if loops := len(ends) - len(proper):
            self.note(f"ignored {counted(loops, 'self-loop')}")
        if repeats := len(proper) - len(keys):
            self.note(f"merged {counted(repeats, 'repeated link')}")
        if self.directed:
            self.note("the graph is directed; every link is used in both directions")
        return np.column_stack(np.divmod(keys, len(self._numbers)))

    def _points(self, axes: tuple[str, ...]) -> Floats:
        """Each node's coordinates, with NaN for any that is absent or impossible."""
        nodes = self._declared.values()
        points = np.array([[parse(node.get(axis, "")) for axis in axes] for node, _ in nodes])
        limits = [_COORDINATE_LIMITS.get(axis, 1e100) for axis in axes]
        return np.where(np.abs(points) <= limits, points, math.nan)

    def _exact_points(self, axes: tuple[str, ...]) -> Floats:
        points = self._points(axes)
        if len(faults := np.argwhere(np.isnan(points))):
            name, axis = list(self._declared)[faults[0, 0]], axes[faults[0, 1]]
            attributes, place = self._declared[name]
            found = f"{axis} {quoted(attributes[axis])}" if attributes.get(axis) else f"no {axis}"
            limit = _COORDINATE_LIMITS.get(axis)
            wanted = f"degrees within ±{limit:g}" if limit else "a finite number"
            raise InputError(
                f"{self.where(place)}: node {quoted(name)} has {found}; "
                f"give {wanted}, or remove the node"
            )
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

    def _both_ways(self, links: int) -> dict[tuple[str, str], float]:
        if self.link_quality and not self._loss:
            raise self.error(
                "has no link qualities; give links a 'quality', 'loss' or 'etx' column or "
                "attribute, or remove topology.link_quality"
            )
        loss = {(other, one): value for (one, other), value in self._loss.items()} | self._loss
        if self.link_quality and (unrated := links - len(loss) // 2):
            self.note(f"no quality for {unrated:,} of {links:,} links, which get no loss from it")
        return loss
