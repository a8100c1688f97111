"""Node ids, and the names that people give to columns and attributes."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache

from hopnet.errors import InputError
from launcher.inputs.text.decoding import quoted

MAX_ID_LENGTH = 200

# Best first.
ID_NAMES = (
    *("id", "nodeid", "node", "stationid", "sensorid", "moteid", "deviceid"),
    *("mac", "station", "sensor", "mote", "device", "host", "name", "label"),
)
END_NAMES = (
    *(("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"), ("tx", "rx")),
    *(("source", "destination"), ("source", "dest"), ("sender", "receiver")),
    *(("sourceid", "targetid"), ("fromid", "toid"), ("fromnode", "tonode")),
    *(("fromnodeid", "tonodeid"), ("node1", "node2"), ("nodea", "nodeb"), ("id1", "id2")),
    *(("node", "neighbour"), ("node", "neighbor"), ("u", "v")),
    *(("transmitter", "receiver"), ("origin", "destination")),
)
LIST_NAMES = ("neighbours", "neighbors", "adjacent", "adjacency", "peers")
COORDINATES = ("x", "y", "z", "lat", "lon")

_SYNONYMS = {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon"}
_SYNONYMS |= {"easting": "x", "northing": "y"}
_AFFIX = re.compile(
    r"^(?:node|mote|id)|(?:node|mote|sensor|station)?(?:id|name|addr|address|mac|ip|index)?$"
)
_ID_LIKE = re.compile(
    r"(?:node|sensor|station|mote|device|agent|host|site)(?:no|nr|num|number|name|code|index)?$"
    r"|addr|^id|(?<!hum)(?<!gr)(?<!val)id$"
)
_AXIS = re.compile(
    r"(?:node|mote|sensor|station)?(?:pos|position|coord|coordinate|loc|location|gps|utm|geo)?"
    r"(x|y|z|lat|latitude|lon|long|lng|longitude|easting|northing)"
    r"(?:pos|position|coord|coordinate|loc|location)?"
    r"(?:m|km|cm|mm|ft|meters|metres|deg|degrees|dd|dms|wgs84)?"
)
_TIME = re.compile(
    r"(?:unix|epoch|utc|local|sim|start|end|elapsed)?(?:t|ts|time|timestamp|date|datetime|epoch"
    r"|when|seconds?|secs?|minutes?|hours?|days?|step|timestep|zeit|datum|temps|heure|fecha|hora)"
    r"(?:s|sec|ms|us|ns|min|h|utc)?"
)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060]) | {0xA0: " "}
# How pandas and numpy.savetxt write whole numbers that passed through floats.
_WHOLE_FLOAT = re.compile(r"\d{1,15}\.0+|\d\.\d{15,20}e\+[01]\d")


@lru_cache(maxsize=1024)
def key_of(name: str) -> str:
    """A column's name without case, punctuation or a unit: "Latitude (°N)" is "lat"."""
    key = re.sub(r"[(\[].*|[\W_]", "", name.casefold())
    axis = _AXIS.fullmatch(key)
    return _SYNONYMS.get(axis[1], axis[1]) if axis else key


def ends_in(keys: Collection[str]) -> tuple[str, str] | None:
    """The keys of a link's two ends, such as "src" and "dst", or "senderid" and "receiverid"."""
    for one, other in END_NAMES:
        if one in keys and other in keys:
            return one, other
    stems = {_AFFIX.sub("", key): key for key in reversed(list(keys)[:100])}
    return next(((stems[a], stems[b]) for a, b in END_NAMES if a in stems and b in stems), None)


def axes_in(keys: Collection[str]) -> tuple[str, ...]:
    if "lat" in keys and "lon" in keys:
        return ("lat", "lon")
    if "x" in keys and "y" in keys:
        return ("x", "y", "z") if "z" in keys else ("x", "y")
    return ()


def is_id_name(key: str) -> bool:
    return key in ID_NAMES or bool(_ID_LIKE.search(key))


def is_time_name(name: str) -> bool:
    return bool(_TIME.fullmatch(key_of(name)))


def clean(text: str) -> str:
    """Make text that looks the same be the same."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return text.strip()


def is_id(name: str) -> bool:
    return 0 < len(name) <= MAX_ID_LENGTH and not _CONTROL.search(name)


def check_id(name: str, where: str) -> None:
    if not name:
        raise InputError(f"{where}: a node id is missing; fill it in or remove the entry")
    if not is_id(name):
        raise InputError(
            f"{where}: {quoted(name)} cannot be a node id; use at most {MAX_ID_LENGTH} "
            "characters and no control characters"
        )


def lookalikes(ids: Iterable[str]) -> tuple[str, str] | None:
    """Two ids that differ only in letter case, in the width of letters or by a full stop."""
    seen: dict[str, str] = {}
    for name in ids:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (other := seen.setdefault(plain, name)) != name:
            return other, name
    return None


def whole_ids(cells: Sequence[str]) -> Sequence[str]:
    """Turn a column of 1.0, 2.0, ... into 1, 2, ...; beside "1.1", "1.0" is a name and stays."""
    return list(map(id_spelling(cells), cells))


def id_spelling(sample: Iterable[str]) -> Callable[[str], str]:
    """What `whole_ids` does to each cell of a column that starts with `sample`."""
    return _whole if all(_whole(cell) != cell for cell in sample) else str


def _whole(cell: str) -> str:
    whole = _WHOLE_FLOAT.fullmatch(cell) and float(cell).is_integer()
    return str(int(float(cell))) if whole else cell
