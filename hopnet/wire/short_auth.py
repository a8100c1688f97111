"""Authentication for a radio: shorter than `auth`, and with a handshake that rides on any frame.

    head | network | sender | number | echo ... | payload | tag

A station numbers its frames, from a random start. A radio keeps frames in order, so a receiver
accepts a frame in two cases only:

1. Its number is a little above that of the last frame accepted from its sender.
2. It *echoes* the number of a frame that the receiver has sent since then. So it was made later,
   and is no recording, whichever of the two has restarted.

Any other genuine frame is answered with an echo that asks for one in return. Two strangers thus
accept each other after three frames. With no key the tag still serves as a checksum.
"""

import hashlib
import hmac
import secrets
from dataclasses import dataclass
from typing import NamedTuple

VERSION = 1
_ADDRESS, _NUMBER, _TAG = 4, 7, 8  # bytes
_NUMBERS = 1 << 8 * _NUMBER
_HEADER = 2 + _ADDRESS + _NUMBER
_ECHO = _NUMBER + 1
_MOST_ECHOES = 4  # in one frame; more wait for the next
OVERHEAD = _HEADER + _TAG
MAX_OVERHEAD = OVERHEAD + _MOST_ECHOES * _ECHO
# The head is the version in 3 bits, this flag, the count of echoes in 3 bits, and a one. That last
# bit would end an AX.25 address after one byte, so no packet station takes the frame for its own.
_KEYED = 0x10
_WINDOW = 1024  # so many frames in a row may be missed without a new handshake
_RECENT = 64  # an echo of an older frame proves nothing
_EAGER = 8  # after so many frames with no proof, only one in so many is answered: it may be deaf
_MOST_STATIONS = 1024


class Opened(NamedTuple):
    sender: int
    number: int
    payload: bytes
    keyed: bool  # whether its sender says that it has a key
    genuine: bool  # if not, it is noise, a forgery or under another key, and only names a suspect


@dataclass
class _Station:
    since: int  # how many frames we had sent when we last accepted one of its
    newest: int | None = None
    unproved: int = 0  # frames in a row


class ShortAuthenticator:
    """One station's end, with no I/O. While `owes_echo`, it has a reason to send a frame."""

    def __init__(self, key: bytes | None, network: str, address: int) -> None:
        name = network.encode(errors="surrogatepass")
        self._key = hmac.digest(key or b"", b"hopnet radio %d %b" % (VERSION, name), "sha256")
        self._head = VERSION << 5 | _KEYED * (key is not None) | 1
        self._network = hashlib.sha256(name).digest()[:1]
        self._address = address
        self._start, self._sent = secrets.randbelow(_NUMBERS), 0
        self._stations: dict[int, _Station] = {}
        self._forgot_at = 0  # stands in for the `since` of any station that was forgotten
        self._echoes: dict[int, bytes] = {}  # by station
        self.refused = 0

    @property
    def owes_echo(self) -> bool:
        return bool(self._echoes)

    def knows(self, sender: int) -> bool:
        """Whether a genuine frame has come from this address."""
        return sender in self._stations

    def close(self, payload: bytes) -> bytes:
        self._sent += 1
        echoes = [self._echoes.pop(each) for each in list(self._echoes)[:_MOST_ECHOES]]
        number = (self._start + self._sent) % _NUMBERS
        head = bytes([self._head | len(echoes) << 1]) + self._network
        parts = (head, self._address.to_bytes(_ADDRESS), number.to_bytes(_NUMBER), *echoes, payload)
        signed = b"".join(parts)
        return signed + self._tag(signed)

    def open(self, frame: bytes) -> Opened | None:
        """A frame that is genuine and new, or one of our network whose tag is wrong."""
        if len(frame) < OVERHEAD or frame[0] >> 5 != VERSION or frame[1:2] != self._network:
            self.refused += 1
            return None
        signed, tag = frame[:-_TAG], frame[-_TAG:]
        end = _HEADER + _ECHO * (frame[0] >> 1 & 7)
        opened = Opened(
            sender=int.from_bytes(frame[2 : 2 + _ADDRESS]),
            number=int.from_bytes(frame[2 + _ADDRESS : _HEADER]),
            payload=signed[end:],
            keyed=bool(frame[0] & _KEYED),
            genuine=hmac.compare_digest(tag, self._tag(signed)),
        )
        if not opened.genuine:
            self.refused += 1
            return opened
        if self._count_of(opened.number) <= self._sent:
            return None  # our own, which some modems and all repeaters hand back
        if self._is_new(opened.sender, opened.number, signed[_HEADER:end]):
            return opened
        self.refused += 1
        return None

    def _is_new(self, sender: int, number: int, echoes: bytes) -> bool:
        station, proved, asked = self._station(sender), False, False
        for at in range(0, len(echoes) - _NUMBER, _ECHO):
            count = self._count_of(int.from_bytes(echoes[at : at + _NUMBER]))
            proved |= max(station.since, self._sent - _RECENT) < count <= self._sent
            asked |= count <= self._sent and bool(echoes[at + _NUMBER])
        if station.newest is not None:
            if (station.newest - number) % _NUMBERS < _WINDOW:
                return False  # a recent recording, which is not worth an answer
            proved |= (number - station.newest) % _NUMBERS <= _WINDOW
        if proved:
            station.since, station.newest, station.unproved = self._sent, number, 0
            if asked:
                self._echoes[sender] = number.to_bytes(_NUMBER) + b"\x00"
        else:
            station.unproved += 1
            if asked or station.unproved < _EAGER or station.unproved % _EAGER == 0:
                self._echoes[sender] = number.to_bytes(_NUMBER) + b"\x01"
        return proved

    def _station(self, address: int) -> _Station:
        """The table is in order of last use, and the longest silent makes room."""
        station = self._stations.pop(address, None) or _Station(self._forgot_at)
        if len(self._stations) >= _MOST_STATIONS:
            del self._stations[oldest := next(iter(self._stations))]
            self._echoes.pop(oldest, None)
            self._forgot_at = self._sent
        self._stations[address] = station
        return station

    def _count_of(self, number: int) -> int:
        """Which of our frames has this number: 1 for the first."""
        return (number - self._start) % _NUMBERS

    def _tag(self, signed: bytes) -> bytes:
        return hmac.digest(self._key, signed, "sha256")[:_TAG]
