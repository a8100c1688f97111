"""A small network with all that happens to it, and the plain scenario that says the same."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import tomli_w

from hopnet.loading.user_code import Code
from hopnet.network.graph import Graph
from launcher.runs.writing import save_start
from launcher.scenario.prepare import Prepared, prepare
from launcher.scenario.schema import Document, validate

Link: TypeAlias = tuple[int, int]
Track: TypeAlias = list[tuple[float, float, float]]  # a node's waypoints: time, x and y

RANGE = 1.0  # of nodes that move


@dataclass(frozen=True)
class Schedule:
    """Nodes are the numbers from 0, and there are as many as `tables` has readings."""

    links: list[Link]
    tables: Document  # a scenario's, less the network itself
    # A right answer must last this many seconds, or this many datagrams from each node.
    hold: float
    hold_datagrams: int
    # If the nodes move, these decide the links, and `links` has only some that exist at times.
    tracks: list[Track] | None = None
    within: float | None = None  # the longest time to heal that passes

    @property
    def size(self) -> int:
        return len(self.tables["readings"]["values"])

    @property
    def graph(self) -> Graph:
        return Graph([str(node) for node in range(self.size)], np.array(sorted(self.links)))

    def prepare(self, code: Code | None = None) -> Prepared:
        if not self.tracks:
            return prepare(validate(self.tables), self.graph, code)
        with tempfile.TemporaryDirectory() as folder:
            topology = self._write_tracks(Path(folder)) | self.tables["topology"]
            topology["file"] = str(Path(folder) / topology["file"])
            return prepare(validate(self.tables | {"topology": topology}), code=code)

    def save(
        self, folder: Path, heading: str, seconds: float, settled: bool, code: Code | None = None
    ) -> Path:
        """Write a scenario that runs for this long, and may ask that the nodes have `settled`."""
        links = set(self.links)
        topology: Document = {"file": "network.json"}
        if self.tracks:
            topology = self._write_tracks(folder)
        elif links == {(node, node + 1) for node in range(self.size - 1)}:
            topology = {"kind": "path"}
        elif len(links) == self.size * (self.size - 1) // 2:
            topology = {"kind": "complete"}
        document = self.tables | {"topology": topology | self.tables["topology"]}
        document = {key: value for key, value in document.items() if value not in ([], {})}
        document["stop"] = {"tolerance": document["stop"]["tolerance"], "after": seconds}
        document["stop"] |= {"settled": True} if settled else {}
        graph = self.prepare(code).experiment.graph
        save_start(folder, f"# {heading}\n{_toml(document)}", graph)
        return folder / "scenario.toml"

    def _write_tracks(self, folder: Path) -> Document:
        """In BonnMotion's format. Returns the topology that names the file."""
        lines = (
            " ".join(str(number) for point in track for number in point)
            for track in self.tracks or ()
        )
        (folder / "nodes.movements").write_text("".join(f"{line}\n" for line in lines))
        return {"file": "nodes.movements", "range": RANGE}


def _toml(document: Document) -> str:
    """One line for each key and each event, so that the whole case can be seen at once."""
    lines = []
    for name, value in document.items():
        if isinstance(value, dict):
            lines += [f"{name}.{key} = {_inline(item)}" for key, item in value.items()]
        elif isinstance(value, list):
            lines += [f"{name} = [", *(f"    {_inline(entry)}," for entry in value), "]"]
        else:
            lines.append(f"{name} = {_inline(value)}")
    return "".join(f"{line}\n" for line in lines)


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_inline(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").rstrip("\n")
