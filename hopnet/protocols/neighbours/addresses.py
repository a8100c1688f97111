"""Lists of addresses as they travel in messages: packed, with no separators."""

from collections.abc import Iterable

WIDTH = 4  # bytes, of an address in full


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
