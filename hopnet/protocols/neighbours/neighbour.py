"""What a node knows of one neighbour, whatever the protocol."""

import math
from collections.abc import Iterable


def short(address: int) -> bytes:
    """Two bytes that stand for an address where a mix-up costs no more than a message."""
    return ((address ^ address >> 16) & 0xFFFF).to_bytes(2)


def shorts(addresses: Iterable[int]) -> bytes:
    return b"".join(map(short, addresses))


def find(items: bytes, item: bytes) -> int | None:
    """The place of `item` in a packed list."""
    width = len(item)
    at = items.find(item)
    while at > 0 and at % width:
        at = items.find(item, at + 1)
    return None if at < 0 else at // width


class Neighbour:
    __slots__ = (
        "away",
        "due",
        "expected",
        "heard_at",
        "index",
        "leniency",
        "missed",
        "next_round",
        "probes",
        "promised",
        "reach",
        "rounds",
        "up",
    )

    def __init__(self, index: int) -> None:
        self.index = index
        self.up = False  # the link is in use, and each end has heard that the other hears it
        self.away = True  # not heard since the start, or since it was given up
        self.heard_at = -math.inf  # not kept up to date while the link is up
        self.expected = self.missed = 0.0  # of its recent messages
        self.reach = 0.0  # the share of our messages that it gets; 0 if not known
        self.due = math.inf  # when to probe it next
        self.promised = math.inf  # by when it said that it would speak again
        self.probes = 0  # how often it has been asked to answer since it was last heard
        self.leniency = 1  # grows whenever it was wrongly given up
        self.rounds = 0  # of probes, spent on bringing the link up
        self.next_round = -math.inf
