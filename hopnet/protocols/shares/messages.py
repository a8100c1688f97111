"""The messages of a protocol in shares. docs/wire.md describes them for other programs.

`Sender` makes each, and `Receiver` takes it. docs/changing.md says what a new
field touches.
"""

import struct
import zlib

from hopnet.protocols.neighbours.addresses import WIDTH
from hopnet.values import Value, Vector
from hopnet.wire import NamedMessage, shapes_of

# An ack below ACKS says "I count our link, and the newest share of yours that I hold is that of
# your update with this number, modulo ACKS".
ACKS = 250
HEARD = 250  # "I hear you but do not count our link, since I have no sign that you hear me"
DEAF = 251  # "I do not hear you, or I lack your hello and cannot read you"

# A beacon's entry is an ack, a grade with these flags, and a digest of the share that is held.
ENTRY = 3  # bytes
OVERDUE = 1  # "answer at once, or I will give you up"
OUT_OF_SYNC = 2  # "I could not work out your share; spell it out"
SALTS = 4  # so many digests in a row cover all 32 bits of a checksum

LAST_EPOCH = 2**62

_pack = struct.Struct(">d").pack


class Bye(NamedMessage, kind=4):
    number: int


class Stamped(NamedMessage):
    """The head of every other message. `neighbours/roster.py` explains the stamp and the mask."""

    number: int  # of the sender's newest update
    stamp: int
    mask: bytes

    def fits(self, degree: int, slot: int) -> bool:
        """Whether the fields fit each other, and a roster of this length; 0 if that is unknown."""
        return True


class Update(Stamped, kind=5):
    estimate: Value  # x̂_i
    # One for each neighbour in the roster. A mask may follow, of the shares that were not relaxed.
    acks: bytes
    note: int  # the algorithm's own: `aha` puts its round and its level here

    def fits(self, degree: int, slot: int) -> bool:
        lengths = (degree, degree + (degree + 7) // 8)
        return not degree or (len(self.acks) in lengths and self.acks[slot] <= DEAF)


class Hello(Update, kind=6):
    """The newest update again, with all that a neighbour needs to read it."""

    degree: float  # |N_i|; a real number because the paper counts it as one
    addresses: bytes  # the sender's list
    grades: bytes  # how well it hears each of those, or nothing
    epoch: int

    def fits(self, degree: int, slot: int) -> bool:
        length, rest = divmod(len(self.addresses), WIDTH)
        return (
            not rest
            and len(self.grades) in (0, length)
            and (not degree or self.degree == degree)
            and 0 <= self.epoch <= LAST_EPOCH
            and super().fits(degree, slot)
        )


class Beacon(Stamped, kind=7):
    promise: int  # the next message comes within so many milliseconds
    salt: int  # of the digests
    entries: bytes  # one for each neighbour in the roster
    at_rest: tuple[Value, ...]  # the estimate, from a settled node that has left a link out

    def fits(self, degree: int, slot: int) -> bool:
        entries = self.entries
        fits = not degree or (len(entries) == ENTRY * degree and entries[ENTRY * slot] <= DEAF)
        return fits and self.promise >= 0


class Share(Stamped, kind=8):
    """To one neighbour, which could not work the share out or holds a wrong one."""

    share: Value  # m_ij
    note: int


class Probe(Stamped, kind=9):
    overdue: bytes  # the short addresses of those who should answer
    unread: bytes  # and of those whose hello is missing


SHAPES = shapes_of(Bye, Update, Hello, Beacon, Share, Probe)


def digest(share: Value, salt: int) -> int:
    """One byte of a share's checksum."""
    data = b"".join(map(_pack, share.items)) if type(share) is Vector else _pack(share)
    return zlib.crc32(data) >> 8 * (salt % SALTS) & 0xFF
