"""The one message of a node that is a program: bytes that mean nothing to hopnet.

They travel in an ordinary datagram, but only they are counted, and only they take a radio's time.
"""

from hopnet.wire.codec import Codec
from hopnet.wire.messages import Message, NamedMessage, shapes_of

LONGEST = 65_000  # bytes, which leaves room in a datagram for its header


class Payload(NamedMessage, kind=0):
    data: bytes


SHAPES = shapes_of(Payload)


class PayloadCodec(Codec):
    def encode(self, sender: int, addressee: int | None, message: Message) -> tuple[bytes, int]:
        return super().encode(sender, addressee, message)[0], 1

    def on_air(self, datagram: bytes) -> bytes:
        data: bytes = self._unpack(datagram)[-1]
        return data
