"""One host's settings: read from a file and options, or written from a scenario."""

import os
import re
import socket
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from hopnet import protocols
from hopnet.auth import MIN_KEY
from hopnet.driver import Plan
from hopnet.errors import InputError, explain, suggestion
from hopnet.live.lone import address_of, lone_plan
from hopnet.live.multicast import Air
from hopnet.parameters import Conditions, resolve
from hopnet.values import as_value, checked_reading
from launcher.inputs.text.toml import parse_override, parse_value, read_toml

if TYPE_CHECKING:
    from launcher.scenario.schema import Scenario

FORMAT = 1
KEY_VARIABLE = "HOPNET_KEY"
_DEFAULTS = {"version": FORMAT, "port": 27182, "network": "hopnet", "interface": "", "protocol": {}}
_TYPES: Mapping[str, Any] = {key: type(value) for key, value in _DEFAULTS.items()} | {
    "id": str | int,
    "reading": object,
    "neighbours": list,
}
# The same on every host, so that they keep the same pace: a small wired or Wi-Fi network.
_SITE = Conditions(latency=0.005, slowest=0.02)


def read_settings(
    path: Path | None, options: Mapping[str, Any], overrides: Sequence[str]
) -> tuple[Plan, Air]:
    given = {key: value for key, value in options.items() if value is not None}
    if "reading" in given:
        given["reading"] = parse_reading(given["reading"])
    if "neighbours" in given:
        names = (name.strip() for listed in given["neighbours"] for name in listed.split(","))
        given["neighbours"] = [name for name in names if name]
    settings: dict[str, Any] = {**_DEFAULTS, **(read_toml(path) if path else {}), **given}
    if settings["version"] != FORMAT:
        raise InputError(f"{path}: settings version {settings['version']!r} needs a newer hopnet")
    for key, value in settings.items():
        if key not in _TYPES:
            raise InputError(f"{path}: unknown key {key}{suggestion(key, _TYPES)}")
        if not isinstance(value, _TYPES[key]):
            raise InputError(f"{path}: {key} cannot be {value!r}")
    if missing := [f"--{key}" for key in _TYPES if key not in settings]:
        raise InputError(f"give {' and '.join(missing)}, or a settings file from `hopnet hosts`")
    table = dict(settings["protocol"])
    for key, value in map(parse_override, overrides):
        if not key.startswith("protocol."):
            raise InputError(f"--set {key}: a node takes only keys that begin with protocol.")
        table[key.removeprefix("protocol.")] = value
    return _plan(settings, table), _air(settings["port"], settings["interface"])


def parse_reading(text: str) -> float | list[float]:
    try:
        return checked_reading(float(text))
    except ValueError:
        return checked_reading(parse_value(text))


def _plan(settings: Mapping[str, Any], table: dict[str, Any]) -> Plan:
    name, protocol = str(settings["id"]), str(table.pop("name", "cha"))
    neighbours = list(dict.fromkeys(map(str, settings["neighbours"])))
    if not neighbours or name in neighbours:
        raise InputError("neighbours must name at least one node, and not this node itself")
    if protocol == "icha":
        raise InputError("icha needs global knowledge that no node has; use protocol cha")
    if ":" in protocol:
        sys.path.append(str(Path.cwd()))
    parameters = protocols.load(protocol).parameters
    if protocol == "cha":
        table.setdefault("timing", "local")  # hosts share no starting time
    reading = as_value(checked_reading(settings["reading"]))
    resolved = resolve(parameters, table, _SITE)
    return lone_plan(name, reading, neighbours, settings["network"], protocol, resolved)


def _air(port: int, interface: str) -> Air:
    if not 0 < port < 2**16:
        raise InputError(f"port must be from 1 to 65535, not {port}")
    names = [name for _, name in socket.if_nameindex()]
    if interface and interface not in names:
        raise InputError(f"no interface {interface!r}; this machine has {', '.join(names)}")
    return Air(port, None if interface in ("", "lo", "lo0") else interface)


def read_key(path: Path | None, air: Air, waived: bool) -> bytes | None:
    """No message here may quote the key, nor the path, which may be a key given by mistake."""
    key = os.environb.get(KEY_VARIABLE.encode())
    if path:
        try:
            with path.open("rb") as file:
                key = file.read(4096)
        except OSError as error:
            raise InputError(f"cannot read the file of --key-file: {error.strerror}") from None
    if key is None:
        if air.interface and not waived:
            raise InputError(
                f"off loopback a shared key is required: give --key-file or {KEY_VARIABLE}, "
                "or --no-key to let anyone on the network steer the result"
            )
        return None
    key = key.removeprefix(b"\xef\xbb\xbf").strip()
    if len(key) < MIN_KEY:
        raise InputError(f"the key needs at least {MIN_KEY} bytes; try `openssl rand -hex 32`")
    return key


def write_hosts(
    scenario: "Scenario", folder: Path, interface: str | None
) -> tuple[list[Path], list[str]]:
    """Return the files written, and notes. Only parameters that the user set are carried over."""
    from launcher.scenario.prepare import prepare

    prepared = prepare(scenario.model_copy(update={"engine": "sim"}))
    experiment, graph, notes = prepared.experiment, prepared.experiment.graph, prepared.notes
    if experiment.events or experiment.faults != type(experiment.faults)():
        notes.append("injected faults and events stay in the emulator")
    common = {key: _DEFAULTS[key] for key in ("version", "port", "network")}
    common |= {"interface": interface} if interface else {}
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
            own = {"id": name, "reading": reading, "neighbours": [graph.ids[n] for n in neighbours]}
            protocol = scenario.protocol.model_dump(exclude={"folder"})
            written.append(folder / f"{stem}.toml")
            written[-1].write_bytes(tomli_w.dumps({**common, **own, "protocol": protocol}).encode())
    except OSError as error:
        raise InputError(f"cannot write the settings: {explain(error)}") from None
    return written, notes
