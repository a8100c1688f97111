"""Node-link JSON, as networkx, D3 and mesh maps write it. NetJSON's NetworkGraph is one kind."""

import math
import re
from typing import Any

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.quality import QUALITY_NAMES
from launcher.inputs.text.decoding import quoted
from launcher.inputs.text.names import clean, ends_in, key_of
from launcher.inputs.text.numerals import parse

_RATINGS = QUALITY_NAMES | {"cost"}


def read_node_link(document: dict[str, Any], draft: Draft) -> None:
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
        fields = fields_of(node) if isinstance(node, dict) else {"id": node}
        given = next((fields[key] for key in ("id", "nodeid", "name") if key in fields), index)
        names.append(name := node_id(given, draft, place))
        draft.add_node(name, _attributes(fields), place)
        if isinstance(addresses := fields.get("localaddresses"), list):  # NetJSON
            aliases |= {node_id(address, draft, place): name for address in addresses}
    aliases |= {name: name for name in names}

    parsed = [_link(link, draft, f"link {index + 1}") for index, link in enumerate(links)]
    ends = {end for source, target, _ in parsed for end in (source, target)}
    by_place = {str(index): name for index, name in enumerate(names)}
    could_be_places = bool(ends - aliases.keys()) and ends <= by_place.keys()
    if could_be_places and not draft.format and not ends.isdisjoint(aliases):
        raise draft.undecided("json", "d3")
    if draft.format == "d3" or (could_be_places and ends.isdisjoint(aliases)):
        draft.note("links name nodes by their place in the list, counted from 0")
        aliases = by_place
    _costs_as_etx(str(document.get("metric")).lower(), [link for _, _, link in parsed], draft)
    for index, (source, target, attributes) in enumerate(parsed):
        source, target = aliases.get(source, source), aliases.get(target, target)
        draft.add_link(source, target, attributes, f"link {index + 1}")


def _costs_as_etx(metric: str, links: list[dict[str, str]], draft: Draft) -> None:
    """NetJSON's cost is an ETX under that metric, and under olsrd's kinds of it."""
    if not re.fullmatch(r"etx(_(ff|ffeth|float|fpm))?", metric):
        return
    rated = [link for link in links if "cost" in link]
    costs = [parse(link["cost"]) for link in rated]
    # Inside olsrd a perfect link costs 1024, and a broken one 4096 times that.
    raw = metric != "etx" and costs and all(cost >= 100 and cost % 1 == 0 for cost in costs)
    if raw and draft.link_quality:
        draft.note("took the costs for olsrd's own units, in which 1024 is an ETX of 1")
    for link, cost in zip(rated, costs, strict=True):
        etx = cost / 1024 if raw else cost
        if metric == "etx_ffeth" and 0 < etx < 1:  # a cable, which loses nothing
            etx = 1.0
        if metric != "etx" and etx >= 4096:
            etx = math.inf
        link["etx"] = link["cost"] if math.isnan(etx) else repr(etx)


def _entries(document: dict[str, Any], key: str, draft: Draft) -> list[Any]:
    entries = document.get(key) or []
    if key == "nodes" and isinstance(entries, dict):  # keyed by id
        return [(n if isinstance(n, dict) else {}) | {"id": name} for name, n in entries.items()]
    if not isinstance(entries, list):
        raise draft.error("nodes and links must be lists; save it as node-link JSON or NetJSON")
    return entries


def _link(link: object, draft: Draft, place: str) -> tuple[str, str, dict[str, str]]:
    if isinstance(link, list) and len(link) in (2, 3):
        link = {"source": link[0], "target": link[1], "properties": link[-1]}
    fields = fields_of(link) if isinstance(link, dict) else {}
    if not (ends := ends_in(fields)):
        raise InputError(f"{draft.where(place)}: give the link a 'source' and a 'target'")
    source, target = (node_id(fields[end], draft, place) for end in ends)
    return source, target, {k: v for k, v in _attributes(fields).items() if k in _RATINGS}


def node_id(value: object, draft: Draft, place: str) -> str:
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


def fields_of(entry: dict[str, Any]) -> dict[str, Any]:
    # A plainly spelt key wins over one that only looks like it, as "id" does over "_id".
    fields = {key_of(key): value for key, value in entry.items()}
    return fields | {key: entry[key] for key in fields if key in entry}


def _attributes(fields: dict[str, Any]) -> dict[str, str]:
    for nest in ("properties", "location", "position", "pos"):
        if isinstance(inner := fields.get(nest), dict):
            fields = fields_of(inner) | fields
        elif isinstance(inner, list) and nest.startswith("pos"):
            fields = dict(zip("xyz", inner, strict=False)) | fields
    return {key: clean(str(v)) for key, v in fields.items() if isinstance(v, str | float)}
