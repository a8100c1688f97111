"""The messages of `healing-tree`: a head that says where the sender stands, and optional parts.

A message's kind is the sum of its parts' bits, so nothing is sent that is not needed.
"""

import math
import struct
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from hopnet.errors import Refused
from hopnet.protocols.base import Message
from hopnet.values import Value, Vector
from hopnet.wire import NamedMessage, shapes_of

REPORT, MEAN, EDITION, TOKENS, PROBE = 1, 2, 4, 8, 16


class _Head(NamedMessage):
    sequence: int
    flags: int
    promise: int  # see `promised`
    generation: int  # × RANKS + rank
    root: int
    depth: int
    parent: int  # the sender's own address if it has none


_PARTS: Mapping[int, tuple[str, dict[str, object]]] = {
    REPORT: ("Report", {"total": Value, "size": int, "height": int}),  # of the sender's subtree
    MEAN: ("Mean", {"edition": int, "mean": Value, "readings": int}),
    EDITION: ("Edition", {"held": int}),  # that of the mean which the sender holds
    TOKENS: ("Tokens", {"tokens": bytes}),  # see `token`
    PROBE: ("Probe", {"probed": bytes}),  # short addresses of those who should answer
}
_HEAD = len(_Head.fields)


def _declare(kind: int) -> type[NamedMessage]:
    """The message with these parts, named after them, as in `report-tokens`."""
    parts = [part for bit, part in _PARTS.items() if kind & bit]
    name = "".join(title for title, _ in parts) or "Beacon"
    fields = {field: annotation for _, own in parts for field, annotation in own.items()}
    return type(name, (_Head,), {"__annotations__": fields}, kind=kind)


SHAPES = shapes_of(*map(_declare, range(2 ** len(_PARTS))))

SEQUENCES = RANKS = 128  # each fits one byte
BUSY = 1  # "my subtree is still growing; do not report yet"
MEANLESS = 2  # "I have no mean from this tree"
LOSSY = 4  # "messages get lost at or below me"
PARTIAL = 8  # "these are not the tokens of all my children"
DETACHED = 16  # "I have no parent, or doubt it; do not join me"
GONE = 32  # "I am shutting down"

# With these, a message of scalar readings fits the 116 bytes of one 802.15.4 frame.
MOST_TOKENS, MOST_PROBED = 20, 8
_LARGEST = 2**60


# A tree's name: generation × RANKS + rank, and the root's address. The highest wins.
Name = tuple[int, int]


class Head(NamedTuple):
    sequence: int
    flags: int
    promise: int  # see `promised`
    name: Name
    depth: int
    parent: int  # the sender's own address if it has none


class Report(NamedTuple):
    total: Value
    size: int
    height: int

    def checksum(self, address: int) -> int:
        total = self.total.items if type(self.total) is Vector else (self.total,)
        plain = [each + 0.0 for each in total]  # -0.0 is equal to 0.0, so it must check the same
        return zlib.crc32(struct.pack(f">IQ{len(plain)}d", address, self.size, *plain))


class Mean(NamedTuple):
    edition: int
    value: Value
    count: int  # type: ignore[assignment]


class Parts(NamedTuple):
    report: Report | None = None
    mean: Mean | None = None
    edition: int | None = None
    tokens: bytes = b""
    probed: bytes = b""


def token(checksum: int, sequence: int) -> bytes:
    """Two bytes that tell one node "I hear you, and hold the report with this checksum".

    They change with each message, so two children are never confused for long.
    """
    return ((checksum * (2 * sequence + 0x9E3779B1) >> 24) & 0xFFFF).to_bytes(2)


def promise_code(seconds: float) -> int:
    return max(0, min(127, math.ceil(3 * math.log2(1000 * seconds))))


def promised(code: int) -> float:
    return float(2 ** (code / 3) / 1000)


def pack(parts: Parts) -> Message:
    """The kind, and the fields that follow the head."""
    report, mean, edition, tokens, probed = parts
    given = (report, mean, edition and (edition,), tokens and (tokens,), probed and (probed,))
    kind = sum(bit for bit, part in zip(_PARTS, given, strict=True) if part)
    return kind, [field for part in given if part for field in part]


@lru_cache(maxsize=1)  # the nodes of one process get a message one after another
def unpack(message: Message) -> tuple[Head, Parts]:
    """Raises Refused for what no honest neighbour sends."""
    kind, sequence, flags, promise, name, root, depth, parent = message[: _HEAD + 1]
    at, report, mean, edition = _HEAD + 1, None, None, None
    sound = 0 <= sequence < SEQUENCES and 0 <= promise < 128 and 0 <= name < _LARGEST
    sound = sound and 0 <= depth < _LARGEST and 0 <= root < 2**32 and 0 <= parent < 2**32
    if kind & REPORT:
        report, at = Report(*message[at : at + 3]), at + 3
        sound = sound and 0 <= report.height < report.size < 2**32
    if kind & MEAN:
        mean, at = Mean(*message[at : at + 3]), at + 3
        edition = mean.edition
    if kind & EDITION:
        edition, at = message[at], at + 1
    if not sound or (edition is not None and not 0 < edition < _LARGEST):
        raise Refused
    tokens = message[at] if kind & TOKENS else b""
    parts = Parts(report, mean, edition, tokens, message[-1] if kind & PROBE else b"")
    return Head(sequence, flags, promise, (name, root), depth, parent), parts
