"""What to check, from the command line or from Python. It is refused whole before any run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hopnet import protocols
from hopnet.errors import InputError, suggestion
from hopnet.loading import user_code
from hopnet.loading.program import Program
from hopnet.loading.user_code import Code
from hopnet.parameters import seconds
from launcher.check.generator import FAULTS, MOVEMENT, Space
from launcher.inputs.text.toml import parse_override
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate


def from_options(
    protocol: str, faults: str | None, overrides: Sequence[str], within: str | None = None
) -> tuple[Space, Code | None]:
    table, radio, tolerance = dict[str, Any](name=protocol), dict[str, Any](), None
    for key, value in map(parse_override, overrides):
        if key == "stop.tolerance":
            tolerance = value
        elif key.startswith("protocol."):
            table[key.removeprefix("protocol.")] = value
        elif key.startswith("radio."):
            radio[key.removeprefix("radio.")] = value
        else:
            raise InputError(
                f"--set {key}: check draws the network and its faults itself, and takes only "
                "stop.tolerance and keys that begin with protocol. or radio."
            )
    return from_python(table, faults, tolerance, within, radio)


def from_python(
    protocol: Mapping[str, Any],
    faults: str | Sequence[str] | None,
    tolerance: float | None,
    within: str | float | None = None,
    radio: Mapping[str, Any] | None = None,
) -> tuple[Space, Code | None]:
    """`protocol` is the scenario's table, whose name may be a class."""
    table, code = dict(protocol), None
    if isinstance(given := table.get("name"), type):
        code = user_code.of_class(given)
        table |= {"name": code.name, "folder": next(iter(code.places), ".")}
    if ":" in str(table.get("name")):
        # So that the scenario of a failure runs from anywhere.
        table["folder"] = str(Path(str(table.get("folder", "."))).expanduser().absolute())
        code = code or protocols.code_of(table["name"], table["folder"])
        table["folder"] = code.folder if isinstance(code, Program) else table["folder"]
    stop = {} if tolerance is None else {"tolerance": tolerance}
    pair = {"engine": "sim", "topology": {"nodes": 2}, "protocol": table, "stop": stop}
    radio = dict(radio or {})
    pair |= {"radio": radio} if radio else {}
    settings = prepare(validate(pair), code=code).experiment.settings
    precision = settings.get("precision", 0)
    if not isinstance(precision, int | float):
        raise InputError(f"protocol.precision: {precision!r} is not a number")
    tolerance = tolerance or precision or Space.tolerance
    return Space(table, _faults(faults), tolerance, within=_within(within), radio=radio), code


def _within(given: str | float | None) -> float | None:
    if given is None:
        return None
    try:
        limit = seconds(given)
    except InputError as error:
        raise InputError(f"within: {error}") from None
    if limit <= 0:
        raise InputError(f'within: must be above 0, as in "20s", not {given!r}')
    return limit


def _faults(given: str | Sequence[str] | None) -> tuple[str, ...]:
    if given is None:
        return FAULTS
    names = [name.strip() for name in (given.split(",") if isinstance(given, str) else given)]
    if names == ["none"]:
        return ()
    known = (*FAULTS, MOVEMENT)
    for name in names:
        if name not in known:
            hint = suggestion(name, known) or f"; choose from {', '.join(known)}, or none"
            raise InputError(f"faults: unknown fault {name!r}{hint}")
    return tuple(fault for fault in known if fault in names)
