"""Neighbours found by listening, for a protocol that can do without a list of them."""

import random
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from typing import Any

from hopnet.errors import Refused
from hopnet.protocols.base import Message, Protocol
from hopnet.values import Value

# Bounds a node's memory, and keeps a hello within one Ethernet frame.
MAX_NEIGHBOURS = 200


class TableFull(Refused):
    """A stranger has spoken, and the node has no room for another neighbour."""


class Discovering(Protocol):
    """With `topology.discover`, `discovers` is true and `neighbours` starts empty.

    A stranger's first message gives it a link, which is passed to `met` and then to `receive`. A
    link that the protocol forgets goes to the next stranger, so `neighbours` is never longer than
    the most neighbours that the node has had at one time.
    """

    __slots__ = ("_free", "_known", "discovers")
    neighbours: list[int]

    def __init__(
        self,
        address: int,
        neighbours: Sequence[int],
        reading: Value,
        rng: random.Random,
        settings: Mapping[str, Any],
    ) -> None:
        super().__init__(address, neighbours, reading, rng, settings)
        self.discovers = False
        self._known: dict[int, int] = {}  # address -> link
        self._free: list[int] = []

    def met(self, now: float, link: int) -> None:
        """This link leads to a new neighbour. It is one more than the last, or a forgotten one."""

    def forget(self, link: int) -> None:
        """The neighbour has gone. With a fixed list of neighbours this does nothing."""
        if self._known.get(self.neighbours[link]) == link:
            del self._known[self.neighbours[link]]
            heappush(self._free, link)

    def forget_all(self) -> None:
        if self.discovers:
            self.neighbours, self._known, self._free = [], {}, []

    def known(self) -> Sequence[int]:
        """The links that have not been forgotten, in order."""
        return sorted(self._known.values()) if self.discovers else range(len(self.neighbours))

    def link_to(self, now: float, address: int) -> int:
        """The link to this address, which is made if there is none."""
        link = self._known.get(address)
        if link is None:
            if len(self._known) >= MAX_NEIGHBOURS:
                raise TableFull(f"this node already has the most neighbours, {MAX_NEIGHBOURS}")
            link = heappop(self._free) if self._free else len(self.neighbours)
            self._known[address], self.neighbours[link : link + 1] = link, [address]
            self.met(now, link)
        return link

    def hear(self, now: float, sender: int, message: Message) -> None:
        """What an engine calls in place of `receive`."""
        self.receive(now, self.link_to(now, sender), message)
