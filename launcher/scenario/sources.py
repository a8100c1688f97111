"""The tables of a scenario that say where its network and its readings come from."""

import datetime
from typing import Annotated, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from hopnet.errors import InputError
from hopnet.values import MAX_COLUMNS
from launcher.scenario.fields import Duration, Reading, Table


def _columns(given: object) -> object:
    names = given if isinstance(given, list) else [given]
    if not 1 <= len(names) <= MAX_COLUMNS or any(type(name) not in (str, int) for name in names):
        raise InputError(f"must be a column's name or number, or a list of 1 to {MAX_COLUMNS}")
    return given


def _column(given: object) -> object:
    if type(given) not in (str, int):
        raise InputError("must be a column's name, or its number counted from 1")
    return given


def _several(given: object) -> object:
    if not isinstance(given, list) or not 2 <= len(given) <= 4:
        raise InputError('must list columns, as in ["from", "to"] or [2, 3]')
    return [_column(name) for name in given]


def _moment(given: object) -> object:
    if isinstance(given, datetime.date | datetime.time):  # TOML's own, written without quotes
        return given.isoformat()
    if type(given) not in (str, int, float) or given != given:
        raise InputError('must be seconds, or a date such as "2014-01-31T12:00:00"')
    return given


Columns: TypeAlias = Annotated[str | int | list[str | int], BeforeValidator(_columns)]


class TopologyTable(Table):
    kind: Literal["geometric", "path", "cycle", "complete", "grid", "regular", "star"] | None = None
    nodes: int | None = Field(default=None, ge=2)
    degree: float | None = Field(default=None, gt=0)
    file: str | None = None
    format: str | None = None
    columns: Annotated[list[str | int], BeforeValidator(_several)] | None = None
    time: Columns | None = None
    range: float | None = Field(default=None, gt=0)
    largest_part: bool = False
    link_quality: bool = False
    keep_dead_links: bool | None = None
    discover: bool | None = None
    encoding: str | None = None


class ReadingsTable(Table):
    values: list[Reading] | None = None
    file: str | None = None
    column: Columns | None = None
    id: Annotated[str | int, BeforeValidator(_column)] | None = None
    time: Columns | None = None
    missing: Literal["error", "drop"] = "error"
    encoding: str | None = None


class ReplayTable(Table):
    start: Annotated[float | str, BeforeValidator(_moment)] | None = None
    speed: float | None = Field(default=None, ge=1e-6, le=1e9)
    channel: int | None = Field(default=None, ge=0)
    both_ways: bool | None = None


class MobilityTable(Table):
    speed: float = Field(ge=1e-12, le=1e12)
    pause: Duration = 0.0
