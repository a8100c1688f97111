"""The messages of a protocol in shares. docs/wire.md describes them for other programs."""

import struct
import zlib
from collections.abc import Mapping

from hopnet.protocols.base import Message
from hopnet.protocols.neighbours.roster import UNSTAMPED
from hopnet.values import Value, Vector
from hopnet.wire import VALUE, VALUES, Shape

BYE, UPDATE, HELLO, BEACON, SHARE, PROBE = range(4, 10)

# Each begins with the number of the sender's newest update and, but for BYE, its stamp and mask.
_HEAD = (int, int, bytes)
SHAPES: Mapping[int, Shape] = {
    BYE: (int,),
    UPDATE: (*_HEAD, VALUE, bytes, int),  # estimate, codes, note
    HELLO: (*_HEAD, VALUE, bytes, int, float, bytes, bytes, int),  # degree, list, marks, epoch
    BEACON: (*_HEAD, int, int, bytes, VALUES),  # promise in ms, salt, entries, estimate at rest
    SHARE: (*_HEAD, VALUE, int),  # share, note
    PROBE: (*_HEAD, bytes, bytes),  # who should answer, and whose hello is missing
}

# An update has one code for each neighbour in the roster. One below ACKS says "I count our link,
# and the newest share of yours that I hold is that of your update with this number, modulo ACKS".
# After the codes may come a bit for each, set where the share was written without relaxation.
ACKS = 250
HEARD = 250  # "I hear you but do not count our link, since I have no sign that you hear me"
DEAF = 251  # "I do not hear you, or I lack your hello and cannot read you"

# A beacon's entry is a code, a mark with these flags, and a digest of the share that is held.
OVERDUE = 1  # "answer at once, or I will give you up"
LOST = 2  # "I could not work out your share; spell it out"

NOTE_AT = {UPDATE: 6, HELLO: 6, SHARE: 5}
LAST_EPOCH = 2**62

_pack = struct.Struct(">d").pack


def sound(message: Message, degree: int, slot: int) -> bool:
    """Whether the fields fit each other, and a roster of this length; 0 if that is not known."""
    kind = message[0]
    if message[1] < 0 or message[2] < UNSTAMPED:
        return False
    if kind == BEACON:
        promise, entries = message[4], message[6]
        fits = not degree or (len(entries) == 3 * degree and entries[3 * slot] <= DEAF)
        return bool(fits and promise >= 0)
    if kind == HELLO:
        stated, addresses, marks, epoch = message[7:]
        if len(addresses) % 4 or 4 * len(marks) not in (0, len(addresses)):
            return False
        if (degree and stated != degree) or not 0 <= epoch <= LAST_EPOCH:
            return False
    if degree and kind in (UPDATE, HELLO):
        codes = message[5]
        return len(codes) in (degree, degree + (degree + 7) // 8) and codes[slot] <= DEAF
    return True


def digest(share: Value, salt: int) -> int:
    """One byte of a share's checksum. Four salts in a row cover all 32 bits."""
    data = b"".join(map(_pack, share.items)) if type(share) is Vector else _pack(share)
    return zlib.crc32(data) >> 8 * (salt % 4) & 0xFF
