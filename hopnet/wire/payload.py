"""The one message of a node that is a program: bytes that mean nothing to hopnet.

They travel in an ordinary datagram, but only they are counted, and only they take a radio's time.
"""

from hopnet.wire.codec import VERSION, Codec, Decoded
from hopnet.wire.messages import Message, NamedMessage, shapes_of

LONGEST = 65_000  # bytes, which leaves room in a datagram for its header


class Payload(NamedMessage, kind=0):
    data: bytes


SHAPES = shapes_of(Payload)
_TYPES = {(int, int, int, addressee, int, bytes) for addressee in (int, type(None))}


class PayloadCodec(Codec):
    """The same datagrams as `Codec`, made and checked more quickly."""

    def encode(self, sender: int, addressee: int | None, message: Message) -> tuple[bytes, int]:
        return self._pack((VERSION, self._run, sender, addressee, *message)), 1

    def decode(self, datagram: bytes) -> Decoded | None:
        items = self._unpack(datagram)
        if tuple(map(type, items)) not in _TYPES:
            return None
        version, run, sender, addressee, kind, data = items
        valid = version == VERSION and run == self._run and kind == Payload.kind and data
        return (sender, addressee, (kind, data)) if valid else None

    def on_air(self, datagram: bytes) -> bytes:
        data: bytes = self._unpack(datagram)[-1]
        return data
