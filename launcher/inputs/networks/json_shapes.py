"""The shapes that a network has in JSON. Most become node-link JSON, and are read as that."""

import json
from collections.abc import Iterable
from typing import Any

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.geojson import read_geojson
from launcher.inputs.networks.node_link import fields_of, read_node_link
from launcher.inputs.networks.tabular import read_rows
from launcher.inputs.text.decoding import TextFile
from launcher.inputs.text.names import ends_in


def read_json(file: TextFile, draft: Draft) -> None:
    document = _parse(file.text(), draft)
    if _is_square(document):
        read_rows(document, draft)
    elif not isinstance(document, dict):
        draft.understood = "a JSON list of links"
        read_node_link({"links": document}, draft)
    elif document.get("features") or document.get("type") in ("Feature", "MultiPoint"):
        read_geojson(document, draft)
    elif not _is_node_link(document) and _holds(document, dict) and _is_columns(document):
        index = list(next(iter(document.values())))
        rows = ([key, *(column.get(key) for column in document.values())] for key in index)
        read_rows([["", *document], *rows], draft)
    else:
        draft.understood, document = _as_node_link(document, draft)
        read_node_link(document, draft)


def _parse(text: str, draft: Draft) -> Any:
    try:
        # Whole numbers stay as written: 7 and "7" are one node, however many digits it has.
        return json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{draft.where(error.lineno)}: not valid JSON at column {error.colno} ({error.msg}); "
            "mend it or export the file again"
        ) from None
    except RecursionError:
        raise draft.error("nested too deeply; save it as node-link JSON or NetJSON") from None


def _holds(collection: Any, kind: Any) -> bool:
    members = collection.values() if isinstance(collection, dict) else collection
    return bool(collection) and all(isinstance(member, kind) for member in members)


def _is_square(document: Any) -> bool:
    return (
        isinstance(document, list)
        and _holds(document, list)
        and all(len(row) == len(document) and _holds(row, str | float) for row in document)
    )


def _is_node_link(document: Any) -> bool:
    fields = fields_of(document) if isinstance(document, dict) else {}
    return any(isinstance(fields.get(key), list) for key in ("nodes", "links", "edges"))


def _is_columns(document: dict[str, Any]) -> bool:
    """How pandas writes a table: each column maps the same index to plain values."""
    first = next(iter(document.values()))
    return all(
        c.keys() == first.keys() and _holds(c, str | float | None) for c in document.values()
    )


def _as_node_link(document: dict[str, Any], draft: Draft) -> tuple[str, dict[str, Any]]:
    fields = fields_of(document)
    if isinstance(members := fields.get("collection"), list):
        graphs = [m for m in members if isinstance(m, dict) and m.get("type") == "NetworkGraph"]
        if len(graphs) != 1:
            raise draft.error(f"the collection has {len(graphs)} NetworkGraphs; keep exactly one")
        return "NetJSON", fields_of(graphs[0])
    if fields.get("type") == "NetworkGraph":
        return "NetJSON", fields
    for key in ("topology", "links"):
        entries = fields.get(key)
        listed = entries if isinstance(entries, list) and _holds(entries, dict) else [{}]
        if {"lastHopIP", "localIP"} & listed[0].keys():
            return "olsrd's jsoninfo", {"links": [*map(_olsr_link, listed)]}
    if isinstance(lists := fields.get("adjacency"), list) and isinstance(fields.get("nodes"), list):
        if len(lists) != len(fields["nodes"]) or not _holds(lists, list):
            raise draft.error("'adjacency' must have a list of neighbours for each of 'nodes'")
        draft.both_ways = True
        links = _links(zip(fields["nodes"], lists, strict=True))
        return "networkx's adjacency JSON", fields | {"links": links}
    if _is_node_link(document):
        return "node-link JSON", fields
    if isinstance(elements := fields.get("elements"), dict) and _holds(elements, list):
        return "Cytoscape JSON", fields | {
            key: [entry.get("data") if isinstance(entry, dict) else entry for entry in entries]
            for key, entries in elements.items()
        }
    if len(inner := [value for value in document.values() if _is_node_link(value)]) == 1:
        return "node-link JSON", fields_of(inner[0])
    if "id" in document and isinstance(document.get("children"), list):
        nodes = [document]
        for node in nodes:
            nodes += _children(node)
        return "networkx's tree JSON", {
            "nodes": nodes,
            "links": _links((node, _children(node)) for node in nodes),
        }
    if _holds(document, list | dict):
        links = _links(document.items())
        # Any object of lists has this shape, so its members must mostly be its own keys.
        if 2 * sum(str(link["target"]) in document for link in links) > len(links):
            draft.both_ways = True
            return "JSON lists of neighbours", {"nodes": list(document), "links": links}
    if (ends := ends_in(fields)) and _holds([fields[end] for end in ends], list):
        columns = {key: cells for key, cells in fields.items() if isinstance(cells, list)}
        if len({len(cells) for cells in columns.values()}) == 1:
            rows = zip(*columns.values(), strict=True)
            return "JSON columns", {"links": [dict(zip(columns, row, strict=True)) for row in rows]}
    return "", {}


def _children(node: Any) -> list[Any]:
    children = node.get("children") if isinstance(node, dict) else None
    return children if isinstance(children, list) else []


def _links(neighbours: Iterable[tuple[Any, Any]]) -> list[dict[str, Any]]:
    """From each node with a list of its neighbours, or a map from them to attributes or weights."""
    links = []
    for node, others in neighbours:
        for other in others:
            about = others[other] if isinstance(others, dict) else other
            if not isinstance(others, dict) or about not in (0, "0", None):
                given = about if isinstance(about, dict) else {}
                links.append(given | {"source": node, "target": other})
    return links


def _olsr_link(entry: dict[str, Any]) -> dict[str, Any]:
    source = entry.get("lastHopIP", entry.get("localIP"))
    return entry | {"source": source, "target": entry.get("destinationIP", entry.get("remoteIP"))}
