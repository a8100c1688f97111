"""What a captured run keeps: each datagram that was sent, and what became of its copies.

A live worker keeps a capture of its own nodes and hands over a piece with each report.
"""

import math
from collections.abc import Container
from enum import IntEnum
from typing import NamedTuple

MAX_FILE = 100_000_000  # bytes of capture.pcapng
OVERHEAD = 300  # the most that the file adds to a datagram: headers, and a comment
MAX_COPIES = 400_000


class Fate(IntEnum):
    ARRIVED = 0
    LOST = 1  # to an injected fault
    COLLIDED = 2
    # These never wholly left their sender, which stands for the receiver.
    BUSY = 3
    QUEUE = 4
    CUT = 5  # by its sender's crash
    TOO_LONG = 6  # for the duty cycle
    WAITING = 7  # when the run ended


class Sent(NamedTuple):
    at: float  # when it went on the air; or was handed to the radio, if it never `left`
    sender: int
    datagram: bytes
    left: bool = True
    cut_short: bool = False  # only a part of it left


class Heard(NamedTuple):
    at: float
    sender: int
    # Its place in `sent`, or else its bytes: a worker cannot know how another has numbered them.
    datagram: int | bytes
    copies: list[tuple[int, float, Fate]]  # the receiver, and when it got or missed the copy


class Capture:
    def __init__(self) -> None:
        self.sent: list[Sent] = []
        self.heard: list[Heard] = []
        self.complete = True  # no datagram is missing from `sent`
        self.heard_until = math.inf  # from then on, copies are missing from `heard`
        self._bytes = OVERHEAD  # the file's own header
        self._copies = 0

    def send(self, now: float, sender: int, datagram: bytes, left: bool = True) -> None:
        self._bytes += len(datagram) + OVERHEAD
        if self._bytes <= MAX_FILE:
            self.sent.append(Sent(now, sender, datagram, left))
        else:
            self.complete = False

    def on_air(self, now: float, number: int) -> None:
        """A radio has begun this datagram's first frame."""
        if number < len(self.sent):
            self.sent[number] = self.sent[number]._replace(at=now, left=True)

    def hear(
        self,
        now: float,
        sender: int,
        datagram: bytes,
        fates: list[tuple[int, tuple[float, ...]]],
        number: int | None = None,
        garbled: Container[int] = (),
    ) -> None:
        """This is a driver's `tap`."""
        if now >= self.heard_until:
            return
        copies: list[tuple[int, float, Fate]] = []
        for node, delays in fates:
            copies += [(node, now + max(0.0, delay), Fate.ARRIVED) for delay in delays]
            if not delays:
                copies.append((node, now, Fate.COLLIDED if node in garbled else Fate.LOST))
        self._keep(Heard(now, sender, datagram if number is None else number, copies))

    def unsent(self, now: float, number: int, sender: int, fate: Fate) -> None:
        if number < len(self.sent) and self.sent[number].left and fate is not Fate.WAITING:
            self.sent[number] = self.sent[number]._replace(cut_short=True)
        self._keep(Heard(now, sender, number, [(sender, now, fate)]))

    def counts(self) -> dict[str, int | bool]:
        """For the summary: what the file holds."""
        return {"datagrams": sum(each.left for each in self.sent), "complete": self.complete}

    def take(self) -> "Capture":
        """Hand over what has come since the last call. It still counts towards the limits."""
        piece = Capture()
        piece.sent, piece.heard, self.sent, self.heard = self.sent, self.heard, [], []
        piece.complete, piece.heard_until = self.complete, self.heard_until
        return piece

    def extend(self, piece: "Capture") -> None:
        for sent in piece.sent:
            self.send(sent.at, sent.sender, sent.datagram)
        for heard in piece.heard:
            self._keep(heard)
        self.complete &= piece.complete
        self.heard_until = min(self.heard_until, piece.heard_until)

    def _keep(self, heard: Heard) -> None:
        self._copies += len(heard.copies)
        if self._copies > MAX_COPIES:
            self.heard_until = min(self.heard_until, heard.at)
        elif heard.copies:
            self.heard.append(heard)
