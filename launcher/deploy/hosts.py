"""`hopnet hosts`: one settings file for each node of a scenario."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from hopnet.errors import InputError, explain
from hopnet.host.status import address_of
from launcher.deploy.modem_settings import MODEM_KEYS
from launcher.deploy.settings import gather, links_of
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import Scenario

_MADE_UP = "# The reading is a random placeholder: replace it, or give --reading.\n"


def write_hosts(
    scenario: Scenario, folder: Path, options: Mapping[str, Any]
) -> tuple[list[Path], list[str]]:
    """Return the files written, and notes. Only parameters that the user set are carried over."""
    shared = gather(None, options)
    links_of(shared)
    prepared = prepare(scenario.model_copy(update={"engine": "sim"}))
    experiment, graph, notes = prepared.experiment, prepared.experiment.graph, prepared.notes
    if experiment.events or experiment.recording or experiment.faults != type(experiment.faults)():
        notes.append("injected faults, events and recordings stay in the emulator")
    made_up = scenario.readings.file is None and scenario.readings.values is None
    if made_up:
        notes.append(
            "the scenario has no readings, so the files hold random ones, which count in the mean "
            "until they are replaced; set readings.values or readings.file, or give each node "
            "--reading"
        )
    shared["discover"] = experiment.discover
    protocol = scenario.protocol.model_dump(exclude={"folder"})
    if protocol.get("precision") and "hops" in experiment.settings:
        protocol["hops"] = experiment.settings["hops"]  # the promise rests on it
    common = {key: shared[key] for key in ("version", "port", "network")}
    common |= {key: shared[key] for key in ("interface", "ipv6", "kiss", "discover") if shared[key]}
    common |= {key: shared[key] for key in MODEM_KEYS if key in shared}
    written: list[Path] = []
    try:
        if folder.is_dir() and any(folder.iterdir()):
            raise InputError(f"{folder} is not empty; choose another folder with --out")
        folder.mkdir(parents=True, exist_ok=True)
        taken: set[str] = set()
        for name, reading, neighbours in zip(
            graph.ids, experiment.readings.tolist(), graph.neighbours, strict=True
        ):
            stem = re.sub(r"^[.-]|[^\w.-]", "_", name)[:60]
            if stem != name or stem.lower() in taken:
                stem += f"-{address_of(name):08x}"
            taken.add(stem.lower())
            own = {"id": name, "reading": reading}
            if not experiment.discover:
                own["neighbours"] = [graph.ids[each] for each in neighbours]
            text = tomli_w.dumps({**common, **own, "protocol": protocol})
            written.append(folder / f"{stem}.toml")
            written[-1].write_bytes((_MADE_UP * made_up + text).encode())
    except OSError as error:
        raise InputError(f"cannot write the settings: {explain(error)}") from None
    return written, notes
