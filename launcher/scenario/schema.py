"""The scenario file: its keys, how it is read, and how `--set` changes it."""

from collections.abc import Mapping, Sequence
from os.path import expanduser
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, get_args

import tomli_w
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from hopnet.errors import InputError, suggestion
from launcher.inputs.text.toml import parse_override, read_toml
from launcher.scenario import catalogue
from launcher.scenario.fields import Chance, Duration, NodeId, Offset, Reading, Table
from launcher.scenario.radio import RadioTable
from launcher.scenario.sources import MobilityTable, ReadingsTable, ReplayTable, TopologyTable

FORMAT = 1
Document: TypeAlias = dict[str, Any]
# The keys that hold a path, which is relative to the file that names it.
_PATHS = ("topology.file", "readings.file", "protocol.folder")


def _processes(given: object) -> object:
    if given != "per-node" and (type(given) is not int or given < 1):
        raise InputError(f'must be a positive whole number or "per-node", not {given!r}')
    return given


def _burst(given: float) -> float:
    if given and not 1 <= given <= 1e9:
        raise InputError(f"is the mean number lost in a row, so at least 1, not {given!r}")
    return given


Burst: TypeAlias = Annotated[float, AfterValidator(_burst)]
JitterShape: TypeAlias = Literal["uniform", "normal", "pareto"]
Drift: TypeAlias = Annotated[float, Field(ge=-500_000, le=500_000)]
Action: TypeAlias = Literal[
    "crash",
    "restart",
    "pause",
    "resume",
    "reading",
    "partition",
    "heal",
    "link-down",
    "link-up",
    "network",
    "node",
    "link",
]


class ProtocolTable(Table):
    model_config = ConfigDict(extra="allow")  # the protocol itself checks its parameters
    name: str = "cha"
    folder: str | None = None


class StopTable(Table):
    tolerance: float = Field(default=0.005, gt=0)
    timeout: Annotated[Duration, Field(gt=0)] | None = None
    flood_budget: float | None = Field(default=None, gt=0, le=1e12)
    hold: Duration = 0.0
    after: Annotated[Duration, Field(gt=0)] | None = None
    settled: bool | None = None


class ClusterTable(Table):
    processes: Annotated[int | Literal["per-node"], BeforeValidator(_processes)] | None = None


class NetworkTable(Table):
    delay: Duration = 0.0
    jitter: Duration = 0.0
    loss: Chance = 0.0
    duplicate: Chance = 0.0
    burst: Burst = 0.0
    jitter_shape: JitterShape = "uniform"
    airtime: Duration = 0.0


class ClocksTable(Table):
    offset: Duration = 0.0
    drift_ppm: float = Field(default=0.0, ge=0, le=500_000)


class NodeTable(Table):
    id: NodeId
    delay: Duration = 0.0
    jitter: Duration = 0.0
    clock_offset: Offset | None = None
    drift_ppm: Drift | None = None


class LinkTable(Table):
    sender: NodeId = Field(alias="from")
    receiver: NodeId = Field(alias="to")
    delay: Duration | None = None
    jitter: Duration | None = None
    loss: Chance | None = None


class EventTable(Table):
    at: Duration
    action: Action
    node: NodeId | None = None
    value: Reading | None = None
    nodes: list[NodeId] | None = None
    sender: NodeId | None = Field(default=None, alias="from")
    receiver: NodeId | None = Field(default=None, alias="to")
    one_way: bool | None = None
    delay: Duration | None = None
    jitter: Duration | None = None
    loss: Chance | None = None
    duplicate: Chance | None = None
    burst: Burst | None = None
    jitter_shape: JitterShape | None = None
    clock_offset: Offset | None = None
    drift_ppm: Drift | None = None
    reset: bool | None = None


class Scenario(Table):
    version: int = FORMAT
    seed: int = Field(default=1, ge=0, lt=2**63)
    engine: Literal["live", "sim", "ideal"] = "live"
    topology: TopologyTable = Field(default_factory=TopologyTable)
    readings: ReadingsTable = Field(default_factory=ReadingsTable)
    replay: ReplayTable = Field(default_factory=ReplayTable)
    mobility: MobilityTable | None = None
    protocol: ProtocolTable = Field(default_factory=ProtocolTable)
    stop: StopTable = Field(default_factory=StopTable)
    cluster: ClusterTable = Field(default_factory=ClusterTable)
    network: NetworkTable = Field(default_factory=NetworkTable)
    radio: RadioTable | None = None
    clocks: ClocksTable = Field(default_factory=ClocksTable)
    node: list[NodeTable] = Field(default_factory=list)
    link: list[LinkTable] = Field(default_factory=list)
    event: list[EventTable] = Field(default_factory=list)

    def document(self) -> Document:
        dumped = self.model_dump(by_alias=True, exclude_none=True)
        return {key: value for key, value in dumped.items() if value not in ([], {})}

    def toml(self) -> str:
        return tomli_w.dumps(self.document())


