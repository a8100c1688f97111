"""What travels between nodes: `messages` declares it, `codec` encodes it and `auth` signs it."""

from hopnet.wire.codec import FIELDS, VALUE, VALUES, Codec, Message, Shape

__all__ = ["FIELDS", "VALUE", "VALUES", "Codec", "Message", "Shape"]
