"""How a message says which neighbours it speaks of, in a byte or less for each.

A hello gives the sender's *list* of addresses. Later messages speak of its *roster*, the part of
the list that is in use, which they give as a mask; so leaving a link out needs no new hello. Every
message has a *stamp* with the list's version, so that nobody reads it by the wrong one, and with
a sequence number, from whose gaps a neighbour knows what it has lost.
"""

import struct
from collections.abc import Sequence

from hopnet.errors import Refused
from hopnet.protocols.neighbours.addresses import WIDTH

SEQUENCES = 256
# stamp = version × VERSION + sequence. A spare bit keeps the last sequence from the next version.
VERSION = 2 * SEQUENCES
VERSIONS = 128
UNSTAMPED = -1  # counts as version 0, and has no sequence number

_GONE = -1  # in the list: a neighbour that was forgotten, and whose link now leads to another


class Roster:
    """This node's own list and roster."""

    __slots__ = ("_list", "addresses", "includes", "is_whole", "links", "mask", "sent", "version")

    def __init__(self, addresses: Sequence[int]) -> None:
        self.includes = [True] * len(addresses)  # by link: whether it belongs in the roster
        self.links = list(range(len(addresses)))  # the roster as last published, in order
        self.mask = b""
        self.is_whole = True  # the roster is every link
        self.version = self.sent = 0
        self._make_list(self.links, addresses)

    def add(self, link: int) -> None:
        self.includes[link : link + 1] = [False]
        self.is_whole = False
        self._list: list[int] = [_GONE if each == link else each for each in self._list]

    def include(self, link: int, included: bool) -> None:
        """It takes effect with `publish`."""
        self.includes[link] = included

    def fits_list(self) -> bool:
        """Whether a mask can give the roster. If not, it needs a new list and a hello."""
        return {link for link, flag in enumerate(self.includes) if flag} <= set(self._list)

    def renew_list(self, links: list[int], addresses: Sequence[int]) -> None:
        self._make_list(links, addresses)
        self.version += 1

    def publish(self) -> None:
        flags = [link != _GONE and self.includes[link] for link in self._list]
        self.links = [link for link, flag in zip(self._list, flags, strict=True) if flag]
        self.mask = b"" if all(flags) else as_mask(flags)
        self.is_whole = len(self.links) == len(self.includes)

    def stamp(self, broadcast: bool = True) -> int:
        """For a message that is about to go. Only one that all can hear gets a new number."""
        self.sent += broadcast
        return self.version % VERSIONS * VERSION + (self.sent - 1) % SEQUENCES

    def _make_list(self, links: list[int], addresses: Sequence[int]) -> None:
        self._list = links
        self.addresses = struct.pack(f">{len(links)}I", *[addresses[link] for link in links])


def as_mask(flags: Sequence[bool]) -> bytes:
    bits = sum([flag << place for place, flag in enumerate(flags)])
    return bits.to_bytes((len(flags) + 7) // 8)


def locate(addresses: bytes, place: int | None, mask: bytes) -> tuple[int, int]:
    """The length of a roster and our slot in it, or zeros. An empty mask means the whole list."""
    length = len(addresses) // WIDTH
    if mask and len(mask) != (length + 7) // 8:
        raise Refused("a mask does not fit its list")
    if place is None:
        return 0, 0
    if not mask:
        return length, place
    bits = int.from_bytes(mask)
    return (bits.bit_count(), (bits % (1 << place)).bit_count()) if bits >> place & 1 else (0, 0)
