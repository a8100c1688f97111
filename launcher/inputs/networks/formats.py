"""Which reader a topology file needs: by how it starts, or failing that by its suffix."""

import math
import re
from collections.abc import Callable
from pathlib import Path

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.edge_list import read_edge_list
from launcher.inputs.networks.gml import read_gml
from launcher.inputs.networks.graphml import read_graphml
from launcher.inputs.networks.node_link import read_node_link
from launcher.inputs.networks.position_table import read_positions
from launcher.inputs.networks.topology import Topology
from launcher.inputs.recordings.k7 import is_k7, read_k7
from launcher.inputs.recordings.movement import is_bonnmotion, is_ns2, read_bonnmotion, read_ns2
from launcher.inputs.tables.table import parse_table
from launcher.inputs.text.decoding import TextFile, shown

_Reader = Callable[[str, Draft], None]


def read_topology(
    path: Path,
    range: float | None = None,
    *,
    link_quality: bool = False,
    encoding: str | None = None,
    channel: int | None = None,
) -> Topology:
    """Read a graph file, or positions to be joined within `range`. The result may be split."""
    if range is not None and not 0 < range < math.inf:
        raise InputError(f"topology.range: must be a finite distance above 0, not {range}")
    file = TextFile(path, encoding, "topology")
    if not file.head:
        raise InputError(f"{shown(path)}: is empty; add links or positions, or name another file")
    if is_k7(file):
        return read_k7(file, channel)
    if is_ns2(file) or (range and is_bonnmotion(file)):
        if range is None:
            raise Draft(path, range, link_quality).needs_range(False)
        return read_ns2(file) if is_ns2(file) else read_bonnmotion(file)
    draft = Draft(path, range, link_quality)
    draft.notes += file.notes
    by_start = (read for start, _, read in _FORMATS if re.search(start, file.head[:4096], re.I))
    by_suffix = (read for _, suffixes, read in _FORMATS if file.suffix in suffixes)
    if read := next(by_start, None) or next(by_suffix, None):
        read(file.text(), draft)
    else:
        _read_table(file, draft)
    return draft.finish()


def _read_table(file: TextFile, draft: Draft) -> None:
    table = parse_table(file, whole=True)
    draft.notes += table.notes
    if draft.distance is None:
        read_edge_list(table, draft)
    else:
        read_positions(table, draft, draft.distance)


def _refuse(_: str, draft: Draft) -> None:
    raise draft.error("DOT and Pajek are not read; save it as GraphML, GML or an edge list")


_FORMATS: tuple[tuple[str, tuple[str, ...], _Reader], ...] = (
    (r"\A<(\?xml|!|graphml|gexf|html)", (".graphml", ".xml"), read_graphml),
    (r'\A(\{\s*"|\[\s*[\[{])', (".json", ".netjson"), read_node_link),
    (r"(?m)^[ \t]*graph\s*\[", (".gml",), read_gml),
    (r"(?m)^(strict )?(di)?graph\b[^\n]*\{$|\A(di)?graph\b.*\{ |^\*vertices", (".dot",), _refuse),
)
