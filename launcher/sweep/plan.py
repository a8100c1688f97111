"""A sweep file as a list of numbered runs, all checked before the first one starts."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from hopnet import protocols
from hopnet.errors import InputError, suggestion
from hopnet.loading.user_code import Code
from hopnet.parameters import Choice, Parameter, Text
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import (
    Document,
    Scenario,
    anchor_paths,
    assign,
    read_document,
    validate,
)
from launcher.sweep.job import Job, extra_columns

MAX_RUNS = 1_000_000
_FILES = (("topology", "file"), ("readings", "file"))
_Protocol: TypeAlias = tuple[str, str | None]  # its name and folder


@dataclass(frozen=True)
class Plan:
    """Run number r × len(points) + p is repeat r of point p, so a part covers the grid evenly."""

    axes: dict[str, list[Any]]
    repeats: int
    points: list[dict[str, Any]]  # the swept keys' values, as written
    scenarios: list[Scenario]  # by point
    codes: list[Code | None]  # by point
    extras: list[str]  # the columns beyond those of every sweep
    fingerprint: str
    notes: list[str]

    @property
    def runs(self) -> int:
        return len(self.points) * self.repeats

    def locate(self, run: int) -> tuple[int, int]:
        """(repeat, point)"""
        return divmod(run, len(self.points))

    def engine(self, run: int) -> str:
        return self.scenarios[run % len(self.points)].engine

    def seed(self, run: int) -> int:
        repeat, point = self.locate(run)
        return self.scenarios[point].seed + repeat

    def job(self, run: int) -> Job:
        point = run % len(self.points)
        document = self.scenarios[point].document() | {"seed": self.seed(run)}
        return Job(run, document, self.codes[point])

    def checksums(self) -> list[tuple[str, str]]:
        """Each protocol of the user's, and a checksum of its files that does not follow a move."""
        found = {}
        for code in {id(code): code for code in self.codes if code}.values():
            record: dict[str, Any] = code.record() or {}
            parts = [record.get("sha256"), *sorted(record.get("imports", {}).values())]
            digest = hashlib.sha256(json.dumps(parts).encode()).hexdigest()
            found[record.get("path") or code.name, code.name] = digest
        return [(name, digest) for (name, _), digest in found.items()]


def label(value: object) -> str:
    """A swept value as text."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def read_plan(path: Path) -> Plan:
    base = read_document(path)
    try:
        return make_plan(base, path.absolute().parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def make_plan(base: Document, folder: Path) -> Plan:
    """`base` is a scenario with a [sweep] table, whose swept paths are relative to `folder`."""
    table = base.pop("sweep", None)
    if not isinstance(table, dict):
        raise InputError("there is no [sweep] table; add one, or use `hopnet run`")
    repeats = table.pop("repeats", 1)
    if type(repeats) is not int or repeats < 1:
        raise InputError(f"sweep.repeats must be a positive whole number, not {repeats!r}")
    axes = _axes(table)
    if (runs := repeats * math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise InputError(f"{runs:,} runs is over the limit of {MAX_RUNS:,}; split the sweep")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]

    scenarios: list[Scenario] = []
    codes: dict[_Protocol, Code | None] = {}
    taken: dict[_Protocol, Mapping[str, Parameter]] = {}
    notes: dict[str, None] = {}
    point: dict[str, Any] = {}
    try:
        for point in points:
            scenarios.append(validate(_document(base, point, folder)))
        for point, scenario in zip(points, scenarios, strict=True):  # noqa: B007 (named on error)
            if (key := _protocol(scenario)) not in codes:
                codes[key] = protocols.code_of(*key)
                taken[key] = protocols.load(key[0], codes[key]).parameters
        for point, scenario in zip(points, scenarios, strict=True):  # noqa: B007
            _drop_others_parameters(scenario, taken)
            validate({"seed": scenario.seed + repeats - 1})
            notes |= dict.fromkeys(prepare(scenario, code=codes[_protocol(scenario)]).notes)
    except InputError as error:
        where = ", ".join(f"{key} = {label(value)}" for key, value in point.items())
        raise InputError(f"with {where}: {error}" if where else str(error)) from None
    by_point = [codes[_protocol(scenario)] for scenario in scenarios]
    extras, fingerprint = extra_columns(scenarios), _fingerprint(axes, repeats, scenarios)
    return Plan(axes, repeats, points, scenarios, by_point, extras, fingerprint, [*notes])


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a dotted key without quotes as nested tables."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _axes(table: dict[str, Any]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for key, values in _flattened(table):
        if not isinstance(values, list) or not values:
            hint = suggestion(key, ["repeats"]) or f', as in "{key}" = [1, 2]'
            raise InputError(f"sweep: {key} must be a list of one or more values{hint}")
        if key in axes:
            raise InputError(f"sweep: {key} is given twice; remove one")
        if len(set(map(label, values))) < len(values):
            raise InputError(f"sweep: {key} lists a value twice; use `repeats` for more runs")
        axes[key] = values
    return axes


def _document(base: Document, point: dict[str, Any], folder: Path) -> Document:
    document = deepcopy(base)
    # Whole tables first, so that "topology" does not undo "topology.nodes".
    for key in sorted(point, key=lambda key: key.count(".")):
        assign(document, key, deepcopy(point[key]))
    anchor_paths(document, folder)
    return document


def _protocol(scenario: Scenario) -> _Protocol:
    return scenario.protocol.name, scenario.protocol.folder


def _drop_others_parameters(
    scenario: Scenario, taken: Mapping[_Protocol, Mapping[str, Parameter]]
) -> None:
    """Remove what is meant for another of the swept protocols. What none takes stays an error."""
    given, own = scenario.protocol.model_extra or {}, taken[_protocol(scenario)]
    for key, value in list(given.items()):
        takers = [parameters[key] for parameters in taken.values() if key in parameters]
        # `phi` is a word for cha and a number for a2.
        fitting = [
            taker for taker in takers if isinstance(taker, Choice) == isinstance(value, str)
        ] or takers
        if fitting and own.get(key) not in (*fitting, Text()):  # a program takes them all
            del given[key]


def _fingerprint(axes: dict[str, list[Any]], repeats: int, scenarios: list[Scenario]) -> str:
    """Files count by their contents, so a sweep may move but its data may not change."""
    contents: dict[str, str] = {}
    digest = hashlib.sha256(json.dumps([list(axes.items()), repeats]).encode())
    for scenario in scenarios:
        document = scenario.model_dump(exclude_defaults=True)
        document.get("protocol", {}).pop("folder", None)
        for name, key in _FILES:
            if file := document.get(name, {}).get(key):
                if file not in contents:
                    with open(file, "rb") as stream:
                        contents[file] = hashlib.file_digest(stream, "sha256").hexdigest()
                document[name][key] = contents[file]
        digest.update(json.dumps(document, sort_keys=True).encode())
    return digest.hexdigest()
