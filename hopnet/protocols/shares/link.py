"""What a node knows of one neighbour, and the bytes in which it tells that neighbour so."""

import struct
import zlib

from hopnet.protocols.neighbours.neighbour import Neighbour
from hopnet.values import Value, Vector

# A message holds one code for each neighbour. A code below ACKS says "I count our link, and the
# newest share of yours that I hold is that of your update with this number, modulo ACKS".
ACKS = 250
HEARD = 250  # "I hear you but do not count our link, since I have no sign that you hear me"
DEAF = 251  # "I do not hear you, or I lack your hello and cannot read you"

# A beacon adds flags for each neighbour.
OVERDUE = 1  # "answer at once, or I will give you up"
LOST = 2  # "I could not work out your share; spell it out"

_pack = struct.Struct(">d").pack


class Link(Neighbour):
    __slots__ = ("announced", "inbound", "lost", "weight")

    def __init__(self, index: int, zero: Value) -> None:
        super().__init__(index)
        self.weight = 0.0  # c_ij
        self.inbound = zero  # m_ji
        self.announced = -1  # the newest update that a beacon told us we had missed
        self.lost = False


def digest(share: Value, salt: int) -> int:
    """One byte of a share's checksum. Four salts in a row cover all 32 bits."""
    data = b"".join(map(_pack, share.items)) if type(share) is Vector else _pack(share)
    return zlib.crc32(data) >> 8 * (salt % 4) & 0xFF
