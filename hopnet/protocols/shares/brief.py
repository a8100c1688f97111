"""The usual update, with only the low bits of its counters, for a radio on which every byte costs.

A receiver takes each counter to be the nearest to the one that it holds. After a long enough outage
or delay that is wrong, and so may be the share that it works out. But the sum is kept by whoever
writes a share, and every other message has whole counters. A node that stops updating sends
beacons, whose checksums find any share that differs; one that goes on says every few in full.
"""

from typing import Annotated

from hopnet.protocols.neighbours.roster import SEQUENCES, VERSION, VERSIONS
from hopnet.protocols.neighbours.table import Neighbour
from hopnet.protocols.shares.messages import ACKS, DEAF, HEARD, Update
from hopnet.values import Value
from hopnet.wire import Bits, NamedMessage

_COUNTER, _VERSION = 5, 3  # bits
_LATE = 8  # of a counter's 32 values, so many mean a message that was overtaken
_ACKS = _DEAF = 3  # an ack goes modulo three, and the fourth value of its two bits is DEAF
_SHORT_ACKS = bytes(ack % _ACKS if ack < ACKS else _DEAF for ack in range(256))
_IN_FULL = 32  # every so many updates, since only a whole number shows a restart
# At a higher loss, three updates in a row are missed too often for a short ack: 1 time in 300.
MOST_LOSS = 0.15


class BriefUpdate(NamedMessage, kind=10):
    number: Annotated[int, Bits(_COUNTER)]
    sequence: Annotated[int, Bits(_COUNTER)]
    version: Annotated[int, Bits(_VERSION)]  # of the sender's list
    estimate: Value
    acks: Annotated[bytes, Bits(2)]
    plain: bytes  # the mask of the shares that were not relaxed, if any
    note: int


def shorten(update: Update, degree: int) -> BriefUpdate | Update:
    """The update itself, unless it is of the usual kind."""
    acks, plain = update.acks[:degree], update.acks[degree:]
    if update.mask or HEARD in acks or update.number % _IN_FULL == 0:
        return update
    counters = update.number % 2**_COUNTER, update.stamp % 2**_COUNTER
    version = update.stamp // VERSION % 2**_VERSION
    return BriefUpdate(
        *counters, version, update.estimate, acks.translate(_SHORT_ACKS), plain, update.note
    )


def lengthen(brief: BriefUpdate, neighbour: Neighbour, own_number: int) -> Update:
    """What a neighbour whose list we hold most likely meant. Only our own ack means anything."""
    number = _nearest(neighbour.number, brief.number)
    held, sequence = divmod(neighbour.stamp, VERSION)
    version = (held + (brief.version - held) % 2**_VERSION) % VERSIONS
    stamp = version * VERSION + _nearest(sequence, brief.sequence) % SEQUENCES
    recent = [(own_number - back) % ACKS for back in range(_ACKS + 1, -1, -1)]
    meant = {ack % _ACKS: ack for ack in recent}  # the newest of each
    acks = bytes([meant.get(short, DEAF) for short in brief.acks])
    return Update(number, stamp, b"", brief.estimate, acks + brief.plain, brief.note)


def _nearest(held: int, low_bits: int) -> int:
    return held - _LATE + (low_bits - held + _LATE) % (1 << _COUNTER)
