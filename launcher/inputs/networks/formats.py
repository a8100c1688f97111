"""Which reader a topology file needs: the one asked for, else by its start, else by its suffix."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from hopnet.errors import InputError, suggestion
from launcher.inputs.networks.adjacency import MULTILINE, read_adjacency, read_multiline
from launcher.inputs.networks.arrays import read_graph6, read_matrix_market, read_numpy
from launcher.inputs.networks.dot import DOT, read_dot
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.gml import read_gml
from launcher.inputs.networks.graphml import read_graphml
from launcher.inputs.networks.json_shapes import read_json
from launcher.inputs.networks.tabular import read_table
from launcher.inputs.networks.topology import Topology
from launcher.inputs.networks.tossim import read_tossim
from launcher.inputs.recordings.k7 import is_k7, read_k7
from launcher.inputs.recordings.movement import is_bonnmotion, is_ns2, read_bonnmotion, read_ns2
from launcher.inputs.tables.table import Wanted
from launcher.inputs.text.decoding import TextFile, quoted, shown, within_memory
from launcher.inputs.text.names import lookalikes

_READERS: dict[str, Callable[[TextFile, Draft], None]] = {
    "edges": read_table,
    "counted-edges": read_table,
    "matrix": read_table,
    "positions": read_table,
    "coordinates": read_table,
    "adjacency": read_adjacency,
    "multiline-adjacency": read_multiline,
    "matrix-market": read_matrix_market,
    "graph6": read_graph6,
    "tossim": read_tossim,
    "dot": read_dot,
    "gml": read_gml,
    "graphml": read_graphml,
    "json": read_json,
    "d3": read_json,
}
FORMATS = (*_READERS, "k7", "ns-2", "bonnmotion")
_SPELLINGS = {re.sub(r"\W", "", name): name for name in FORMATS} | {
    **dict.fromkeys(("edgelist", "links"), "edges"),
    **dict.fromkeys(("adjlist", "adjacencylist"), "adjacency"),
    **dict.fromkeys(("adjacencymatrix", "laplacian", "npy"), "matrix"),
    **dict.fromkeys(("geojson", "netjson", "nodelink"), "json"),
    **{"mtx": "matrix-market", "graphviz": "dot", "sparse6": "graph6"},
}
_STARTS = {
    r"\A<(\?xml|!|(\w+:)?graphml|gexf|html|table|kml)": "graphml",
    r'\A(\{\s*"|\[\s*[\[{])': "json",
    DOT: "dot",
    r"(?m)^[ \t]*graph\s*\[": "gml",
    r"\A%+\s*MatrixMarket": "matrix-market",
    r"\A>>(graph|sparse)6<<": "graph6",
    r"(?m)^[ \t]*gain([\s,;]+\d+){2}[\s,;]+[-+]?\d|^noise[ \t]+\d+[ \t]+-\d\S*[ \t]+\d": "tossim",
    MULTILINE: "multiline-adjacency",
}
_SUFFIXES = {
    **{".graphml": "graphml", ".xml": "graphml", ".gml": "gml", ".dot": "dot", ".gv": "dot"},
    **{".json": "json", ".netjson": "json", ".geojson": "json", ".g6": "graph6", ".s6": "graph6"},
}
_AS_GRAPHML = "convert it with networkx.write_graphml(networkx.read_{}(...), ...)"
_NOT_READ = {
    r"\A(<[?!][^>]*>\s*)*<gexf": ("GEXF", _AS_GRAPHML.format("gexf")),
    r"(?m)^\*vertices\b": ("Pajek", _AS_GRAPHML.format("pajek")),
    r"(?m)^LEDA\.GRAPH": ("LEDA", _AS_GRAPHML.format("leda")),
    r"(?m)^p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s*\n(c.*\s+)*[aen\d]\d*[ \t]+\d": (
        "DIMACS",
        "keep the two nodes of each 'e' or 'a' line as an edge list",
    ),
    r"(?m)^\s*(NODE_COORD_SECTION|EDGE_WEIGHT_(TYPE|SECTION)|DIMENSION\s*:\s*\d+\s*$)": (
        "TSPLIB",
        "keep the rows of its NODE_COORD_SECTION as a table of id, x and y",
    ),
    r"\A.*\n[ \d]+\n[RCPI][SUHZR]A +\d": ("Harwell-Boeing", "save it with scipy.io.mmwrite"),
    r"\Adl[\s,]+n\s*=": ("UCINET's DL", "save it as an edge list or a matrix"),
    r"\A(\d+ +[^\d\s].*\n)+#\n\d": ("Trivial Graph Format", "keep the lines below its #"),
    r"(?ms)^Table: (Links|Neighbou?rs|Topology)\b.*^Table: \w": (
        "olsrd's text dump (txtinfo)",
        "save the JSON that its jsoninfo plugin gives at /topology",
    ),
    r"\A\?SNDlib": ("SNDlib", "keep the two nodes of each link as an edge list"),
    r"\A[╙╟]──|\A\\(documentclass|begin)": ("A drawing", "save it as GraphML or an edge list"),
}


def read_topology(
    path: Path,
    range: float | None = None,
    *,
    link_quality: bool = False,
    encoding: str | None = None,
    format: str | None = None,
    columns: Sequence[str | int] | None = None,
    time: Wanted | None = None,
    keep_dead_links: bool = False,
    channel: int | None = None,
    both_ways: bool = False,
) -> Topology:
    """Read a graph file, a recording, or positions to be joined within `range`.

    The result may be split.
    """
    if range is not None and not 0 < range < math.inf:
        raise InputError(f"topology.range: must be a finite distance above 0, not {range}")
    format = format and _spelt(format)
    draft = Draft(path, range, link_quality, format, columns or (), time, keep_dead_links)
    with within_memory(path):
        topology = _read(TextFile(path, encoding, "topology"), draft, channel, both_ways)
    if twins := lookalikes(topology.graph.ids):
        names = " and ".join(map(quoted, twins))
        topology.notes.insert(
            0, f"{shown(path)}: took {names} for two nodes; if not, spell them alike"
        )
    return topology


def _read(file: TextFile, draft: Draft, channel: int | None, both_ways: bool) -> Topology:
    if re.match(rb"(?s)\x93NUMPY|PK\x03\x04.{26}\w+\.npy", file.start):
        read_numpy(file, draft)
        return draft.finish()
    if not file.head:
        raise draft.error("is empty; add links or positions, or name another file")
    format = draft.format or _recognise(file, draft)
    if draft.named and format and _READERS.get(format) is not read_table:
        key = "topology.columns" if draft.columns else "topology.time"
        raise draft.error(f"is read as {format}, which has no use for {key}; remove {key}")
    if format == "k7":
        if draft.distance is not None:
            raise draft.needs_no_range()
        return read_k7(file, channel, both_ways)
    if format in ("ns-2", "bonnmotion"):
        if draft.distance is None:
            raise draft.needs_range(globe=False)
        return read_ns2(file) if format == "ns-2" else read_bonnmotion(file)
    draft.notes += file.notes
    _READERS[format or "edges"](file, draft)
    return draft.finish()


def _spelt(format: str) -> str:
    if known := _SPELLINGS.get(re.sub(r"[\W_]", "", format.lower())):
        return known
    raise InputError(
        f"topology.format: {quoted(format)} is not one of {', '.join(FORMATS)}"
        + suggestion(format, FORMATS)
    )


def _recognise(file: TextFile, draft: Draft) -> str | None:
    """The format that the file declares in some way. What remains is a table."""
    head = file.head[:16384]
    for start, (name, remedy) in _NOT_READ.items():
        if re.search(start, head, re.I):
            raise draft.error(f"{name} is not read; {remedy}")
    if is_k7(file):
        return "k7"
    if is_ns2(file):
        return "ns-2"
    if found := next((f for start, f in _STARTS.items() if re.search(start, head, re.I)), None):
        return found
    if file.suffix == ".movements" or (draft.distance and not draft.named and is_bonnmotion(file)):
        return "bonnmotion"
    return _SUFFIXES.get(file.suffix)
