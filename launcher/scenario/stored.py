"""Repeating a stored run whose network file has changed, is gone, or is now read otherwise."""

import json
from contextlib import suppress
from pathlib import Path

from hopnet.errors import InputError
from hopnet.loading.user_code import Code
from launcher.inputs import read_topology
from launcher.scenario.prepare import Prepared, prepare
from launcher.scenario.schema import Scenario
from launcher.scenario.sources import TopologyTable


def prepare_file(scenario: Scenario, path: Path | None, code: Code | None = None) -> Prepared:
    """As `prepare`, for a scenario from `path`, which may be a run folder's."""
    saved = path.absolute().with_name("network.json") if path else None
    stored = path and path.name == "scenario.toml" and saved and saved.is_file()
    if not (saved and stored and scenario.topology.file and Path(scenario.topology.file) != saved):
        return prepare(scenario, code=code)
    try:
        prepared = prepare(scenario, code=code)
    except InputError as error:
        if advice := _advice(scenario, saved, code):
            raise InputError(f"{error}; {advice}") from None
        raise
    graph = prepared.experiment.graph
    with suppress(InputError):
        then = read_topology(saved).graph
        differs = (then.size, len(then.links)) != (graph.size, len(graph.links))
        if differs and (advice := _advice(scenario, saved, code)):
            prepared.notes.append(
                f"the stored run had {then.size:,} nodes and {len(then.links):,} links, and this "
                f"one has {graph.size:,} and {len(graph.links):,}; {advice}"
            )
    return prepared


def _advice(scenario: Scenario, saved: Path, code: Code | None) -> str | None:
    """How to run on the saved network, if that works."""
    table, name = scenario.topology, json.dumps(str(saved), ensure_ascii=False)
    alone = TopologyTable(file=str(saved), discover=table.discover)
    discover = "" if table.discover is None else f", discover = {json.dumps(table.discover)}"
    for topology, setting in (
        (table.model_copy(update={"file": str(saved)}), f"topology.file = {name}"),
        (alone, f"topology = {{ file = {name}{discover} }}"),
    ):
        with suppress(InputError):
            prepare(scenario.model_copy(update={"topology": topology}), code=code)
            bare = table.link_quality or saved.with_name("recording.npz").exists()
            lacks = ", which has no link qualities and no changes of links" * bare
            return f"to repeat the stored run from its own network.json{lacks}, set {setting}"
    return None
