"""Python objects as a scenario: networkx graphs, numpy arrays, classes and dicts."""

from collections import Counter
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hopnet.errors import InputError
from hopnet.loading import user_code
from hopnet.network.graph import Graph
from launcher.scenario import catalogue
from launcher.scenario.prepare import Prepared, prepare
from launcher.scenario.schema import Document, Scenario, read_document, validate
from launcher.scenario.stored import prepare_file

_NODE_KEYS = ("id", "node", "from", "to")
_WITH_A_GRAPH = {"largest_part", "discover"}  # the other keys of `topology` say how to get one


def as_document(keys: Mapping[str, Any]) -> Document:
    """Give the keys the types that they would have in TOML. None means "not given"."""
    return {key: _plain(value, key, top=True) for key, value in keys.items() if value is not None}


def _plain(value: Any, key: str = "", top: bool = False) -> Any:
    if key in _NODE_KEYS and not top:
        return str(value)
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(value.mask, np.nan, value.data)  # refused later, like any NaN
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item, name) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range | set | frozenset):
        return [str(item) if key == "nodes" else _plain(item) for item in value]
    if isinstance(value, type):
        return f"{value.__module__}:{value.__qualname__}"
    return str(value) if isinstance(value, Path) else value


def _graph(graph: Any) -> Graph:
    """Directions, repeated edges and self-loops are dropped."""
    if not hasattr(graph, "adjacency"):
        raise InputError(f"graph must be a networkx graph, not a {type(graph).__name__}")
    ids = [str(node) for node in graph]
    if len(set(ids)) < len(ids):
        twice = next(name for name, count in Counter(ids).items() if count > 1)
        raise InputError(f"two nodes of the graph are both named {twice!r}; relabel one")
    number = {node: index for index, node in enumerate(graph)}
    pairs = {tuple(sorted((number[a], number[b]))) for a, b in graph.edges() if a != b}
    places = [place for _, place in graph.nodes(data="pos")]
    placed = all(np.shape(place) == (2,) for place in places)
    links = np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2)
    return Graph(ids, links, np.array(places, dtype=float).reshape(-1, 2) if placed else None)


def _code(protocol: Any, scenario: Scenario) -> user_code.Code | None:
    """The code of a protocol that was given as a class."""
    given = protocol.get("name") if isinstance(protocol, Mapping) else protocol
    if not isinstance(given, type):
        return None
    code = user_code.of_class(given)
    if code.obstacle and scenario.engine == "live":
        raise InputError(
            f"protocol: cannot send {given.__name__} to the worker processes ({code.obstacle}); "
            'create that object in a method, or use engine="sim"'
        )
    if code.places:
        scenario.protocol.folder = code.places[0]  # so that the saved scenario finds the file
    return code


def prepare_objects(
    graph: Any, readings: Any, scenario: str | Path | None, keys: Mapping[str, Any]
) -> tuple[Prepared, list[Hashable]]:
    """Also return the caller's own name for each node of the experiment."""
    path = catalogue.find(scenario) if scenario else None
    document = read_document(path) if path else {}
    given = as_document(keys)
    if graph is not None and (clash := set(given.get("topology", ())) - _WITH_A_GRAPH):
        raise InputError(f"topology.{min(clash)} does not go with a graph; remove one")
    if isinstance(given.get("protocol"), str):
        given["protocol"] = {"name": given["protocol"]}
    for key, value in given.items():
        merge = isinstance(value, dict) and isinstance(document.get(key), dict)
        document[key] = document[key] | value if merge else value
    if isinstance(readings, Mapping) and graph is None:
        document["readings"] = _plain(readings)  # with no graph to key them by, it is the table
    elif isinstance(readings, Mapping):
        if missing := [node for node in graph if node not in readings]:
            raise InputError(f"readings has no value for the nodes {missing[:10]}")
        document["readings"] = {"values": [_plain(readings[node]) for node in graph]}
    elif readings is not None:
        listed = readings if isinstance(readings, list | tuple) else np.asanyarray(readings)
        document["readings"] = {"values": _plain(listed)}
    checked = validate(document)
    code = _code(keys.get("protocol"), checked)
    if graph is None:
        prepared = prepare_file(checked, path, code)
        return prepared, list(prepared.experiment.graph.ids)
    prepared = prepare(checked, _graph(graph), code)
    # A run folder holds the graph under this name, so its scenario can be run again.
    saved: dict[str, Any] = {
        "topology": {"file": "network.json", "discover": checked.topology.discover}
    }
    saved["readings"] = {"values": prepared.experiment.readings.tolist()}
    stored = validate(saved)
    prepared.scenario.topology, prepared.scenario.readings = stored.topology, stored.readings
    nodes = {str(node): node for node in graph}
    return prepared, [nodes[name] for name in prepared.experiment.graph.ids]
