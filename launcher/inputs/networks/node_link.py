"""Node-link JSON, as networkx, D3 and mesh maps write it. NetJSON's NetworkGraph is one kind."""

import json
from typing import Any

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.text.decoding import quoted
from launcher.inputs.text.names import clean, ends_in, key_of


def read_node_link(text: str, draft: Draft) -> None:
    document = _document(text, draft)
    nodes = _entries(document, "nodes", draft)
    links = _entries(document, "links" if document.get("links") else "edges", draft)
    if not (nodes or links):
        raise draft.error("has no 'nodes' and 'links' lists; save it as node-link JSON or NetJSON")
    draft.check_size(len(nodes), len(links))
    draft.directed = document.get("directed") is True

    names = []
    aliases: dict[str, str] = {}
    for index, node in enumerate(nodes):
        place = f"node {index + 1}"
        fields = _fields(node) if isinstance(node, dict) else {"id": node}
        given = next((fields[key] for key in ("id", "nodeid", "name") if key in fields), index)
        names.append(name := _id(given, draft, place))
        draft.add_node(name, _attributes(fields), place)
        if isinstance(addresses := fields.get("localaddresses"), list):  # NetJSON
            aliases |= {_id(address, draft, place): name for address in addresses}
    aliases |= {name: name for name in names}

    parsed = [_link(link, draft, f"link {index + 1}") for index, link in enumerate(links)]
    ends = {end for source, target, _ in parsed for end in (source, target)}
    by_place = {str(index): name for index, name in enumerate(names)}
    if ends and ends.isdisjoint(aliases) and ends <= by_place.keys():
        draft.note("links name nodes by their place in the list, counted from 0")
        aliases = by_place
    etx = str(document.get("metric")).lower() == "etx"
    for index, (source, target, attributes) in enumerate(parsed):
        if etx and "cost" in attributes:
            attributes["etx"] = attributes["cost"]
        source, target = aliases.get(source, source), aliases.get(target, target)
        draft.add_link(source, target, attributes, f"link {index + 1}")


def _document(text: str, draft: Draft) -> dict[str, Any]:
    try:
        # Whole numbers stay as written: 7 and "7" are one node, however many digits it has.
        document = json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{draft.where(error.lineno)}: not valid JSON at column {error.colno} ({error.msg}); "
            "mend it or export the file again"
        ) from None
    except RecursionError:
        raise draft.error("nested too deeply; save it as node-link JSON or NetJSON") from None
    if not isinstance(document, dict):
        return {"links": document}
    fields = _fields(document)
    if isinstance(members := fields.get("collection"), list):  # NetJSON
        graphs = [m for m in members if isinstance(m, dict) and m.get("type") == "NetworkGraph"]
        if len(graphs) != 1:
            raise draft.error(f"the collection has {len(graphs)} NetworkGraphs; keep exactly one")
        return _fields(graphs[0])
    return fields


def _entries(document: dict[str, Any], key: str, draft: Draft) -> list[Any]:
    entries = document.get(key) or []
    if not isinstance(entries, list):
        raise draft.error("nodes and links must be lists; save it as node-link JSON or NetJSON")
    return entries


def _link(link: object, draft: Draft, place: str) -> tuple[str, str, dict[str, str]]:
    if isinstance(link, list) and len(link) in (2, 3):
        link = {"source": link[0], "target": link[1], "properties": link[-1]}
    fields = _fields(link) if isinstance(link, dict) else {}
    if not (ends := ends_in(fields)):
        raise InputError(f"{draft.where(place)}: give the link a 'source' and a 'target'")
    source, target = (_id(fields[end], draft, place) for end in ends)
    return source, target, _attributes(fields) if draft.link_quality else {}


def _id(value: object, draft: Draft, place: str) -> str:
    if isinstance(value, dict):  # D3 replaces a link's ends with the nodes themselves.
        value = value.get("id")
    if isinstance(value, str):
        return clean(value)
    if isinstance(value, float):
        return str(int(value) if value.is_integer() else value)
    if isinstance(value, list) and all(isinstance(item, str | float) for item in value):
        return f"({', '.join(map(str, value))})"  # networkx writes a tuple as a list
    found = "a list" if isinstance(value, list) else quoted(value)
    raise InputError(f"{draft.where(place)}: {found} cannot be a node id; use a string or a number")


def _fields(entry: dict[str, Any]) -> dict[str, Any]:
    # A plainly spelt key wins over one that only looks like it, as "id" does over "_id".
    fields = {key_of(key): value for key, value in entry.items()}
    return fields | {key: entry[key] for key in fields if key in entry}


def _attributes(fields: dict[str, Any]) -> dict[str, str]:
    for nest in ("properties", "location", "position", "pos"):
        if isinstance(inner := fields.get(nest), dict):
            fields = _fields(inner) | fields
        elif isinstance(inner, list) and nest.startswith("pos"):
            fields = dict(zip("xyz", inner, strict=False)) | fields
    return {key: clean(str(v)) for key, v in fields.items() if isinstance(v, str | float)}
