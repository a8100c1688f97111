"""How a message says which neighbours it speaks of, in a byte or less for each.

A hello gives the sender's *list* of addresses. Later messages speak of its *roster*, the part of
the list that is in use, which they give as a mask; so leaving a link out needs no new hello. Every
message has a *stamp* with the list's edition, so that nobody reads it by the wrong one, and with
a serial number, from whose gaps a neighbour knows what it has lost.
"""

import math
from collections.abc import Sequence

from hopnet.errors import Refused
from hopnet.protocols.neighbours.neighbour import Neighbour

SERIALS = 256
# stamp = edition × EDITION + serial. The spare bit keeps the last serial from reaching an edition.
EDITION = 2 * SERIALS
EDITIONS = 128
UNSTAMPED = -1  # a message of the first release: edition 0, and no serial

# A *mark* says how well a neighbour is heard, in its upper six bits; 0 there means "not known".
_GRADES = 63


class Peer(Neighbour):
    """A neighbour that says hello."""

    __slots__ = (
        "addresses",
        "degree",
        "first_contact",
        "greetings",
        "heard",
        "insists",
        "listed",
        "mask",
        "needed",
        "next_greeting",
        "place",
        "slot",
        "stamp",
        "wanted",
    )

    def __init__(self, index: int, foreseen: bool) -> None:
        super().__init__(index)
        self.first_contact = foreseen  # it is on the installer's list, and yet to be met
        self.listed = foreseen  # in our roster
        self.wanted = True  # by us
        self.insists = 0  # how often it has asked for the link since we left it out
        self.needed = False  # leaving it out has proved to be a mistake
        self.addresses: bytes | None = None  # its list, 4 bytes each; None while we lack its hello
        self.place: int | None = None  # ours in that list
        self.mask: bytes | None = None  # the newest
        self.degree = 0  # the length of its roster; 0 unless we are in it
        self.slot = 0  # our place there
        self.heard = -1  # the newest of its numbers
        self.stamp = UNSTAMPED  # the edition that we hold, and the newest serial
        self.greetings = 0  # hellos repeated for its sake
        self.next_greeting = -math.inf


def mark(delivery: float) -> int:
    return max(1, round(delivery * _GRADES)) << 2


def marked(mark: int) -> float:
    return (mark >> 2) / _GRADES


def as_mask(flags: Sequence[bool]) -> bytes:
    bits = sum([flag << place for place, flag in enumerate(flags)])
    return bits.to_bytes((len(flags) + 7) // 8)


def locate(addresses: bytes, place: int | None, mask: bytes) -> tuple[int, int]:
    """The length of a roster and our slot in it, or zeros. An empty mask means the whole list."""
    length = len(addresses) // 4
    if mask and len(mask) != (length + 7) // 8:
        raise Refused("a mask does not fit its list")
    if place is None:
        return 0, 0
    if not mask:
        return length, place
    bits = int.from_bytes(mask)
    return (bits.bit_count(), (bits % (1 << place)).bit_count()) if bits >> place & 1 else (0, 0)
