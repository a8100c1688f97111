"""The kinds of value that a scenario's keys take, and the strict table that holds them."""

from typing import Annotated, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from hopnet.errors import InputError
from hopnet.parameters import seconds
from hopnet.values import checked_reading


def _node_id(given: object) -> str:
    if not isinstance(given, str | int) or isinstance(given, bool):
        raise InputError(f"{given!r} is not a node id")
    return str(given)


Offset: TypeAlias = Annotated[float, BeforeValidator(seconds), Field(ge=-1e10, le=1e10)]
Duration: TypeAlias = Annotated[float, BeforeValidator(seconds), Field(ge=0, le=1e10)]
Chance: TypeAlias = Annotated[float, Field(ge=0, le=1)]
NodeId: TypeAlias = Annotated[str, BeforeValidator(_node_id)]
Reading: TypeAlias = Annotated[float | list[float], BeforeValidator(checked_reading)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
