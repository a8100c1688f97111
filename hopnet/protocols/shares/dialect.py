"""The messages of release 0.1, so that a deployment can be upgraded one host at a time.

They are today's without stamps, masks, grades or probes. A node reads them always, and speaks them
while one of its neighbours knows nothing else. Such a neighbour is told by its low numbers. Other
modules see only today's messages, and ask a `Dialect` what it can express.
"""

from typing import Any, cast

from hopnet.protocols.neighbours.roster import UNSTAMPED
from hopnet.protocols.shares.messages import Beacon, Hello, Share, Stamped, Update
from hopnet.values import Value
from hopnet.wire import Message, NamedMessage, shapes_of

# Release 0.1 starts below 2**29, and would need years of nothing but updates to get here.
LOWEST_NUMBER = 2**31


class OldUpdate(NamedMessage, kind=0):
    number: int
    estimate: Value
    acks: bytes
    note: int


class OldHello(OldUpdate, kind=1):
    degree: float
    addresses: bytes
    epoch: int


class OldBeacon(NamedMessage, kind=2):
    number: int
    promise: int
    salt: int
    entries: bytes


class OldShare(NamedMessage, kind=3):
    number: int
    share: Value
    note: int


_NEW: dict[type[NamedMessage], type[Stamped]] = {
    OldUpdate: Update,
    OldHello: Hello,
    OldBeacon: Beacon,
    OldShare: Share,
}
_OLD = {new: old for old, new in _NEW.items()}
# What stands for each of today's fields that an old message lacks.
_MISSING: dict[str, Any] = {"stamp": UNSTAMPED, "mask": b"", "grades": b"", "at_rest": ()}

SHAPES = shapes_of(*_NEW)


def upgrade(message: Any) -> Message:
    """An old message in today's form, and any other as it is."""
    if (new := _NEW.get(type(message))) is None:
        return cast(Message, message)
    fields = _MISSING | dict(zip(message.fields, message[1:], strict=True))
    return new(*[fields[name] for name in new.fields])


class Dialect:
    """What one node speaks."""

    __slots__ = ("_old_links", "has_masks", "has_probes", "is_old")

    def __init__(self) -> None:
        self._old_links: set[int] = set()
        self.is_old = False
        self.has_masks = True  # without, no link can be left out and no single share be plain
        self.has_probes = True  # without, beacons and hellos have to do their work

    def has_changed(self, link: int, number: int) -> bool:
        """Whether the neighbour has turned out to be of release 0.1, or has been upgraded."""
        return (number < LOWEST_NUMBER) != (link in self._old_links)

    def change(self, link: int) -> None:
        self._old_links ^= {link}
        self.is_old = bool(self._old_links)
        self.has_masks = self.has_probes = not self.is_old

    @staticmethod
    def downgrade(message: Stamped) -> NamedMessage:
        old = _OLD[type(message)]
        return old(*[getattr(message, name) for name in old.fields])
