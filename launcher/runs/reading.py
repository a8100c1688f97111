"""Reading a run folder back, of this or any earlier version."""

import csv
import json
import logging
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hopnet.errors import InputError
from hopnet.experiment.outcome import Frame, Sample
from hopnet.network.graph import Floats, Graph
from hopnet.network.recording import Recording
from launcher.escaping import original_cell, printable
from launcher.runs.capture import Timeline, restore_timeline
from launcher.runs.folder import COSTS, EVENT_COLUMNS, RADIO_COSTS
from launcher.runs.recording import restore_recording
from launcher.runs.summary import FORMAT

_NULLABLE = (int, float, type(None))
_SUMMARY_TYPES: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(("status", "engine", "protocol"), str),
    **dict.fromkeys(("seed", "nodes", "links", "processes", *COSTS), int),
    **dict.fromkeys(("max_error", "seconds"), _NULLABLE),
    "cause": (str, type(None)),
    "tolerance": (int, float),
    "true_mean": (list, *_NULLABLE),
    "dropped": dict,
}
# The numbers of the tables that a summary may lack, or hold as null.
_SUMMARY_TABLES = {
    "settled": ("seconds", "datagrams", "bytes"),
    "tracking": ("within",),
    "radio": (*RADIO_COSTS, "busy", "worst_node_joules"),
    "recording": ("pairs", "link_changes", "reading_changes"),
    "capture": ("datagrams", "complete"),
}


class StoredEvent(NamedTuple):
    seconds: float
    action: str
    nodes: tuple[int, ...]  # the node; a partition's side; or a link's from and to
    one_way: bool
    value: Any  # a new reading, new fault settings, or None


@dataclass(frozen=True, eq=False)
class StoredRun:
    folder: Path
    summary: dict[str, Any]
    scenario: str  # TOML
    graph: Graph
    nodes: dict[str, Floats]  # the numeric columns of nodes.csv, in node order
    trace: list[Sample]
    events: list[StoredEvent]
    frames: list[Frame]
    recording: Recording | None = None
    timeline: Timeline | None = None


def load(folder: Path) -> StoredRun:
    """Read a run. Given a folder of runs, read the newest and say so in a logged warning."""
    with _reading(folder):
        folder = _locate(folder)
    with _reading(folder / "summary.json") as path:
        summary = _read_summary(path)
    with _reading(folder / "scenario.toml") as path:
        scenario = path.read_text(encoding="utf-8")
    with _reading(folder / "network.json") as path:
        graph = _read_network(path)
        _expect(graph.size == summary["nodes"], "its nodes are not those of summary.json")
    with _reading(folder / "nodes.csv") as path:
        costs = (*COSTS, *RADIO_COSTS) if summary.get("radio") else COSTS
        rows = _read_table(path, ("node", "alive", "degree", "error", *costs))
        _expect(len(rows) == graph.size, f"{len(rows)} rows for {graph.size} nodes")
        # A spreadsheet may have saved the rows in another order.
        index = {_as_written(name): number for number, name in enumerate(graph.ids)}
        rows.sort(key=lambda row: index[original_cell(row["node"])])
        nodes = {
            key: np.array([float(row[key] or "nan") for row in rows])
            for key in rows[0]
            if key != "node"
        }
        _expect(bool({"estimate", "estimate_1"} & set(nodes)), "no column estimate")
        _expect(bool({"target", "target_1"} & set(nodes)), "no column target")
        _expect(all(np.isfinite(nodes[key]).all() for key in costs), "a count is missing")
    with _reading(folder / "trace.csv") as path:
        trace = [_sample(row) for row in _read_table(path, Sample._fields)]
    with _reading(folder / "events.csv") as path:
        groups = groupby(_read_table(path, EVENT_COLUMNS), key=lambda row: row["event"])
        events = [_event(list(group), index) for _, group in groups]
    with _reading(folder / "frames.npz") as path:
        frames = _read_frames(path, graph.size)
    recording = timeline = None
    if summary.get("recording"):
        with _reading(folder / "recording.npz") as path:
            recording = restore_recording(_read_arrays(path), graph)
    if summary.get("capture"):
        with _reading(folder / "capture.npz") as path:
            timeline = restore_timeline(_read_arrays(path), graph.size)
    return StoredRun(
        folder, summary, scenario, graph, nodes, trace, events, frames, recording, timeline
    )


def _as_written(name: str) -> str:
    return name.encode("utf-8", "backslashreplace").decode()


