"""What travels between nodes: `messages` declares it, `codec` encodes it and `auth` signs it.

`packed` is the codec for radios, and `bits` has its layouts. On a real modem, `bundles` fits
packed messages to frames, `short_auth` signs those, and `kiss` takes them over the serial line.
"""

from hopnet.wire.codec import Codec
from hopnet.wire.messages import (
    VALUE,
    VALUES,
    Bits,
    Message,
    NamedMessage,
    Shape,
    Shapes,
    named,
    shapes_of,
)

__all__ = [
    "VALUE",
    "VALUES",
    "Bits",
    "Codec",
    "Message",
    "NamedMessage",
    "Shape",
    "Shapes",
    "named",
    "shapes_of",
]
