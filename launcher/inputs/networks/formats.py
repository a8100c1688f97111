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
from launcher.inputs.tables.table import parse_table
from launcher.inputs.text.decoding import decode, shown

_Reader = Callable[[str, Draft], None]


def read_topology(
    path: Path,
    range: float | None = None,
    *,
    link_quality: bool = False,
    encoding: str | None = None,
) -> Topology:
    """Read a graph file, or positions to be joined within `range`. The result may be split."""
    if range is not None and not 0 < range < math.inf:
        raise InputError(f"topology.range: must be a finite distance above 0, not {range}")
    text, notes = decode(path, encoding, "topology")
    if not text.strip():
        raise InputError(f"{shown(path)}: is empty; add links or positions, or name another file")
    draft = Draft(path, range, link_quality)
    draft.notes += notes
    head = text[:65536].lstrip()[:4096]
    by_start = (read for start, _, read in _FORMATS if re.search(start, head, re.I))
    by_suffix = (read for _, suffixes, read in _FORMATS if path.suffix.lower() in suffixes)
    (next(by_start, None) or next(by_suffix, _read_table))(text, draft)
    return draft.finish()


def _read_table(text: str, draft: Draft) -> None:
    table = parse_table(draft.path, text)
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