def read_document(path: Path) -> Document:
    """Read a TOML file, and make the paths in it independent of the working directory."""
    document = read_toml(path)
    anchor_paths(document, path.absolute().parent)
    return document


def anchor_paths(document: Document, folder: Path) -> None:
    """Make its paths absolute, taking relative ones, and a user's module, to be in `folder`."""
    protocol = document.get("protocol")
    if isinstance(protocol, dict) and ":" in str(protocol.get("name")):
        protocol.setdefault("folder", ".")
    for dotted in _PATHS:
        name, key = dotted.split(".")
        table = document.get(name)
        if isinstance(table, dict) and isinstance(table.get(key), str):
            table[key] = str(folder / expanduser(table[key]))


def assign(document: Document, dotted: str, value: object) -> None:
    """Set a dotted key. A number picks an entry of a list, as in `event.0.at`."""
    *parents, last = dotted.split(".")
    holder: Any = document
    try:
        for part in parents:
            holder = holder[int(part)] if isinstance(holder, list) else holder.setdefault(part, {})
        holder[int(last) if isinstance(holder, list) else last] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(f"cannot set {dotted}: the scenario has no such table or entry") from None


def load(path: Path | None, overrides: Sequence[str] = ()) -> Scenario:
    document = read_document(path) if path else {}
    for override in overrides:
        key, value = parse_override(override)
        if key in _PATHS:
            # A path on the command line is relative to where the user stands, if it is there.
            given = Path(expanduser(str(value)))
            value = str((path.parent / given if path and not given.exists() else given).absolute())
        assign(document, key, value)
    protocol = document.get("protocol")
    if path and isinstance(protocol, dict) and ":" in str(protocol.get("name")):
        protocol.setdefault("folder", catalogue.home_of(path))
    try:
        return validate(document)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None


def validate(document: Mapping[str, Any]) -> Scenario:
    if document.get("version", FORMAT) != FORMAT:
        raise InputError(f"scenario version {document['version']!r} needs a newer hopnet")
    if "sweep" in document:
        raise InputError("this has a [sweep] table; run it with `hopnet sweep`")
    try:
        return Scenario.model_validate(document)
    except ValidationError as error:
        # A mistyped key also leaves the right one missing, and is the better thing to report.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(_describe(first)) from None


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


_TABLES = {
    name: _keys(model)
    for name, annotation in _keys(Scenario).items()
    for model in (annotation, *get_args(annotation))
    if model in Table.__subclasses__()
}


def _describe(problem: Mapping[str, Any]) -> str:
    *parents, last = location = problem["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    given = problem["input"]
    match problem["type"]:
        case "extra_forbidden":
            beside = _TABLES[parents[0]] if parents else _keys(Scenario)
            homes = [f"{table}.{last}" for table, keys in _TABLES.items() if last in keys]
            prefix = f"{parents[0]}." if parents else ""
            near = suggestion(last, beside).replace("mean '", f"mean '{prefix}")
            if homes and (not near or not parents):
                near = f"; did you mean {homes[0]!r}?"
            return f"unknown key {key}{near or '; the keys here are ' + ', '.join(beside)}"
        case "missing":
            return f"{key} is missing"
        case "value_error":
            return f"{key}: {problem['ctx']['error']}"
        case "model_type":
            return f"{key} must be a table of keys ({', '.join(_TABLES[location[0]])})"
        case "list_type" if last in _TABLES and not parents:
            return f"{key} must be a list of tables; write [[{key}]]"
        case "literal_error":
            options = problem["ctx"]["expected"]
            near = suggestion(str(given), options.split("'")[1::2])
            return f"{key}: {given!r} is not one of {options}{near}"
        case "greater_than_equal" if problem["ctx"]["ge"] == 0:
            return f"{key}: must not be negative, but is {given!r}"
    return f"{key}: {problem['msg'].replace('Input should', 'must')}, not {given!r}"
