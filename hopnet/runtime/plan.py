"""All that a driver is told. Neither the true mean nor another process's readings are in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hopnet.loading.user_code import Code
from hopnet.network.faults import Faults
from hopnet.network.medium import Medium
from hopnet.network.radio import Radio
from hopnet.values import Value
from hopnet.wire import Codec, Shapes, payload

STANDARD_ERROR = "-"  # as `Plan.logs`: our own


def codec_for(run: int, shapes: Shapes, columns: int, radio: Radio | None) -> Codec:
    if shapes is payload.SHAPES:
        return payload.PayloadCodec(run, shapes)
    if not (radio and radio.packed):
        return Codec(run, shapes, columns)
    from hopnet.wire.packed import PackedCodec

    return PackedCodec(run, shapes, columns, radio.addressed)


class NodePlan(NamedTuple):
    name: str
    address: int
    neighbours: Sequence[int]  # all that it may ever hear; a node that discovers is not told them
    reading: Value
    life: int = 0  # how often it has been restarted; only seeds its random source


@dataclass(frozen=True)
class Plan:
    protocol: str
    settings: Mapping[str, Any]
    nodes: Sequence[NodePlan]
    seed: int
    run: int
    columns: int = 0
    medium: Medium = field(default_factory=lambda: Medium(Faults()))
    code: Code | None = None
    discover: bool = False
    radio: Radio | None = None
    logs: str | None = None  # the folder for the standard error of nodes that are programs
