"""The tables of a scenario that say where its network and its readings come from."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from hopnet.errors import InputError
from hopnet.values import MAX_COLUMNS
from launcher.scenario.fields import Reading, Table


def _columns(given: object) -> object:
    names = given if isinstance(given, list) else [given]
    if not 1 <= len(names) <= MAX_COLUMNS or any(type(name) not in (str, int) for name in names):
        raise InputError(f"must be a column's name or number, or a list of 1 to {MAX_COLUMNS}")
    return given


class TopologyTable(Table):
    kind: Literal["geometric", "path", "cycle", "complete", "grid", "regular", "star"] | None = None
    nodes: int | None = Field(default=None, ge=2)
    degree: float | None = Field(default=None, gt=0)
    file: str | None = None
    range: float | None = Field(default=None, gt=0)
    largest_part: bool = False
    link_quality: bool = False
    discover: bool | None = None
    encoding: str | None = None


class ReadingsTable(Table):
    values: list[Reading] | None = None
    file: str | None = None
    column: Annotated[str | int | list[str | int], BeforeValidator(_columns)] | None = None
    missing: Literal["error", "drop"] = "error"
    encoding: str | None = None


class ReplayTable(Table):
    pass


class MobilityTable(Table):
    pass
