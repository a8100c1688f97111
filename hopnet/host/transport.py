"""What a host needs of a link that its datagrams travel on, and all of a host's links as one."""

import asyncio
import typing
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from hopnet.host.modem import Modem
from hopnet.host.radio import KissTransport, Station
from hopnet.host.udp import Sent, UdpTransport
from hopnet.runtime.multicast import Segment, allow_files

Link: typing.TypeAlias = Segment | Modem

_COPY_LAG = 1.0  # seconds by which one segment may be behind another
_REMEMBERED = 4096  # datagrams


class Transport(typing.Protocol):
    """Carries datagrams, whole or not at all, on the running asyncio loop.

    A datagram is sent to a *group*, a string. Each node sends to the group of its address, which
    it may share with another, and all use two more for announcements and reports. A host must
    never hear its own datagrams, or it would suspect another of the same id.
    """

    name: str  # of the interface or the modem
    fault: str  # what is wrong at this end, for the operator; empty while all is well
    # Whether it refuses forgeries and replays itself. If not, the node seals its datagrams.
    authenticates: bool

    @property
    def invalid(self) -> int:
        """How many frames it has refused."""

    def send(self, group: str, datagram: bytes) -> bool:
        """Say whether it is on its way. It must not block."""

    def listen(self, groups: Iterable[str]) -> None:
        """From now on, hear these groups and no others."""

    def check(self) -> None:
        """Called a few times a second, to mend the link and bring `fault` up to date."""

    def close(self) -> None: ...


class Copies:
    """Tells a copy that came another way from a repeat, which comes the same way or much later."""

    def __init__(self, lag: float) -> None:
        self._lag = lag
        self._first: dict[int, tuple[Hashable, float]] = {}  # by hash: the way and the time

    def is_copy(self, now: float, way: Hashable, datagram: bytes) -> bool:
        first = self._first.get(digest := hash(datagram))
        if first and first[0] != way and now - first[1] < self._lag:
            return True
        self._first.pop(digest, None)
        self._first[digest] = way, now
        if len(self._first) > _REMEMBERED:
            del self._first[next(iter(self._first))]
        return False


class Transports:
    """They listen to `groups` at once. What comes on two segments is heard once."""

    def __init__(
        self,
        links: Sequence[Link],
        station: Station,
        groups: Iterable[str],
        hear: Callable[[Transport, str, bytes, str], None],
    ) -> None:
        """`hear` gets the transport, the group, the datagram and where it came from."""
        self.all: list[Transport] = []
        self._hear, self._groups = hear, set(groups)
        self._clock, self._copies = asyncio.get_running_loop().time, Copies(_COPY_LAG)
        # Two interfaces on one segment hear each other, so each must know what all have sent.
        sent = Sent()
        for link in links:
            if isinstance(link, Modem):
                self._add(partial(KissTransport, link, station))
            else:
                self._add(partial(UdpTransport, link, sent=sent))
                if link.ipv6:  # for the hosts that have only IPv4
                    ipv4 = replace(link, ipv6=False)
                    self._add(partial(UdpTransport, ipv4, sent=sent, optional=True))
        self.wired = [each for each in self.all if not each.authenticates]

    @property
    def faults(self) -> dict[str, str]:
        """By the link's name."""
        return {each.name: each.fault for each in self.all if each.fault}

    def send(self, group: str, datagram: bytes) -> None:
        for each in self.all:
            each.send(group, datagram)

    def listen(self, groups: Iterable[str]) -> None:
        if (groups := set(groups)) != self._groups:
            self._groups = groups
            allow_files(len(groups) * len(self.all))
            for each in self.all:
                each.listen(groups)

    def check(self) -> bool:
        """Return whether a link has begun to work."""
        before = self.faults.keys()
        for each in self.all:
            each.check()
        return bool(before - self.faults.keys())

    def close(self) -> None:
        for each in self.all:
            each.close()

    def _add(self, opener: Callable[..., Transport]) -> None:
        allow_files(len(self._groups) * (len(self.all) + 1))
        self.all.append(opener(self._groups, partial(self._arrive, len(self.all))))

    def _arrive(self, number: int, group: str, datagram: bytes, host: str) -> None:
        # A peer with two interfaces on our segment sends its copies from two addresses.
        transport, way = self.all[number], (number, host)
        if transport.authenticates or not self._copies.is_copy(self._clock(), way, datagram):
            self._hear(transport, group, datagram, host)
