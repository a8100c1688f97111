"""`hopnet doctor`: can this machine run a live cluster, and how large a one?"""

import resource
import select
import socket
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Literal, NamedTuple

from hopnet.errors import explain
from hopnet.runtime.multicast import RECEIVE_BUFFER, Segment, allow_files, group_of, reserve_port
from launcher.scenario.machine import cores

_GROUPS = 32  # more than one socket may join
_FILES = 4096  # a worker with 2,500 nodes needs about this many
_PROCESS_BYTES = 25 * 2**20


class Finding(NamedTuple):
    state: Literal["ok", "warning", "broken"]
    subject: str
    detail: str
    remedy: str = ""


def examine() -> Iterator[Finding]:
    yield from _multicast()
    yield _open_files()
    yield _room()


def _multicast() -> Iterator[Finding]:
    allow_files(_GROUPS)
    try:
        with ExitStack() as stack:
            segment = Segment(stack.enter_context(reserve_port()).getsockname()[1])
            groups = [group_of(number) for number in range(_GROUPS)]
            listeners = [stack.enter_context(segment.listener(group)) for group in groups]
            sender = stack.enter_context(segment.sender())
            for group in groups:
                sender.sendto(group.encode(), (group, segment.port))
            heard = 0
            for group, listener in zip(groups, listeners, strict=True):
                if not select.select([listener], [], [], 0.5)[0]:
                    break
                heard += listener.recv(100) == group.encode()
            buffer = listeners[0].getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
    except OSError as error:
        remedy = "bring loopback up (`ip link set lo up`) and let the firewall pass UDP on it"
        remedy = "" if "ulimit" in explain(error) else remedy
        yield Finding("broken", "multicast", f"cannot use loopback: {explain(error)}", remedy)
        return
    if heard < _GROUPS:
        remedy = "let the firewall pass UDP to 239.192.0.0/14 on loopback"
        yield Finding("broken", "multicast", "datagrams to loopback groups do not arrive", remedy)
    else:
        yield Finding("ok", "multicast", f"{_GROUPS} groups on loopback each got their datagram")
    detail = f"{buffer // 1024:,} KiB for each socket"
    if buffer < RECEIVE_BUFFER // 4:
        remedy = f"sysctl -w net.core.rmem_max={RECEIVE_BUFFER}"
        yield Finding("warning", "receive buffer", f"{detail}; bursts may be dropped", remedy)
    else:
        yield Finding("ok", "receive buffer", detail)


def _open_files() -> Finding:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if hard == resource.RLIM_INFINITY:
        return Finding("ok", "open files", "no hard limit")
    detail = f"up to {hard:,}; a process needs one for each node that it hears"
    if hard >= _FILES:
        return Finding("ok", "open files", detail)
    remedy = f"raise the hard limit to {_FILES} (`ulimit -n`, limits.conf), or cluster.processes"
    return Finding("warning", "open files", detail, remedy)


def _room() -> Finding:
    limit = resource.getrlimit(resource.RLIMIT_NPROC)[0]
    limits = [] if limit == resource.RLIM_INFINITY else [limit]
    if (meminfo := Path("/proc/meminfo")).exists():
        free = meminfo.read_text().partition("MemAvailable:")[2].split()[:1]
        limits += [int(kib) * 1024 // _PROCESS_BYTES for kib in free]
    detail = f"{cores()} cores" + (f", room for about {min(limits):,} workers" if limits else "")
    if limits and min(limits) < 100:
        remedy = 'free some memory, raise `ulimit -u`, or avoid cluster.processes = "per-node"'
        return Finding("warning", "processes", detail, remedy)
    return Finding("ok", "processes", detail)
