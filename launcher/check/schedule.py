"""A small network with all that happens to it, and the plain scenario that says the same."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import tomli_w

from hopnet.graph import Graph
from hopnet.user_code import Code
from launcher.runs.writing import save_start
from launcher.scenario.prepare import Prepared, prepare
from launcher.scenario.schema import Document, validate

Link: TypeAlias = tuple[int, int]


@dataclass(frozen=True)
class Schedule:
    """Nodes are the numbers from 0, and there are as many as `tables` has readings."""

    links: list[Link]
    tables: Document  # a scenario's, but for its topology
    # A right answer must last this many seconds, or this many datagrams from each node.
    hold: float
    hold_datagrams: int

    @property
    def size(self) -> int:
        return len(self.tables["readings"]["values"])

    @property
    def graph(self) -> Graph:
        return Graph([str(node) for node in range(self.size)], np.array(sorted(self.links)))

    def prepare(self, code: Code | None = None) -> Prepared:
        return prepare(validate(self.tables), self.graph, code)

    def save(self, folder: Path, heading: str, seconds: float) -> Path:
        """Write a scenario that runs for this long, and return its path."""
        links = set(self.links)
        topology = {"file": "network.json"}
        if links == {(node, node + 1) for node in range(self.size - 1)}:
            topology = {"kind": "path"}
        elif len(links) == self.size * (self.size - 1) // 2:
            topology = {"kind": "complete"}
        document = {key: value for key, value in self.tables.items() if value not in ([], {})}
        document["topology"] = topology | document.get("topology", {})
        document["stop"] = {"tolerance": document["stop"]["tolerance"], "after": seconds}
        save_start(folder, f"# {heading}\n{tomli_w.dumps(document)}", self.graph)
        return folder / "scenario.toml"
