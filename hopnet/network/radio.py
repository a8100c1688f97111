"""The radios that `sim` can model: how long a datagram is on the air, and what that draws."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple


class Power(NamedTuple):
    """In watts."""

    send: float
    receive: float
    listen: float
    sleep: float = 0.0


_UNSTATED = Power(0.0, 0.0, 0.0)
# The bytes that say which datagram a fragment belongs to, and where in it: 6LoWPAN's.
_FIRST_FRAGMENT, _LATER_FRAGMENT = 4, 5
PHASE_BYTES = 2  # in each frame of a radio that sleeps: the time until it next checks the channel


@dataclass(frozen=True, kw_only=True)
class Radio:
    kind: ClassVar[str]
    payload: ClassVar[int]  # the most bytes of a datagram in one frame
    senses: ClassVar[bool] = False  # it listens before it talks
    addressed: ClassVar[bool] = False  # its own header names the network, sender and addressee
    spacing: ClassVar[float] = 0.0  # the least silence between two of its frames

    # If it sleeps:
    gap: ClassVar[float] = 0.0  # between a frame's repeats; with none, it has a long preamble
    linger: ClassVar[float] = 0.0  # how long it goes on listening after a frame

    power: Power = _UNSTATED
    queue: float = math.inf  # datagrams, the one being sent included
    duty_cycle: float = 1.0
    packed: bool = False
    sleep: float = 0.0  # seconds between its checks of the channel; 0 if it is always on
    battery: float = 0.0  # joules; 0 if nobody has asked how long it lasts

    @property
    def check(self) -> float:
        """How long it takes to tell whether anything is on the air."""
        raise NotImplementedError

    @property
    def ack(self) -> float:
        """An acknowledgement's time on air."""
        raise NotImplementedError

    @property
    def ack_wait(self) -> float:
        """From the end of a frame until its acknowledgement is given up."""
        return self.ack + 448e-6  # as 802.15.4's 864 µs allow round its own

    def frame_seconds(self, payload: int) -> float:
        raise NotImplementedError

    def frames(self, size: int) -> list[float]:
        """The time on air of each frame of a datagram of this many bytes."""
        if size <= self.payload:
            return [self.frame_seconds(size)]
        later = size - (self.payload - _FIRST_FRAGMENT)
        whole, rest = divmod(later, self.payload - _LATER_FRAGMENT)
        sizes = [self.payload] * (1 + whole) + [_LATER_FRAGMENT + rest] * (rest > 0)
        return [self.frame_seconds(each) for each in sizes]


@dataclass(frozen=True, kw_only=True)
class FixedTime(Radio):
    """That of `network.airtime`: one frame of one length, whatever the datagram's size."""

    payload = 2**16
    seconds: float

    def frame_seconds(self, payload: int) -> float:
        return self.seconds


@dataclass(frozen=True, kw_only=True)
class Ieee802154(Radio):
    """At 2.4 GHz: 250 kbit/s, with 6 bytes of PHY and 11 of MAC round the payload."""

    kind = "802.15.4"
    payload = 116
    senses = addressed = True
    spacing = 640e-6
    gap = 400e-6  # ContikiMAC's: enough to notice an acknowledgement, and too little to hide in
    linger = 0.01  # the longest backoff of a sender that tries again

    @property
    def check(self) -> float:
        return 600e-6

    @property
    def ack(self) -> float:
        return (6 + 5 + PHASE_BYTES) * 32e-6

    def frame_seconds(self, payload: int) -> float:
        return (6 + 11 + payload) * 32e-6


@dataclass(frozen=True, kw_only=True)
class Lora(Radio):
    """At 125 kHz and coding rate 4/5, with a preamble of 8, an explicit header and a CRC."""

    kind = "lora"
    payload = 255
    spreading_factor: int

    @property
    def check(self) -> float:
        return 4 * (1 << self.spreading_factor) / 125_000  # symbols: the most that detection needs

    @property
    def ack(self) -> float:
        return self.frame_seconds(3 + PHASE_BYTES)  # the network and the two addresses

    def frame_seconds(self, payload: int) -> float:
        factor = self.spreading_factor
        # A symbol of over 16 ms carries two bits fewer, to bear the crystal's drift.
        bits_a_block = 4 * (factor - 2 * (factor >= 11))
        blocks = max(0, math.ceil((8 * payload - 4 * factor + 44) / bits_a_block))
        return (8 + 4.25 + 8 + 5 * blocks) * (1 << factor) / 125_000
