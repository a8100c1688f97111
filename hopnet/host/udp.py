"""The UDP transport, kept working while its interface comes, goes and is made anew."""

import asyncio
import errno
import fcntl
import socket
import struct
import sys
from collections import deque
from collections.abc import Callable, Iterable

from hopnet.errors import RunError, explain
from hopnet.runtime.multicast import Segment

_BUFFER = 65_536
_REMEMBERED = 4096  # more datagrams than a socket's buffer holds
_SIOCGIFFLAGS, _SIOCGIFADDR = 0x8913, 0x8915
_IFF_UP, _IFF_RUNNING = 0x1, 0x40
_LINK_SCOPE, _TENTATIVE = 0x20, 0x40  # of an IPv6 address
# Datagrams sent with nothing heard, though a host that has joined their group hears its own.
_REJOIN, _DEAF = 8, 24


def examine(name: str, ipv6: bool = False) -> tuple[int | None, str]:
    """An interface's index if it exists, and what keeps it from working, if anything does."""
    try:
        index = socket.if_nametoindex(name)
    except OSError:
        others = ", ".join(each for _, each in socket.if_nameindex())
        return None, f"there is no interface {name!r}; waiting for it (this machine has {others})"
    if sys.platform == "linux":
        request = struct.pack("40s", name.encode(errors="surrogateescape"))
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            (flags,) = struct.unpack_from("H", fcntl.ioctl(probe, _SIOCGIFFLAGS, request), 16)
            if not flags & _IFF_UP:
                return index, f"interface {name!r} is down"
            if not flags & _IFF_RUNNING:
                return index, f"interface {name!r} has no carrier; check its cable or its Wi-Fi"
            if ipv6:
                return index, _ipv6_fault(name, index)
            try:
                fcntl.ioctl(probe, _SIOCGIFADDR, request)
            except OSError:
                return index, f"interface {name!r} has no IPv4 address; give it one, or use --ipv6"
    return index, ""


def _ipv6_fault(name: str, index: int) -> str:
    """An address is tentative, and cannot be sent from, until the kernel has found it unique."""
    try:
        with open("/proc/net/if_inet6", "rb") as table:
            rows = [[int(word, 16) for word in line.split()[1:5]] for line in table]
    except FileNotFoundError:
        return f"interface {name!r} cannot use IPv6: this kernel has none, or /proc is missing"
    states = [flags for owner, _, scope, flags in rows if (owner, scope) == (index, _LINK_SCOPE)]
    if not states:
        return f"interface {name!r} has no IPv6 link-local address; is IPv6 disabled on it?"
    if all(flags & _TENTATIVE for flags in states):
        return f"interface {name!r} cannot use its IPv6 address yet; does another host have it?"
    return ""


class Sent:
    """The datagrams that a host has lately sent, which come back to it.

    Another host may have drawn the same port number, so that alone does not mark its own.
    """

    def __init__(self) -> None:
        self._hashes: dict[int, deque[int]] = {}  # by the port that they left from, newest first

    def add(self, port: int, datagram: bytes) -> None:
        self._hashes.setdefault(port, deque(maxlen=_REMEMBERED)).appendleft(hash(datagram))

    def forget(self, port: int) -> None:
        self._hashes.pop(port, None)

    def holds(self, port: int, datagram: bytes) -> bool:
        return hash(datagram) in self._hashes.get(port, ())


class UdpTransport:
    """Call `check` a few times a second. While there are no sockets, what is sent is lost."""

    authenticates = False
    invalid = 0

    def __init__(
        self,
        segment: Segment,
        groups: Iterable[str],
        hear: Callable[[str, bytes, str], None],
        sent: Sent | None = None,
        optional: bool = False,
    ) -> None:
        """`hear` gets the group, the datagram and its source address, for all but our own.

        A host's transports share `sent`. An `optional` one works when it can, and has no fault.
        """
        self.name, self._optional = segment.interface or "lo", optional
        self.fault = ""  # what is wrong at this end, as of the last `check`
        self._segment, self._hear, self._groups = segment, hear, set(groups)
        self._loop = asyncio.get_running_loop()
        self._listeners: dict[str, socket.socket] = {}
        self._sender: socket.socket | None = None
        self._port = 0
        self._sent = sent or Sent()
        self._index: int | None = None
        self._unheard = self._rejoined_at = 0
        self._suspect = False  # nothing has been heard since before the last check
        self._send_error = ""
        self.check(first=True)

    def check(self, first: bool = False) -> None:
        interface, ipv6 = self._segment.interface, self._segment.ipv6
        try:
            index, self.fault = examine(interface, ipv6) if interface else (0, "")
            if self.fault and (ipv6 or self._optional):
                index = None
            # Memberships die with their interface, even if the next one has the same index.
            deaf = self._suspect and self._unheard >= self._rejoined_at + _REJOIN
            self._suspect = self._unheard > self._rejoined_at
            if index != self._index or deaf:
                self.close()
                self._index, self._rejoined_at = index, self._unheard
            if index is not None:
                self._open()
        except OSError as error:
            self.fault = f"cannot open {len(self._groups) + 1} multicast sockets: {explain(error)}"
            if first and error.errno != errno.ENODEV:
                self.close()
                raise RunError(f"{self.fault} (`hopnet doctor` checks the machine)") from None
        if not self.fault and self._send_error:
            self.fault = f"cannot send on {self.name!r}, and will keep trying: {self._send_error}"
        elif not self.fault and self._rejoined_at >= _DEAF:
            self.fault = (
                f"this host does not even hear its own datagrams on {self.name!r}; does its "
                f"firewall pass UDP to {'ff12::/16' if ipv6 else '239.192.0.0/14'} on port "
                f"{self._segment.port}?"
            )
        if self._optional:
            self.fault = ""

    def listen(self, groups: Iterable[str]) -> None:
        """From now on, hear these groups and no others."""
        self._groups = set(groups)
        for group in self._listeners.keys() - self._groups:
            self._leave(group)
        self.check()

    def send(self, group: str, datagram: bytes) -> bool:
        if not self._sender:
            return False
        try:
            self._sender.sendto(datagram, self._segment.destination(group))
        except OSError as error:
            self._send_error = explain(error)
            if error.errno == errno.ENODEV:
                self._index = None
            return False
        self._send_error = ""
        self._sent.add(self._port, datagram)
        self._unheard += group in self._listeners
        return True

    def close(self) -> None:
        for group in list(self._listeners):
            self._leave(group)
        if self._sender:
            self._sender.close()
            self._sent.forget(self._port)
        self._sender, self._send_error = None, ""

    def _open(self) -> None:
        if not self._sender:
            self._sender = self._segment.sender()
            self._port = self._sender.getsockname()[1]
        for group in self._groups - self._listeners.keys():
            self._listeners[group] = sock = self._segment.listener(group)
            self._loop.add_reader(sock, self._read, group, sock)

    def _leave(self, group: str) -> None:
        sock = self._listeners.pop(group)
        self._loop.remove_reader(sock)
        sock.close()

    def _read(self, group: str, sock: socket.socket) -> None:
        # One datagram a turn: a flood on one group cannot starve the others or the timers.
        try:
            datagram, (host, port, *_) = sock.recvfrom(_BUFFER)
        except OSError:
            return
        self._unheard, self._rejoined_at, self._suspect = 0, 0, False
        if not self._sent.holds(port, datagram):
            scoped = f"{host.partition('%')[0]}%{self.name}" if self._segment.ipv6 else host
            self._hear(group, datagram, scoped)
