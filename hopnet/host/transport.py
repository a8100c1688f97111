"""What a host needs of the link that its datagrams travel on, and the one place that opens it."""

import typing
from collections.abc import Callable, Iterable

from hopnet.host.udp import UdpTransport
from hopnet.runtime.multicast import Segment


class Transport(typing.Protocol):
    """Carries datagrams of up to 65,507 bytes, whole or not at all, on the running asyncio loop.

    A datagram is sent to a *group*, a string. Each node sends to the group of its address, which
    it may share with another, and all use two more for announcements and reports.
    """

    fault: str  # what is wrong at this end, for the operator; empty while all is well

    def send(self, group: str, datagram: bytes) -> bool:
        """Say whether it left. It must not block."""

    def listen(self, groups: Iterable[str]) -> None:
        """From now on, hear these groups and no others."""

    def check(self) -> None:
        """Called a few times a second, to mend the link and bring `fault` up to date."""

    def close(self) -> None: ...


def open_transport(
    segment: Segment, groups: Iterable[str], hear: Callable[[str, bytes, str], None]
) -> Transport:
    """It listens to `groups` at once. `hear` gets the group, the datagram and where it came from.

    It must never get the host's own datagrams, or the host would suspect another of the same id.
    """
    return UdpTransport(segment, groups, hear)
