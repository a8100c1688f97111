"""What the randomised protocols share: their clocks, and a short memory of exchanges."""

import struct
from collections.abc import Iterable
from typing import Generic, TypeVar

from hopnet.errors import Refused
from hopnet.parameters import Conditions, Duration
from hopnet.protocols.base import Protocol
from hopnet.wire import NamedMessage

T = TypeVar("T")


def shared_air(site: Conditions) -> float:
    """The time that the air needs for one message from every node; 0 where messages take none."""
    return site.busy if site.engine == "sim" else 0.0


def _period(site: Conditions) -> float:
    # In one period a node takes part in about `degree` round trips, so 25 leaves it free nine
    # tenths of the time. Each costs the machine several times one delivery of a broadcast.
    # On the air they are 2 × `degree` messages from each node.
    air = 8 * site.degree * shared_air(site)
    return max(0.01, 25 * site.degree * site.latency, 20 * site.busy, air)


PERIOD = Duration(_period)
PATIENCE = Duration(lambda site: site.patience)
# Neighbours that all answer one broadcast at once would collide, so each waits up to this long.
SPREAD = Duration(shared_air, zero=True)


def pack_numbers(numbers: Iterable[int]) -> bytes:
    """Pack addresses or versions, which are below 2**32."""
    items = tuple(numbers)
    return struct.pack(f">{len(items)}I", *items)


def unpack_numbers(packed: bytes) -> tuple[int, ...]:
    if len(packed) % 4:
        raise Refused("a list of addresses is cut short")
    return struct.unpack(f">{len(packed) // 4}I", packed)


class Ticketed(NamedMessage):
    """A message of one iteration."""

    ticket: int  # drawn by the node that began the iteration, and repeated in each answer


class Recent(Generic[T]):
    """The newest exchanges by link and ticket, to know a repeat or a late answer when it comes."""

    def __init__(self, links: int) -> None:
        self._limit = 64 + 4 * links
        self._items: dict[tuple[int, int], T] = {}

    def __contains__(self, key: tuple[int, int]) -> bool:
        return key in self._items

    def add(self, key: tuple[int, int], item: T) -> None:
        self._items[key] = item
        if len(self._items) > self._limit:
            del self._items[next(iter(self._items))]

    def pop(self, key: tuple[int, int]) -> T | None:
        return self._items.pop(key, None)


class LinkGossip(Protocol):
    """Picks each directed link once a `period` on average, at memoryless times.

    The next iteration of the whole network is then equally likely to be on any link, as the
    paper asks, although no node knows how many links there are.
    """

    def start(self, now: float) -> None:
        self.rest(now)

    def timer(self, now: float) -> None:
        self.rest(now)
        if self.neighbours:
            self.initiate(now, self.rng.randrange(len(self.neighbours)))

    def rest(self, now: float) -> None:
        if self.neighbours:
            rate = len(self.neighbours) / self.settings["period"]
            self.deadline = now + self.rng.expovariate(rate)

    def initiate(self, now: float, link: int) -> None:
        """Start one iteration on this link."""
        raise NotImplementedError
