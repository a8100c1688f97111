"""The messages of `healing-tree`: a head that says where the sender stands, and optional parts."""

import math
import struct
import zlib
from functools import lru_cache
from typing import Annotated, NamedTuple

from hopnet.errors import Refused
from hopnet.values import Value, Vector
from hopnet.wire import Bits, Message, NamedMessage, shapes_of

BUSY = 1  # "my subtree is still growing; do not report yet"
MEANLESS = 2  # "I have no mean from this tree"; 4 is taken by release 0.2
PARTIAL = 8  # "these are not the tokens of all my children"
DETACHED = 16  # "I have no parent; do not join me"
GONE = 32  # "I am shutting down"
SEQUENCES = RANKS = 128  # each fits one byte, as does a promise
NO_TREE = (-1, -1)


class Report(NamedTuple):
    total: Value  # of the readings in a subtree
    size: int
    height: int


class Mean(NamedTuple):
    edition: int  # counts the root's means
    mean: Value
    readings: int


class Status(NamedMessage):
    sequence: Annotated[int, Bits(7)]
    flags: Annotated[int, Bits(6)]
    promise: Annotated[int, Bits(7)]  # the next message comes within 2 ** (promise / 3) ms
    generation: int  # its number × RANKS, plus the root's rank in its election
    root: int
    depth: int
    parent: int  # the sender's own address if it has none
    # In place of the parts that a message lacks:
    total = mean = 0.0
    size = height = edition = readings = held = 0
    tokens = probed = b""

    @property
    def name(self) -> tuple[int, int]:
        """That of the sender's tree. The highest wins."""
        return NO_TREE if self.flags & GONE else (self.generation, self.root)


# A message's kind has a bit for each part that it has, and its name lists them.
_PARTS: dict[str, dict[str, object]] = {
    "Report": Report.__annotations__,
    "Mean": Mean.__annotations__,
    "Edition": {"held": int},  # that of the mean which the sender holds
    "Tokens": {"tokens": bytes},
    "Probe": {"probed": bytes},  # short addresses of those who should answer
}


def _declare(kind: int) -> type[Status]:
    titles = [title for bit, title in enumerate(_PARTS) if kind >> bit & 1]
    fields = {field: each for title in titles for field, each in _PARTS[title].items()}
    return type("".join(titles) or "Beacon", (Status,), {"__annotations__": fields}, kind=kind)


KINDS = [_declare(kind) for kind in range(2 ** len(_PARTS))]
SHAPES = shapes_of(*KINDS)
UNHEARD = KINDS[0](-1, GONE, 0, 0, 0, 0, -1)


def compose(head: tuple[int, ...], *parts: tuple[object, ...] | int | bytes | None) -> Status:
    """The message with this head, and with those of the five parts that are not empty."""
    given = [part if isinstance(part, tuple) else (part,) for part in parts if part]
    kind = sum(1 << bit for bit, part in enumerate(parts) if part)
    return KINDS[kind](*head, *(field for part in given for field in part))


@lru_cache(maxsize=1)  # the nodes of one process get a message one after another
def checked(message: Message) -> Status:
    """Raises Refused for what no honest neighbour sends."""
    status: Status = KINDS[message[0]].of(message)
    if not (
        all(0 <= each < 2**60 for each in status if type(each) is int)
        and max(status.sequence, status.promise) < SEQUENCES
        and max(status.root, status.parent, status.size) < 2**32
        and ("size" not in status.fields or status.height < status.size)
        and ("edition" not in status.fields or status.edition > 0)
    ):
        raise Refused
    return status


def promise_code(seconds: float) -> int:
    return max(0, min(127, math.ceil(3 * math.log2(1000 * seconds))))


def token(address: int, report: Report | None, flags: int, sequence: int) -> bytes:
    """Two bytes for "I hear you, and hold this report", which differ in each message."""
    proof = address
    if report:
        total = report.total.items if type(report.total) is Vector else (report.total,)
        plain = [each + 0.0 for each in total]  # -0.0 is equal to 0.0, so it must check the same
        packed = struct.pack(f">IQ{len(plain)}d", address, report.size, *plain)
        proof = zlib.crc32(packed) ^ flags & BUSY
    return ((proof * (2 * sequence + 0x9E3779B1) >> 24) & 0xFFFF).to_bytes(2)
