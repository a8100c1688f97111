"""The messages of the first release, so that a deployment can be upgraded one host at a time.

They are today's without stamps, masks, marks or probes. A node reads them always, and speaks them
while one of its neighbours knows nothing else. Such a neighbour is told by its low numbers.
"""

from collections.abc import Mapping

from hopnet.protocols.base import Message
from hopnet.protocols.neighbours.roster import UNSTAMPED
from hopnet.protocols.shares.messages import BEACON, HELLO, SHARE, UPDATE
from hopnet.wire import VALUE, Shape

# The first release starts below 2**29, and would need years of nothing but updates to get here.
LOWEST_NUMBER = 2**31

_KINDS = (UPDATE, HELLO, BEACON, SHARE)
SHAPES: Mapping[int, Shape] = {
    0: (int, VALUE, bytes, int),
    1: (int, VALUE, bytes, int, float, bytes, int),
    2: (int, int, int, bytes),
    3: (int, VALUE, int),
}


def read(message: Message) -> Message:
    kind, fields = _KINDS[message[0]], message[2:]
    if kind == HELLO:
        fields = (*fields[:-1], b"", fields[-1])
    elif kind == BEACON:
        fields = (*fields, ())
    return (kind, message[1], UNSTAMPED, b"", *fields)


def write(kind: int, number: int, fields: Message) -> Message:
    if kind == HELLO:
        fields = (*fields[:-2], fields[-1])
    elif kind == BEACON:
        fields = fields[:-1]
    return (_KINDS.index(kind), number, *fields)
