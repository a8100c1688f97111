"""Flooding: every node broadcasts every reading once, which makes N² real numbers.

A node gathers news for a `period`, passes it on, and takes the mean of all that it has passed on.
When all is quiet it lists whose readings it holds, at growing intervals and with no real number,
and a quiet neighbour sends again what the list lacks. That serves late starters and mends losses.
A reading is never withdrawn, so a crashed node stays in the mean.

Where messages collide, a long one seldom arrives whole and its repairs crowd the air. With a
`spread`, a node therefore sends one short batch at a time, and is silent for longer after its list.
"""

from collections.abc import Mapping
from typing import ClassVar

from hopnet.errors import Refused
from hopnet.parameters import Duration, Parameter
from hopnet.protocols.base import Message, Protocol
from hopnet.protocols.turns.gossip import PATIENCE, SPREAD, pack_numbers, unpack_numbers
from hopnet.values import Value, columns_of
from hopnet.wire import NamedMessage, Shapes, named, shapes_of

# Bounds a node's memory, and lets its list of 8 bytes a reading fit one datagram.
MAX_ORIGINS = 8000
_LAST_VERSION = 2**32 - 1
_BATCH_BYTES = 1200
_SHORT_BATCH_BYTES = 96  # with its header, one frame of IEEE 802.15.4
_SPREAD_BYTES = 48  # about what a node may send in each `spread`
_MAX_BACKOFF = 32


class News(NamedMessage, kind=0):
    labels: bytes  # for each reading, its origin's address and its version
    readings: tuple[Value, ...]


class Held(NamedMessage, kind=1):
    labels: bytes  # of all the readings that the sender has


def _labels(packed: bytes) -> list[tuple[int, int]]:
    numbers = unpack_numbers(packed)
    if len(numbers) % 2:
        raise Refused("an origin has no version")
    return list(zip(numbers[::2], numbers[1::2], strict=True))


class Flooding(Protocol):
    shapes: ClassVar[Shapes] = shapes_of(News, Held)
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "period": Duration(lambda site: site.period),
        "patience": PATIENCE,
        "spread": SPREAD,
    }
    steady_clock = True

    def start(self, now: float) -> None:
        self.readings: dict[int, Value] = {}
        self._versions: dict[int, int] = {}
        self._due: set[int] = set()
        self._quiet_at = now
        self._backoff = 1
        # Were it always 0, a reading that changed during a restart would pass for the old one.
        self._learn(now, self.address, self.rng.getrandbits(30), self.reading)

    def forward(self, now: float) -> None:
        """Broadcast the readings that are due."""
        due, spread = sorted(self._due), self.settings["spread"]
        room = _SHORT_BATCH_BYTES if spread else _BATCH_BYTES
        step = max(1, room // (16 + 8 * columns_of(self.reading)))
        if spread:
            due = self.rng.sample(due, min(step, len(due)))
        self._due.difference_update(due)
        for first in range(0, len(due), step):
            batch = due[first : first + step]
            readings = tuple(self.readings[origin] for origin in batch)
            self.send(News(self._label(batch), readings))
        self.estimate = sum(self.readings.values()) / len(self.readings)
        # Until then a neighbour's list may lack what is still on its way there.
        self._quiet_at = now + self.settings["patience"]
        self._backoff = 1

    def timer(self, now: float) -> None:
        if self._due:
            self.forward(now)
        else:
            self.send(Held(self._label(sorted(self._versions))))
            self.settled = True
        self._backoff = min(2 * self._backoff, _MAX_BACKOFF)
        wait = self.settings["period"] + self.settings["patience"]
        if spread := self.settings["spread"]:
            listing = self._backoff * (wait + spread * 8 * len(self._versions) / _SPREAD_BYTES)
            wait = spread * _SHORT_BATCH_BYTES / _SPREAD_BYTES if self._due else listing
            self.deadline = now + wait * self.rng.uniform(0.5, 1.5)
        else:
            self.deadline = now + self._backoff * wait

    def receive(self, now: float, link: int, message: Message) -> None:
        match named(self.shapes, message):
            case News(labels, readings):
                self._hear_news(now, _labels(labels), readings)
            case Held(labels):
                self._hear_list(now, dict(_labels(labels)))

    def _hear_list(self, now: float, held: dict[int, int]) -> None:
        if now >= self._quiet_at and not self._due:
            for origin, version in self._versions.items():
                if held.get(origin, -1) < version:
                    self._queue(now, origin)

    def change_reading(self, now: float, reading: Value) -> None:
        self.reading = reading
        self._supersede(now, self._versions[self.address])

    def _hear_news(
        self, now: float, labels: list[tuple[int, int]], values: tuple[Value, ...]
    ) -> None:
        if len(labels) != len(values):
            raise Refused("labels and readings differ in number")
        strangers = {origin for origin, _ in labels if origin not in self._versions}
        if len(self._versions) + len(strangers) > MAX_ORIGINS:
            raise Refused(f"more than {MAX_ORIGINS} readings")
        for (origin, version), value in zip(labels, values, strict=True):
            if version <= self._versions.get(origin, -1):
                continue
            if origin == self.address:
                self._supersede(now, version)  # it is from before this node restarted
            else:
                self._learn(now, origin, version, value)

    def _supersede(self, now: float, version: int) -> None:
        self._learn(now, self.address, min(version + 1, _LAST_VERSION), self.reading)

    def _learn(self, now: float, origin: int, version: int, value: Value) -> None:
        self._versions[origin] = version
        self.readings[origin] = value
        self._queue(now, origin)

    def _queue(self, now: float, origin: int) -> None:
        if not self._due:
            self.deadline = now + self.settings["period"] * self.rng.uniform(0.5, 1.5)
        self._due.add(origin)
        self.settled = False

    def _label(self, origins: list[int]) -> bytes:
        return pack_numbers(item for origin in origins for item in (origin, self._versions[origin]))
