"""GeoJSON: each point is a node."""

import re
from typing import Any

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.node_link import fields_of, node_id
from launcher.inputs.text.decoding import counted
from launcher.inputs.text.names import ID_NAMES

_IN_DEGREES = re.compile(r"CRS:?84|\b(4326|4258|4269|4979)\b")


def read_geojson(document: dict[str, Any], draft: Draft) -> None:
    features = document.get("features", [document])
    if not isinstance(features, list) or not all(isinstance(each, dict) for each in features):
        raise draft.error("'features' must be a list of objects; export the file again")
    points: list[tuple[dict[str, Any], Any, str]] = []
    for index, feature in enumerate(features, 1):
        geometry = _object(feature.get("geometry", feature))
        given = {"feature": feature.get("id")} | fields_of(_object(feature.get("properties")))
        kind, places = geometry.get("type", "Point"), geometry.get("coordinates", [])
        if kind in ("Point", "MultiPoint"):
            several = kind == "MultiPoint" and isinstance(places, list)
            points += [(given, at, f"feature {index}") for at in (places if several else [places])]
    if others := len(features) - len({place for _, _, place in points}):
        draft.note(f"ignored {counted(others, 'feature')} other than points")
    draft.check_size(nodes=len(points))

    # Longitude comes first. Files from before RFC 7946 may name a projection instead.
    projected = document.get("crs") and not _IN_DEGREES.search(str(document["crs"]))
    axes = ("x", "y") if projected else ("lon", "lat")
    key = next((k for k in ("id", "feature", *ID_NAMES) if _tells_apart(k, points)), None)
    named = "numbered from 0" if key is None else f"named by {'id' if key == 'feature' else key}"
    draft.understood = f"GeoJSON points, {named}"
    for number, (given, at, place) in enumerate(points):
        if not isinstance(at, list) or len(at) < 2:
            raise InputError(f"{draft.where(place)}: has no coordinates; add them or remove it")
        name = str(number) if key is None else node_id(given[key], draft, place)
        draft.add_node(name, dict(zip(axes, map(str, at), strict=False)), place)


def _object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _tells_apart(key: str, points: list[tuple[dict[str, Any], Any, str]]) -> bool:
    names = [given.get(key) for given, _, _ in points]
    return all(name not in (None, "") for name in names) and len({*map(str, names)}) == len(names)
