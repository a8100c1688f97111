"""A radio modem as its operator describes it, and the times that follow. No I/O.

KISS does not say when a frame has left, so all pacing rests on these estimates. They err on the
long side for Dire Wolf, MeshCore and RNode as those come.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hopnet.wire.bundles import PIECE
from hopnet.wire.short_auth import OVERHEAD

# Seconds. MeshCore waits this long before a frame, and Dire Wolf keys up for 0.3 s + 0.1 s.
_TXDELAY = 0.5
# Seconds, on average, until a modem takes a free channel: one chance in four every 0.1 s.
_ACCESS = 0.4
_UNLUCKY = 0.7  # seconds more, after which it has taken the channel 24 times in 25
_FAST = 20_000  # bit/s, above which a radio is taken to be quicker at those two in proportion
_FRAMING = 16  # bytes' worth of flags and checksum, or of LoRa's preamble and header
_STUFFING = 1.2  # HDLC's bit stuffing at its worst, and LoRa's low data rate mode
_USUAL = 32  # bytes of a packed datagram with one number; each further column takes 8
_SERIAL_BITS = 10  # for a byte, with its start and stop bits


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"tcp://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


@dataclass(frozen=True)
class Modem:
    address: Endpoint | str  # a string is the path of a serial device
    bitrate: float = 1200  # on the air
    duty_cycle: float = 1.0
    txdelay: float | None = None  # seconds that each frame keeps the transmitter on beyond its bits
    baud: int = 115_200  # of the serial line

    def airtime(self, size: int) -> float:
        """How long the transmitter is on for a frame of this many bytes."""
        txdelay = _TXDELAY * self._slowness if self.txdelay is None else self.txdelay
        return txdelay + _STUFFING * 8 * (size + _FRAMING) / self.bitrate

    def busy(self, size: int) -> float:
        """How long the modem has to do with such a frame, if the channel is free."""
        serial = _SERIAL_BITS * size / self.baud if isinstance(self.address, str) else 0.0
        return serial + _ACCESS * self._slowness + self.airtime(size)

    @property
    def leeway(self) -> float:
        """How much longer it needs when it is unlucky."""
        return _UNLUCKY * self._slowness

    def spacing(self, size: int) -> float:
        """From handing over such a frame until the next may follow."""
        return max(self.busy(size), self.airtime(size) / self.duty_cycle)

    @property
    def slot(self) -> float:
        """How long the modem has to do with a usual frame."""
        return self.busy(OVERHEAD + _USUAL)

    def turn(self, columns: int = 0) -> float:
        """The time that a node needs for one usual datagram, with the duty cycle's silence."""
        size = _USUAL + 8 * max(0, columns - 1)
        frames = math.ceil(size / PIECE)
        return frames * self.spacing(OVERHEAD + size // frames)

    @property
    def _slowness(self) -> float:
        return min(1.0, _FAST / self.bitrate)
