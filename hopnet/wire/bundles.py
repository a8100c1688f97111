"""Records of any length in radio frames of one: short ones share a frame, and a long one is split.

A *bundle* is records one after another, each behind two bytes for its kind and length. It goes in
one or more *pieces*, each behind a byte for its place and whether more follow. Pieces travel in
consecutive frames, and a bundle that lacks one is lost.
"""

from collections.abc import Iterable
from typing import NamedTuple

from hopnet.wire.kiss import MAX_FRAME
from hopnet.wire.short_auth import MAX_OVERHEAD

_HEADER, _LENGTH_BITS = 2, 13
MAX_RECORD = 2**_LENGTH_BITS - 1
PIECE = MAX_FRAME - MAX_OVERHEAD - 1
_MORE = 0x80
_MOST_SENDERS = 64  # that are in the middle of a bundle


class Record(NamedTuple):
    kind: int
    data: bytes

    @property
    def size(self) -> int:
        return _HEADER + len(self.data)


def split(records: Iterable[Record]) -> list[bytes]:
    """The pieces of a bundle. Even an empty one has a piece."""
    bundle = b"".join(
        (kind << _LENGTH_BITS | len(data)).to_bytes(_HEADER) + data for kind, data in records
    )
    starts = range(0, len(bundle) or 1, PIECE)
    return [
        bytes([place | _MORE * (at != starts[-1])]) + bundle[at : at + PIECE]
        for place, at in enumerate(starts)
    ]


class _Part(NamedTuple):
    number: int  # of the frame that must come next
    place: int  # likewise of its piece
    data: bytes


class Joiner:
    def __init__(self) -> None:
        self._parts: dict[int, _Part] = {}  # by sender

    def take(self, sender: int, number: int, piece: bytes) -> list[Record]:
        """The records of the bundle that this piece completes, if it completes one."""
        part = self._parts.pop(sender, None)
        if not piece:
            return []
        place, data = piece[0] % _MORE, piece[1:]
        if place:
            if not part or (part.number, part.place) != (number, place):
                return []
            data = part.data + data
        if piece[0] < _MORE:
            return _records(data)
        if len(self._parts) >= _MOST_SENDERS:
            del self._parts[next(iter(self._parts))]
        self._parts[sender] = _Part(number + 1, place + 1, data)
        return []


def _records(bundle: bytes) -> list[Record]:
    records, at = [], 0
    while at < len(bundle):
        kind, length = divmod(int.from_bytes(bundle[at : at + _HEADER]), MAX_RECORD + 1)
        at += _HEADER + length
        if at > len(bundle):
            return []
        records.append(Record(kind, bundle[at - length : at]))
    return records
