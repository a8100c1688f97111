"""Multicast sockets. Each node sends to a group of its own, which its neighbours join."""

import contextlib
import resource
import socket
import struct
import sys
from dataclasses import dataclass

LOOPBACK = "127.0.0.1"
RECEIVE_BUFFER = 2**20
_LINUX = sys.platform == "linux"
_IP_MULTICAST_ALL = 49
_SO_MEMINFO = 55
_IPV6_PREFIX = bytes.fromhex("ff12 0000 0000 0000 0068 6f70")  # it ends in "hop"


def group_of(address: int) -> str:
    """A group in 239.192.0.0/14, the organisation-local scope. Two nodes may share one."""
    return f"239.{192 + (address >> 16) % 4}.{(address >> 8) % 256}.{address % 256}"


def _link_local(group: str) -> str:
    """The IPv6 group that stands for an IPv4 one: transient, of link scope, with that end."""
    return socket.inet_ntop(socket.AF_INET6, _IPV6_PREFIX + socket.inet_aton(group))


@dataclass(frozen=True)
class Segment:
    """Where a network's datagrams travel. With no interface they cannot leave the machine."""

    port: int
    interface: str | None = None
    ipv6: bool = False  # needs an interface, since loopback has no IPv6 multicast

    def destination(self, group: str) -> tuple[str, int]:
        """For `sendto` on the `sender`."""
        return _link_local(group) if self.ipv6 else group, self.port

    def sender(self) -> socket.socket:
        if self.ipv6:
            return self._ipv6_sender()
        sock = _udp()
        with _closed_on_error(sock):
            own = self._request("0.0.0.0") if self.interface else socket.inet_aton(LOOPBACK)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 1 if self.interface else 0)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 1)
            sock.bind(("" if self.interface else LOOPBACK, 0))
        return sock

    def listener(self, group: str) -> socket.socket:
        """One socket for one group.

        A socket can join only 20 groups, and wildcard sockets on one port make every send cost
        time in proportion to their number. Binding to the group's address avoids both.
        """
        if self.ipv6:
            return self._ipv6_listener(_link_local(group))
        sock = _udp()
        with _closed_on_error(sock):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if _LINUX:
                # Otherwise it hears the group on every interface where anyone has joined it.
                sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
            else:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
            sock.bind((group, self.port))
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, self._request(group))
        return sock

    def _ipv6_sender(self) -> socket.socket:
        sock = _udp(socket.AF_INET6)
        with _closed_on_error(sock):
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, self._index())
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 1)
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 1)
            sock.bind(("::", 0))
        return sock

    def _ipv6_listener(self, group: str) -> socket.socket:
        sock = _udp(socket.AF_INET6)
        with _closed_on_error(sock):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if not _LINUX:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
            sock.bind((group, self.port, 0, self._index()))  # the scope ties it to this interface
            request = socket.inet_pton(socket.AF_INET6, group) + struct.pack("I", self._index())
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        return sock

    def _index(self) -> int:
        return socket.if_nametoindex(self.interface or "")

    def _request(self, group: str) -> bytes:
        if self.interface is None:
            return socket.inet_aton(group) + socket.inet_aton(LOOPBACK)
        return struct.pack("4s4si", socket.inet_aton(group), bytes(4), self._index())


def _udp(family: int = socket.AF_INET) -> socket.socket:
    sock = socket.socket(family, socket.SOCK_DGRAM)
    sock.setblocking(False)
    return sock


def _closed_on_error(sock: socket.socket) -> contextlib.ExitStack:
    stack = contextlib.ExitStack()
    stack.push(lambda kind, error, traceback: sock.close() if kind else None)
    return stack


def reserve_port() -> socket.socket:
    """While this socket is open, no other cluster on the machine is given its port number."""
    sock = _udp()
    with _closed_on_error(sock):
        sock.bind((LOOPBACK, 0))
    return sock


def kernel_drops(sock: socket.socket) -> int:
    """How many datagrams the kernel threw away because this socket's buffer was full."""
    if not _LINUX:
        return 0
    return int(struct.unpack("9I", sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8])


def allow_files(needed: int) -> None:
    """Lift the soft limit on open files as far as needed, which takes no privilege."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = needed + 256 if hard == resource.RLIM_INFINITY else min(hard, needed + 256)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with contextlib.suppress(ValueError, OSError):  # opening the files will say what is short
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
