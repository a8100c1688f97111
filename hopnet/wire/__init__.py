"""What travels between nodes: `messages` declares it, `codec` encodes it and `auth` signs it."""

from hopnet.wire.codec import Codec
from hopnet.wire.messages import (
    VALUE,
    VALUES,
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
    "Codec",
    "Message",
    "NamedMessage",
    "Shape",
    "Shapes",
    "named",
    "shapes_of",
]
