"""Filling a run folder. summary.json goes last and atomically, so a folder with it is complete."""

import csv
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from hopnet import protocols
from hopnet.experiment import Experiment
from hopnet.experiment.outcome import Frame, Outcome, Sample
from hopnet.network.faults import ON_A_LINK, SETTINGS, Event
from hopnet.network.graph import Floats, Graph
from hopnet.runtime.plan import codec_for
from hopnet.sim.simulator import RUN
from launcher.escaping import safe_cell
from launcher.runs.capture import save_capture
from launcher.runs.folder import COSTS, EVENT_COLUMNS, RADIO_COSTS, replacing
from launcher.runs.recording import first_links, save_recording
from launcher.runs.summary import FORMAT

MAX_STORED_ESTIMATES = 4_000_000  # 32 MB; a larger run keeps fewer frames


@contextmanager
def _text_file(path: Path) -> Iterator[TextIO]:
    # A name read from JSON can hold half a surrogate pair, which UTF-8 cannot.
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        yield file


def _write_table(path: Path, header: Iterable[str], rows: Iterable[Sequence[Any]]) -> None:
    with _text_file(path) as file:
        writer = csv.writer(file)
        writer.writerow(header)
        # NaN, the one value unequal to itself, becomes an empty cell.
        writer.writerows([cell if cell == cell else "" for cell in row] for row in rows)


def save_scenario(folder: Path, scenario_toml: str) -> None:
    with _text_file(folder / "scenario.toml") as file:
        file.write(scenario_toml)


def save_start(folder: Path, scenario_toml: str, graph: Graph) -> None:
    """Save what is known before the run, so that even a killed one can be repeated."""
    save_scenario(folder, scenario_toml)
    nodes: list[dict[str, Any]] = [{"id": name} for name in graph.ids]
    if graph.positions is not None:
        for node, (x, y) in zip(nodes, graph.positions.tolist(), strict=True):
            if math.isfinite(x) and math.isfinite(y):
                node.update(x=x, y=y)
    names = [json.dumps(name) for name in graph.ids]
    with _text_file(folder / "network.json") as file:
        file.write(f'{{"directed": false, "multigraph": false, "graph": {{"format": {FORMAT}}},\n')
        file.write('"nodes": [\n' + ",\n".join(map(json.dumps, nodes)) + '\n],\n"links": [')
        file.writelines(
            f'{"," if number else ""}\n{{"source": {names[one]}, "target": {names[other]}}}'
            for number, (one, other) in enumerate(zip(*graph.links.T.tolist(), strict=True))
        )
        file.write("\n]}\n")


def save_outcome(
    folder: Path, summary: dict[str, Any], experiment: Experiment, outcome: Outcome
) -> None:
    names = [safe_cell(name) for name in experiment.graph.ids]
    columns = _node_columns(experiment, outcome)
    rows = zip(names, *(column.tolist() for column in columns.values()), strict=True)
    _write_table(folder / "nodes.csv", ["node", *columns], rows)
    _write_table(folder / "trace.csv", Sample._fields, outcome.trace)
    _write_table(folder / "events.csv", EVENT_COLUMNS, _event_rows(outcome.events, names))
    _save_frames(folder / "frames.npz", outcome.frames, experiment.readings.shape)
    if experiment.recording:
        until = max([outcome.seconds, *(frame.seconds for frame in outcome.frames)])
        save_recording(folder / "recording.npz", experiment.recording, until)
    if outcome.capture:
        shapes = protocols.load(experiment.protocol, experiment.code).shapes
        codec = codec_for(RUN, shapes, experiment.columns, experiment.radio)
        save_capture(folder, outcome.capture, experiment.graph.ids, shapes, codec)
    with _text_file(folder / "summary.json") as file:
        file.write(json.dumps(summary, indent=2) + "\n")


def _node_columns(experiment: Experiment, outcome: Outcome) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "alive": outcome.alive.astype(int),
        "degree": np.bincount(first_links(experiment).ravel(), minlength=experiment.graph.size),
    }
    alive = outcome.alive[:, None]
    readings, estimates, targets = (
        values.reshape(len(alive), -1)
        for values in (outcome.readings, outcome.estimates, outcome.targets)
    )
    estimates, targets = np.where(alive, estimates, np.nan), np.where(alive, targets, np.nan)
    for name, values in (("reading", readings), ("estimate", estimates), ("target", targets)):
        for number, column in enumerate(values.T, 1):
            columns[f"{name}_{number}" if experiment.columns else name] = column
    with np.errstate(all="ignore"):
        columns["error"] = np.abs(estimates - targets).max(axis=1)
    costs = (outcome.node_transmissions, outcome.node_datagrams, outcome.node_bytes)
    columns |= dict(zip(COSTS, costs, strict=True))
    radio = outcome.radio
    columns |= {key: getattr(radio, key) for key in RADIO_COSTS if radio}
    return columns | (radio.battery._asdict() if radio and radio.battery else {})


def _event_rows(events: list[Event], names: list[str]) -> Iterator[Sequence[Any]]:
    for number, event in enumerate(events, 1):
        value = ""
        if event.faults is not None:
            settings = vars(event.faults).items()
            value = json.dumps({key: each for key, each in settings if type(each) in (int, float)})
        elif event.action in SETTINGS:
            value = json.dumps({"reset": True} | event.value if event.reset else event.value)
        elif event.value is not None:
            vector = isinstance(event.value, Iterable)
            value = json.dumps([*map(float, event.value)] if vector else float(event.value))
        start = (number, event.at, event.action)
        named = [names[node] for node in event.nodes]
        if event.action in ON_A_LINK:
            yield (*start, *named, int(event.one_way), value)
        else:
            yield from ((*start, name, "", "", value) for name in named or [""])


def _save_frames(path: Path, frames: list[Frame], shape: tuple[int, ...]) -> None:
    room = max(2, MAX_STORED_ESTIMATES // math.prod(shape))
    if len(frames) > room:
        frames = [frames[round(at)] for at in np.linspace(0, len(frames) - 1, room)]
    # Targets change only with an event, so each distinct row is stored once.
    targets: list[Floats] = []
    target_rows = []
    for frame in frames:
        if not targets or not np.array_equal(frame.targets, targets[-1], equal_nan=True):
            targets.append(frame.targets)
        target_rows.append(len(targets) - 1)
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(
            file,
            seconds=np.array([frame.seconds for frame in frames], dtype=np.float64),
            transmissions=np.array([frame.transmissions for frame in frames], dtype=np.int64),
            estimates=np.array([frame.estimates for frame in frames], float).reshape(-1, *shape),
            targets=np.array(targets, float).reshape(-1, *shape),
            target_rows=np.array(target_rows, dtype=np.int64),
        )
