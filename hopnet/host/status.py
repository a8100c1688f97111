"""What hosts and watchers say about themselves, beside the protocol and in groups of its own.

A frame is `MAGIC | msgpack array | tag`. Its tag depends on the shared key alone, so that hosts
which disagree on anything else can still tell each other so. One with a wrong tag is read too, for
no other end than to name its sender in a warning.

Nothing here has a clock in common. An announcement or a query carries a random token, and an answer
is known to be no recording when it echoes one that is recent.
"""

import hashlib
import hmac
import math
import secrets
import struct
from collections import deque
from collections.abc import Iterable
from types import GenericAlias
from typing import Any, NamedTuple, TypeAlias, get_args

from hopnet.values import MAX_COLUMNS, Value, Vector, columns_of
from hopnet.wire.codec import MAX_DATAGRAM, pack, unpack

# Within the nodes' own range, which firewalls already pass.
ANNOUNCEMENTS, REPORTS = "239.195.255.255", "239.195.255.254"
MAGIC = b"\xc1hop"  # msgpack never uses the first byte
VERSION = 1
_TAG = 16
FRESH = 5.0  # seconds for which an echo shows that an answer is no recording
WATCHER, ANYONE = -1, -2  # in place of a host's address
MOST_HOPS = 255  # of a query or a report
WATCHER_ID = 8  # bytes at the start of a query's token


def address_of(name: str) -> int:
    """Hosts have no launcher to number them, so an address is a hash of the id."""
    return int.from_bytes(hashlib.sha256(name.encode(errors="surrogatepass")).digest()[:4])


def run_of(network: str, protocol: str) -> int:
    return address_of(f"{network}/{protocol}")


def pack_addresses(addresses: Iterable[int]) -> bytes:
    return b"".join(address.to_bytes(4) for address in addresses)