def _locate(folder: Path) -> Path:
    if not folder.is_dir():
        cause = "this is a file" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {cause}; give the folder that `hopnet run` made")
    inside = list(folder.glob("*/summary.json"))
    newest = max(inside, key=lambda path: (path.stat().st_mtime_ns, path), default=None)
    say = logging.getLogger(__name__).warning
    if (folder / "summary.json").exists():
        if newest:
            say(printable(f"reading the run in {folder} itself; a later one is {newest.parent}"))
        return folder
    if newest:
        say(printable(f"reading {newest.parent}, the newest run of {len(inside)} in {folder}"))
        return newest.parent
    if (folder / "scenario.toml").exists() and (folder / "logs").is_dir():
        raise InputError(
            f"{folder}: no summary.json, so the run is still going or was killed; "
            "wait for it, or run its scenario.toml again"
        )
    raise InputError(
        f"{folder}: not a run folder (no summary.json); give the folder that `hopnet run` made"
    )


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    way_out = "restore the file or repeat the run"
    try:
        yield path
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}; {way_out}") from None
    except (
        ArithmeticError,
        EOFError,
        LookupError,
        RuntimeError,
        TypeError,
        ValueError,
        csv.Error,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path}: damaged ({printable(cause)[:120]}); {way_out}") from None


def _expect(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _read_summary(path: Path) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads(path.read_bytes())
    version = summary.get("format") if isinstance(summary, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path}: not the summary of a run; give a folder that `hopnet run` made")
    if version > FORMAT:
        raise InputError(
            f"{path}: format {version} is newer than this hopnet reads ({FORMAT}); upgrade hopnet"
        )
    for key, kind in _SUMMARY_TYPES.items():
        _expect(isinstance(summary[key], kind), f"{key} has the wrong type")
    _expect(isinstance(summary.get("late"), _NULLABLE), "late has the wrong type")
    for table, keys in _SUMMARY_TABLES.items():
        for key in keys if summary.get(table) else ():
            _expect(isinstance(summary[table][key], int | float), f"{table}.{key} is no number")
    _expect(0 < summary["tolerance"] < math.inf, "tolerance is not a positive number")
    return summary


def _read_network(path: Path) -> Graph:
    document = json.loads(path.read_bytes())
    nodes = document["nodes"]
    ids = [str(node["id"]) for node in nodes]
    index = {name: number for number, name in enumerate(ids)}
    links = [(index[link["source"]], index[link["target"]]) for link in document["links"]]
    positions = None
    if any("x" in node for node in nodes):
        positions = np.array([(node.get("x"), node.get("y")) for node in nodes], dtype=float)
    return Graph(ids, np.array(links, dtype=np.int64).reshape(-1, 2), positions)


def _read_table(path: Path, required: Iterable[str]) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = [row for row in csv.reader(file) if row] or [[]]
    for name in required:
        _expect(name in header, f"no column {name}")
    for number, row in enumerate(rows, 2):
        _expect(len(row) == len(header), f"row {number} has {len(row)} of {len(header)} cells")
    return [dict(zip(header, row, strict=True)) for row in rows]


def _sample(row: dict[str, str]) -> Sample:
    seconds, sent, datagrams, error, potential = (
        float(row[key] or "nan") for key in Sample._fields
    )
    return Sample(seconds, int(sent), int(datagrams), error, potential)


def _event(rows: list[dict[str, str]], index: dict[str, int]) -> StoredEvent:
    first = rows[0]
    names = [original_cell(row[key]) for row in rows for key in ("node", "to") if row[key]]
    return StoredEvent(
        float(first["seconds"]),
        first["action"],
        tuple(index[name] for name in names),
        first["one_way"] == "1",
        json.loads(first["value"] or "null"),
    )


def _read_arrays(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        _expect(zipfile.is_zipfile(file), "not a NumPy archive")
        file.seek(0)
        return dict(np.load(file, allow_pickle=False))


def _read_frames(path: Path, size: int) -> list[Frame]:
    stored = _read_arrays(path)
    estimates, targets = (np.asarray(stored[key], float) for key in ("estimates", "targets"))
    seconds, sent, rows = (
        stored[key].tolist() for key in ("seconds", "transmissions", "target_rows")
    )
    fits = estimates.shape[1] == size and estimates.shape[1:] == targets.shape[1:]
    _expect(fits, "the frames are of another network")
    return [
        Frame(float(at), int(so_far), values, targets[row])
        for at, so_far, values, row in zip(seconds, sent, estimates, rows, strict=True)
    ]
