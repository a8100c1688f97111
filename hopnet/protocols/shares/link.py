"""What a node knows of one neighbour, and the bytes in which it tells that neighbour so."""

import math
import struct
import zlib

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


class Link:
    __slots__ = (
        "announced",
        "degree",
        "due",
        "first_contact",
        "greetings",
        "heard",
        "inbound",
        "index",
        "leniency",
        "lost",
        "next_greeting",
        "probes",
        "slot",
        "up",
        "weight",
    )

    def __init__(self, index: int, zero: Value) -> None:
        self.index = index
        self.up = False  # whether its share counts in our estimate
        self.degree = 0  # 0 until its hello has come
        self.slot = 0  # our place among its neighbours
        self.weight = 0.0  # c_ij
        self.inbound = zero  # m_ji
        self.heard = -1  # the number of its newest update
        self.announced = -1  # the newest update that a beacon told us we had missed
        self.lost = False
        self.first_contact = True
        self.due = math.inf  # when its silence becomes suspect
        self.probes = 0  # how often it has been asked to answer since then
        self.leniency = 1  # doubles whenever it was wrongly given up
        self.greetings = 0  # hellos repeated for its sake
        self.next_greeting = -math.inf


def find_slot(roster: bytes, address: int) -> int | None:
    """The place of an address in a hello's list of 4-byte addresses."""
    wanted = address.to_bytes(4)
    at = roster.find(wanted)
    while at > 0 and at % 4:
        at = roster.find(wanted, at + 1)
    return None if at < 0 else at // 4


def digest(share: Value, salt: int) -> int:
    """One byte of a share's checksum. Four salts in a row cover all 32 bits."""
    data = b"".join(map(_pack, share.items)) if type(share) is Vector else _pack(share)
    return zlib.crc32(data) >> 8 * (salt % 4) & 0xFF
