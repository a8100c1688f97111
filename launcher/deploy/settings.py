"""One host's settings, from a file and from options."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hopnet import protocols
from hopnet.errors import InputError, suggestion
from hopnet.host.config import HostConfig
from hopnet.host.transport import Link
from hopnet.loading.program import Program
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.runtime.multicast import Segment
from hopnet.values import as_value, checked_reading, columns_of
from hopnet.wire.auth import MIN_KEY
from launcher.deploy.modem_settings import MODEM_KEYS, modem_of
from launcher.inputs.text.toml import parse_override, parse_value, read_toml

FORMAT = 1
KEY_VARIABLE = "HOPNET_KEY"
_DEFAULTS = {
    "version": FORMAT,
    "port": 27182,
    "network": "hopnet",
    "interface": "",
    "ipv6": False,
    "kiss": "",
    "discover": False,
    "protocol": {},
}
_TYPES: Mapping[str, Any] = {key: type(value) for key, value in _DEFAULTS.items()} | {
    "id": str | int,
    "reading": object,
    "neighbours": list,
    "interface": str | list,
    **MODEM_KEYS,
}
# Hosts compare their protocols' names, but one program may have another path or language on each.
_ANY_PROGRAM = "exec"
_LONGEST_INTERFACE = 127  # as an alternative name


def gather(path: Path | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults, overridden by the file and then by the options that are not None."""
    given = {key: value for key, value in options.items() if value is not None}
    if "reading" in given:
        given["reading"] = parse_reading(given["reading"])
    if "neighbours" in given:
        names = (name.strip() for listed in given["neighbours"] for name in listed.split(","))
        given["neighbours"] = [name for name in names if name]
    if len(given.get("interface", ())) == 1 and isinstance(given["interface"], list):
        given["interface"] = given["interface"][0]  # as every release reads it
    settings: dict[str, Any] = {**_DEFAULTS, **(read_toml(path) if path else {}), **given}
    if isinstance(settings["version"], int) and settings["version"] != FORMAT:
        raise InputError(f"{path}: settings version {settings['version']!r} needs a newer hopnet")
    for key, value in settings.items():
        if key not in _TYPES:
            raise InputError(f"{path}: unknown key {key}{suggestion(key, _TYPES)}")
        if not isinstance(value, _TYPES[key]):
            raise InputError(f"{path}: {key} cannot be {value!r}")
    table = settings["protocol"]
    if path and ":" in str(table.get("name")) and isinstance(table.get("folder", ""), str):
        table["folder"] = str(path.parent / os.path.expanduser(table.get("folder", ".")))
    return settings


def parse_reading(text: str) -> float | list[float]:
    try:
        return checked_reading(float(text))
    except ValueError:
        return checked_reading(parse_value(text))


def host_of(settings: Mapping[str, Any], overrides: Sequence[str]) -> HostConfig:
    discover = settings["discover"]
    needed = ["id", "reading", *([] if discover else ["neighbours"])]
    if missing := [f"--{key}" for key in needed if key not in settings]:
        wanted = " and ".join(missing).replace("--neighbours", "--neighbours (or --discover)")
        raise InputError(f"give {wanted}, or a settings file from `hopnet hosts`")
    table = dict(settings["protocol"])
    for key, value in map(parse_override, overrides):
        if not key.startswith("protocol."):
            raise InputError(f"--set {key}: a node takes only keys that begin with protocol.")
        table[key.removeprefix("protocol.")] = value
    name, protocol = str(settings["id"]), str(table.pop("name", "cha"))
    neighbours = list(dict.fromkeys(map(str, settings.get("neighbours", ()))))
    if not (neighbours or discover) or name in neighbours:
        raise InputError("neighbours must name at least one node, and not this node itself")
    if protocol == "icha":
        raise InputError("icha needs global knowledge that no node has; use protocol cha")
    if ":" in protocol:
        sys.path.append(str(Path.cwd()))
    code = protocols.code_of(protocol, _folder(table))
    found = protocols.load(protocol, code)
    if isinstance(code, Program):
        protocol = _ANY_PROGRAM
    if discover and not issubclass(found, Discovering):
        raise InputError(
            f"{protocol} cannot discover its neighbours; give --neighbours instead, or use "
            "cha, aha or healing-tree"
        )
    if protocol == "cha":
        table.setdefault("timing", "local")  # hosts share no starting time
    reading = as_value(checked_reading(settings["reading"]))
    modem = modem_of(settings)
    turn = modem.turn(columns_of(reading)) if modem else 0.0
    network = settings["network"]
    return HostConfig(name, reading, neighbours, network, protocol, table, discover, turn, code)


def _folder(table: dict[str, Any]) -> str | None:
    """Take `folder` out of a protocol's table."""
    if not isinstance(folder := table.pop("folder", None), str | None):
        raise InputError(f"protocol.folder must be a path, not {folder!r}")
    return folder and os.path.expanduser(folder)


def links_of(settings: Mapping[str, Any]) -> list[Link]:
    """With neither an interface nor a modem, it is loopback."""
    given, modem = settings["interface"], modem_of(settings)
    names = [name for name in (given if isinstance(given, list) else [given]) if name != ""]
    segments = [air_of({**settings, "interface": name}) for name in names or [""]]
    if settings["ipv6"] and not any(segment.ipv6 for segment in segments):
        raise InputError("--ipv6 needs an --interface such as eth0: loopback has no IPv6 multicast")
    links: list[Link] = [*dict.fromkeys(segments)]
    if modem and settings["kiss"]:
        return [*links, modem] if names else [modem]
    return links


def air_of(settings: Mapping[str, Any]) -> Segment:
    """Of settings with one interface. If that does not exist, it may yet appear."""
    port, interface = settings["port"], settings["interface"]
    if not 0 < port < 2**16:
        raise InputError(f"port must be from 1 to 65535, not {port}")
    if not isinstance(interface, str):
        raise InputError(
            f"interface must be a name or a list of names, and cannot hold {interface!r}"
        )
    if "," in interface:
        raise InputError(f"{interface!r} is not one name; give --interface once for each interface")
    is_address = interface.count(".") == 3 and interface.replace(".", "").isdigit()
    is_address |= interface.count(":") > 1
    if is_address or len(interface) > _LONGEST_INTERFACE or set(interface) & set("/ \t\n\0"):
        raise InputError(f"{interface!r} is not the name of an interface; give one such as eth0")
    if interface in ("", "lo", "lo0"):
        return Segment(port)
    return Segment(port, interface, settings["ipv6"])


def read_key(path: Path | None, links: Sequence[Link], waived: bool) -> bytes | None:
    """No message here may quote the key, nor the path, which may be a key given by mistake."""
    key = os.environb.get(KEY_VARIABLE.encode())
    if path:
        try:
            with path.open("rb") as file:
                key = file.read(4096)
        except OSError as error:
            raise InputError(f"cannot read the file of --key-file: {error.strerror}") from None
    if key is None:
        if not waived and any(not isinstance(link, Segment) or link.interface for link in links):
            raise InputError(
                f"off loopback a shared key is required: give --key-file or {KEY_VARIABLE}, "
                "or --no-key to let anyone on the network steer the result"
            )
        return None
    key = key.removeprefix(b"\xef\xbb\xbf").strip()
    if len(key) < MIN_KEY:
        raise InputError(f"the key needs at least {MIN_KEY} bytes; try `openssl rand -hex 32`")
    return key
