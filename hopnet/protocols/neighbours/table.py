"""The neighbour table: what each neighbour has said of itself, and whether its link is up.

Each message carries the `number` of its sender's newest update. That counts up from a random start,
so one far from the last means that the neighbour has restarted, as a new *incarnation*.
`roster.py` explains lists, masks and stamps.
"""

from collections.abc import Sequence

from hopnet.protocols.neighbours.addresses import WIDTH, find
from hopnet.protocols.neighbours.roster import SEQUENCES, UNSTAMPED, VERSION

REORDERED, DUPLICATE = -1, -2  # what `count_gap` may return in place of a count
_SAME_INCARNATION = 4096  # numbers that differ by this much are from different incarnations
_BEHIND = 224  # a sequence number this far ahead is taken to be behind


class Neighbour:
    __slots__ = (
        "address",
        "addresses",
        "degree",
        "first_contact",
        "mask",
        "number",
        "place",
        "slot",
        "stamp",
        "up",
    )

    def __init__(self, address: int, configured: bool) -> None:
        self.address = address
        self.up = False  # the link is in use, and each end has heard that the other hears it
        self.first_contact = configured  # it is configured, and yet to be met
        self.addresses: bytes | None = None  # its list; None while we lack its hello
        self.place: int | None = None  # ours in that list
        self.mask: bytes | None = None  # the newest
        self.degree = 0  # the length of its roster; 0 unless we are in it
        self.slot = 0  # our place there
        self.number = -1  # the newest
        self.stamp = UNSTAMPED  # the version of the list that we hold, and the newest sequence

    def is_routine(self, number: int, stamp: int, mask: bytes) -> bool:
        """Whether a message is recent, over a link that is up, and from the roster that we know."""
        return (
            self.up
            and mask == self.mask
            and stamp // VERSION == self.stamp // VERSION >= 0
            and 0 <= self.number <= number < self.number + SEQUENCES
        )

    def has_restarted(self, number: int) -> bool:
        return (self.up or self.addresses is not None) and abs(
            number - self.number
        ) >= _SAME_INCARNATION

    def is_readable(self, number: int, stamp: int) -> bool:
        """Whether we hold the hello of the incarnation and the list that a message is from."""
        return (
            self.addresses is not None
            and abs(number - self.number) < _SAME_INCARNATION
            and (stamp // VERSION == self.stamp // VERSION or max(stamp, self.stamp) < VERSION)
        )

    def lists(self, address: int) -> bool:
        return find(self.addresses or b"", address.to_bytes(WIDTH)) is not None


class NeighbourTable:
    __slots__ = ("_own", "links", "unmet")

    def __init__(self, address: int, neighbours: Sequence[int]) -> None:
        self._own = address.to_bytes(WIDTH)
        self.links = [Neighbour(each, True) for each in neighbours]
        self.unmet = len(neighbours)  # configured neighbours: neither met nor given up

    def add(self, link: int, address: int) -> None:
        self.links[link : link + 1] = [Neighbour(address, False)]

    def place_in(self, addresses: bytes) -> int | None:
        """Where this node is in a neighbour's list."""
        return find(addresses, self._own)

    # Numbers and stamps.

    def set_number(self, link: int, number: int) -> None:
        self.links[link].number = number

    def advance(self, link: int, updates: int) -> None:
        """So many have come in order, each with the next number and the next stamp."""
        neighbour = self.links[link]
        neighbour.number += updates
        neighbour.stamp += updates

    def count_gap(self, link: int, stamp: int, most: int, was_away: bool) -> int:
        """Take a message's sequence number, and return how many before it were lost.

        A neighbour may have been talking long before we were here to miss it, so its first message
        shows a loss of `most` at most.
        """
        neighbour, sequence = self.links[link], stamp % SEQUENCES
        if neighbour.stamp == UNSTAMPED:
            neighbour.stamp = sequence
            return sequence if sequence < most else most
        lost = (sequence - neighbour.stamp - 1) % SEQUENCES
        if lost == SEQUENCES - 1:
            return DUPLICATE
        if lost > _BEHIND and not was_away:
            return REORDERED
        neighbour.stamp += sequence - neighbour.stamp % SEQUENCES
        return lost

    def restarted(self, link: int) -> None:
        self.links[link].stamp = UNSTAMPED

    # Lists and rosters.

    def take_list(self, link: int, stamp: int, addresses: bytes) -> int | None:
        """Return our place in it."""
        neighbour = self.links[link]
        neighbour.addresses, neighbour.place = addresses, find(addresses, self._own)
        if stamp != UNSTAMPED:
            neighbour.stamp = stamp - stamp % VERSION + neighbour.stamp % SEQUENCES
        return neighbour.place

    def take_roster(self, link: int, mask: bytes | None, degree: int, slot: int) -> None:
        neighbour = self.links[link]
        neighbour.mask, neighbour.degree, neighbour.slot = mask, degree, slot

    def forget_list(self, link: int) -> None:
        self.links[link].addresses = self.links[link].mask = None

    # The link's state.

    def set_up(self, link: int, up: bool) -> None:
        neighbour = self.links[link]
        self.unmet -= neighbour.first_contact
        neighbour.up, neighbour.first_contact = up, False
