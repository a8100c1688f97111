"""A host's datagrams and frames as the records that a radio carries, and back. No I/O.

A record leaves out what the radio frame round it already has: the sender, the network, the tag and
the proof that it is fresh. The protocol's messages are packed.
"""

from typing import NamedTuple

from hopnet.host.status import (
    Announcement,
    Body,
    Query,
    Report,
    address_of,
    read_body,
    sendable,
)
from hopnet.wire import Codec, Shapes
from hopnet.wire.bundles import Record
from hopnet.wire.codec import pack, unpack
from hopnet.wire.packed import PackedCodec

BROADCAST, ADDRESSED, ANNOUNCEMENT, QUERY, REPORT = range(5)
_KINDS: dict[type[Body], int] = {Announcement: ANNOUNCEMENT, Query: QUERY, Report: REPORT}
_BODIES = {kind: body for body, kind in _KINDS.items()}
_MOST_TROUBLES = 3  # in a report; each takes about half a frame
_ADDRESS, _CHECK = 4, 2  # bytes


class Dialogue(NamedTuple):
    """What a node's datagrams are made of."""

    run: int
    shapes: Shapes
    columns: int


class Repacker:
    """Turns a node's datagrams into records and back."""

    def __init__(self, dialogue: Dialogue) -> None:
        self._plain, self._packed = Codec(*dialogue), PackedCodec(*dialogue, addressed=True)
        # Packed fields have no tags, so those of another protocol could pass for ours.
        self._check = address_of(f"{dialogue.run}/{dialogue.columns}").to_bytes(4)[:_CHECK]

    def record(self, datagram: bytes) -> Record:
        sender, addressee, message = self._plain.unchecked(datagram)
        bits = self._packed.encode(sender, addressee, message)[0][self._packed.link_header :]
        if addressee is None:
            return Record(BROADCAST, self._check + bits)
        return Record(ADDRESSED, self._check + addressee.to_bytes(_ADDRESS) + bits)

    def datagram(self, sender: int, record: Record) -> bytes | None:
        check, bits, addressee = record.data[:_CHECK], record.data[_CHECK:], None
        if record.kind == ADDRESSED:
            addressee, bits = int.from_bytes(bits[:_ADDRESS]), bits[_ADDRESS:]
        if check != self._check:
            return None
        decoded = self._packed.decode(self._packed.header(sender, addressee) + bits)
        try:
            return self._plain.encode(*decoded)[0] if decoded else None
        except (OverflowError, ValueError):  # it is too large for msgpack or for a datagram
            return None


def record_of(body: Body) -> Record:
    if isinstance(body, Announcement):
        body = body._replace(address=0, token=b"", echoes=())
    elif isinstance(body, Report):
        # What follows a semicolon is advice, which the node's own log has.
        troubles = tuple(text.partition(";")[0] for text in body.status.troubles[:_MOST_TROUBLES])
        body = body._replace(status=body.status._replace(troubles=troubles))
    return Record(_KINDS[type(body)], pack(sendable(body)))


def body_of(sender: int, record: Record) -> Body | None:
    body = read_body(_BODIES[record.kind], unpack(record.data)) if record.kind in _BODIES else None
    return body._replace(address=sender) if isinstance(body, Announcement) else body