def holds(addresses: bytes, address: int) -> bool:
    return (address,) in struct.iter_unpack(">I", addresses[: len(addresses) // 4 * 4])


def watcher_of(token: bytes) -> bytes:
    """A watcher of release 0.2 has nothing more in its tokens, and so is a new one each time."""
    return token[:WATCHER_ID]


class Announcement(NamedTuple):
    """Who a host is and whom it listens to."""

    id: str
    address: int
    protocol: str
    columns: int
    discovers: bool
    listens: bytes  # addresses
    token: bytes
    echoes: tuple[bytes, ...]
    # Release 0.2 sends none of these, and so cannot show that it hears a host.
    confirms: bool = False
    unheard: bytes = b""  # those that it listens to in vain
    doubts: bytes = b""  # those who should answer, to show that they hear it
    turn: float = 0.0  # of the slowest radio that it knows of; see `pace`
    turn_hops: int = 0

    def lists(self, address: int) -> bool:
        return holds(self.listens, address)


class Query(NamedTuple):
    """From a watcher. Every host of the network answers with a report."""

    token: bytes
    # For `relay`. Release 0.2 sends none of these.
    reach: int = 0  # how often it may yet be passed on
    asker: int = WATCHER  # who has passed it on
    reached: bytes = b""  # the addresses that the asker hears
    interval: int = 0  # seconds between the queries that get this far, if radios hold some back

    @property
    def tokens(self) -> tuple[bytes, ...]:
        return (self.token,)


class Status(NamedTuple):
    """A node as its operator sees it, on its standard output or in `hopnet watch`."""

    id: str
    estimate: Value
    reading: Value
    transmissions: int
    invalid: int
    settled: bool
    neighbours: tuple[str, ...]
    missing: tuple[str, ...]  # neighbours that are listed and not up
    reading_age: float
    covers: int  # how many readings the estimate is the mean of; 0 if the node cannot know
    protocol: str
    troubles: tuple[str, ...]

    def plain(self) -> dict[str, Any]:
        """For JSON."""
        values = {"estimate": _plain(self.estimate), "reading": _plain(self.reading)}
        return self._asdict() | values | {"covers": self.covers or None}


class Report(NamedTuple):
    status: Status
    leaving: bool
    echoes: tuple[bytes, ...]
    # For `relay`. Release 0.2 sends none of these.
    via: int = ANYONE  # who should pass it on
    hops: int = 0  # how often it has been
    host: str = ""  # where the first to do so had it from
    interval: int = 0  # as in the query
    life: int = 0  # random at each start, so that two hosts of one id differ

    @property
    def tokens(self) -> tuple[bytes, ...]:
        return self.echoes

    def shortened(self) -> "Report":
        """With half of each list, for one that is too long to send."""
        up, missing = self.status.neighbours, self.status.missing
        fewer = self.status._replace(
            neighbours=up[: len(up) // 2], missing=missing[: len(missing) // 2]
        )
        return self._replace(status=fewer)

    @property
    def lists_hosts(self) -> bool:
        return bool(self.status.neighbours or self.status.missing)


Body: TypeAlias = Announcement | Query | Report


class Heard(NamedTuple):
    body: Body
    network: str
    keyed: bool  # whether its sender says that it has a key
    genuine: bool  # whether it has the same as we do, or none as we do
    by_radio: bool = False  # if so, it has been shown to be no recording


_KINDS: tuple[Any, ...] = (Announcement, Query, Report)


class Frames:
    """Writes and reads the frames of one network, and keeps the tokens that were sent."""

    def __init__(self, network: str, key: bytes | None) -> None:
        self.network, self.keyed = _text(network), key is not None
        self._key = hmac.digest(key or b"", b"hopnet hosts %d" % VERSION, "sha256")
        self._tokens: deque[tuple[bytes, float]] = deque(maxlen=64)

    def token(self, now: float) -> bytes:
        self._tokens.append((secrets.token_bytes(8), now))
        return self._tokens[-1][0]

    def asked_at(self, now: float, echoes: tuple[bytes, ...]) -> float | None:
        """When we sent the newest token among these, unless none is recent."""
        times = [at for token, at in self._tokens if token in echoes and now - at < FRESH]
        return max(times, default=None)

    def write(self, body: Body) -> bytes:
        items = (VERSION, _KINDS.index(type(body)), self.network, self.keyed, sendable(body))
        signed = MAGIC + pack(items)
        if len(signed) > MAX_DATAGRAM and isinstance(body, Report) and body.lists_hosts:
            return self.write(body.shortened())
        return signed + self._tag(signed)

    def read(self, frame: bytes) -> Heard | None:
        signed, tag = frame[:-_TAG], frame[-_TAG:]
        if not signed.startswith(MAGIC):
            return None
        try:
            version, kind, network, keyed, body = unpack(signed[len(MAGIC) :])
            if version != VERSION or kind not in range(len(_KINDS)):
                return None
            genuine = hmac.compare_digest(tag, self._tag(signed))
            return Heard(_read(_KINDS[kind], body), _read(str, network), bool(keyed), genuine)
        except (TypeError, ValueError):
            return None

    def key_fault(self, heard: Heard) -> str:
        """Why a frame is not genuine, to follow its sender's name."""
        if heard.keyed == self.keyed:
            return "has another key"
        return "uses a key, and none was given here" if heard.keyed else "runs with no key"

    def _tag(self, signed: bytes) -> bytes:
        return hmac.digest(self._key, signed, "sha256")[:_TAG]


def _text(text: str) -> str:
    return text[:400].encode(errors="backslashreplace").decode()


def sendable(item: Any) -> Any:
    if isinstance(item, tuple):
        return tuple(map(sendable, item))
    return _text(item) if isinstance(item, str) else item


def read_body(kind: type[Body], items: tuple[Any, ...]) -> Body | None:
    try:
        body: Body = _read(kind, items)
    except (TypeError, ValueError):
        return None
    return body


def _read(kind: Any, item: Any) -> Any:
    """Check an item against its annotation. Fields that a later version adds are passed over."""
    if kind is Value:
        if type(item) is float or 0 < columns_of(item) <= MAX_COLUMNS:
            return item
    elif type(item) is kind:
        if kind is not float or math.isfinite(item):
            return item[:400] if kind is str else item
    elif type(item) is tuple and isinstance(kind, GenericAlias):
        return tuple(_read(get_args(kind)[0], each) for each in item)
    elif type(item) is tuple and hasattr(kind, "_fields"):
        return kind(*map(_read, kind.__annotations__.values(), item))
    raise ValueError("not of the declared type")


def _plain(value: Value) -> Any:
    if isinstance(value, Vector):
        return [_plain(item) for item in value]
    return value if math.isfinite(value) else None
