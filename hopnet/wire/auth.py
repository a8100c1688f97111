"""Authentication with a shared key, and refusal of replays, with no need for clocks.

A sealed frame is `body | kind | sender | session | counter | tag`. A node draws its session at
random when it starts and counts its frames. A receiver accepts a counter once, and only from a
session that has proved to be live by echoing a fresh challenge. So a recording is useless even
after the sender, the receiver or both have restarted.
"""

import hmac
import math
import secrets
import struct
from collections import deque
from collections.abc import Container, Iterable
from dataclasses import dataclass, field

DATA, CHALLENGE, PROOF = range(3)
MIN_KEY = 16
_TRAILER = struct.Struct(">BIQQ")
_TAG = 16
OVERHEAD = _TRAILER.size + _TAG
_WINDOW = 1024  # how far a frame may be overtaken and still be accepted
_CHALLENGE_GAP = 0.05
_REMINDERS = 8


@dataclass
class _Peer:
    session: int | None = None
    newest: int = 0
    seen: int = 0  # bit n is set if the frame newest − n has come
    nonce: bytes = field(default_factory=lambda: secrets.token_bytes(16))
    challenged_at: float = -math.inf
    reminders: int = 0  # how often the challenge may yet be repeated unprompted
    answered: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=64))

    def is_new(self, counter: int) -> bool:
        if counter > self.newest:
            self.seen = (self.seen << min(counter - self.newest, _WINDOW) | 1) % (1 << _WINDOW)
            self.newest = counter
            return True
        age = self.newest - counter
        if age >= _WINDOW or self.seen >> age & 1:
            return False
        self.seen |= 1 << age
        return True


class Authenticator:
    """One node's end. Like a protocol it does no I/O: frames of its own wait in `outbox`."""

    def __init__(self, key: bytes, run: int, address: int, neighbours: Iterable[int]) -> None:
        self._key = hmac.digest(key, b"hopnet 1 %d" % run, "sha256")
        self._address = address
        self._session = secrets.randbits(64)
        self._counter = 0
        self._peers = {neighbour: _Peer() for neighbour in neighbours}
        self.outbox: list[bytes] = []
        self.refused = 0

    def admit(self, address: int) -> None:
        """Only admitted senders take memory, so whoever admits them bounds it."""
        self._peers.setdefault(address, _Peer())

    def forget(self, address: int) -> None:
        """If it is admitted again it must prove itself again, so no recording becomes valid."""
        self._peers.pop(address, None)

    def remind(self, now: float) -> None:
        """Repeat unanswered challenges. A quiet sender's next frame may be a long way off."""
        for address, peer in self._peers.items():
            if peer.reminders:
                peer.reminders -= 1
                self._challenge(now, address, peer)

    def is_genuine(self, frame: bytes) -> bool:
        """Whether the frame was sealed with our key. It may be a recording."""
        signed, tag = frame[:-_TAG], frame[-_TAG:]
        return len(signed) >= _TRAILER.size and hmac.compare_digest(tag, self._tag(signed))

    def close(self, body: bytes, kind: int = DATA) -> bytes:
        self._counter += 1
        signed = body + _TRAILER.pack(kind, self._address, self._session, self._counter)
        return signed + self._tag(signed)

    def open(self, now: float, frame: bytes, senders: Container[int]) -> tuple[int, bytes] | None:
        """Return the sender and the datagram, if the frame holds one that is genuine and new."""
        if not self.is_genuine(frame):
            return self._refuse()
        body = frame[:-OVERHEAD]
        kind, sender, session, counter = _TRAILER.unpack(frame[-OVERHEAD:-_TAG])
        peer = self._peers.get(sender)
        if peer is None or sender not in senders:
            return self._refuse()
        proved = session == peer.session
        if proved and not peer.is_new(counter):
            return self._refuse()
        if kind != DATA and body[:4] == self._address.to_bytes(4):
            if kind == CHALLENGE and (session, counter) not in peer.answered:
                peer.answered.append((session, counter))
                self.outbox.append(self.close(sender.to_bytes(4) + body[4:], PROOF))
            elif kind == PROOF and body[4:] == peer.nonce:
                peer.nonce, peer.reminders = secrets.token_bytes(16), 0
                if not proved:
                    # All that came before the proof could be a recording.
                    peer.session, peer.newest, peer.seen = session, counter, (1 << _WINDOW) - 1
        if session != peer.session:
            peer.reminders = _REMINDERS
            self._challenge(now, sender, peer)
        if kind != DATA:
            return None
        return (sender, body) if proved else self._refuse()

    def _challenge(self, now: float, address: int, peer: _Peer) -> None:
        if now >= peer.challenged_at + _CHALLENGE_GAP:
            peer.challenged_at = now
            self.outbox.append(self.close(address.to_bytes(4) + peer.nonce, CHALLENGE))

    def _tag(self, signed: bytes) -> bytes:
        return hmac.digest(self._key, signed, "sha256")[:_TAG]

    def _refuse(self) -> tuple[int, bytes] | None:
        self.refused += 1
        return None
