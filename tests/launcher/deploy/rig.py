"""Nodes and watchers as processes, and hosts that are network namespaces."""

import asyncio
import json
import os
import subprocess
import sys
from contextlib import suppress

from tests.compatibility import released
from tests.support import until

KEY = "a key that all the nodes share"


class Running:
    """`last` is the newest line of JSON, and `log` all of standard error."""

    def __init__(self, process):
        self.process, self.last, self.lines, self.log = process, {}, [], []
        self._readers = asyncio.gather(self._read(), self._read_log())

    @classmethod
    async def start(cls, *arguments, inside=(), key=KEY, tree=None, stderr=subprocess.PIPE):
        python = released.PYTHON if tree else [sys.executable]
        environment = released.environment(tree) if tree else os.environ
        process = await asyncio.create_subprocess_exec(
            *(*inside, *python, "-m", "launcher", *arguments),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stderr,
            env=environment | ({"HOPNET_KEY": key} if key else {}),
        )
        return cls(process)

    @property
    def warnings(self):
        return [line for line in self.log if line.startswith("warning")]

    async def says(self, *words):
        try:
            await until(lambda: any(all(word in line for word in words) for line in self.log))
        except TimeoutError:
            raise AssertionError(f"{words} not in {self.log}") from None

    async def stop(self):
        self.process.terminate()
        await self._readers
        return await self.process.wait()

    async def kill(self):
        with suppress(ProcessLookupError):
            self.process.kill()
        await self._readers
        await self.process.wait()

    async def _read(self):
        async for line in self.process.stdout:
            if line.endswith(b"\n"):
                self.last = json.loads(line)
                self.lines.append(self.last)

    async def _read_log(self):
        while self.process.stderr and (line := await self.process.stderr.readline()):
            self.log.append(line.decode().rstrip("\n"))


async def agree(nodes, mean, seconds=90):
    try:
        await until(
            lambda: all(abs(node.last["estimate"] - mean) <= 1e-9 for node in nodes), seconds
        )
    except TimeoutError:
        raise AssertionError([(node.last, node.log) for node in nodes]) from None


class Namespaces:
    """A namespace lives as long as its `cat`, which ends with its input, so none is left over."""

    def __init__(self):
        self._holders = []

    def shell(self, where, script):
        return subprocess.check_output([*where, "sh", "-ec", script], text=True)

    def close(self):
        for holder in self._holders:
            holder.communicate()

    def _namespace(self):
        command = ["unshare", "--net", "sh", "-c", "echo ready; exec cat"]
        holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._holders.append(holder)
        assert holder.stdout.readline() == b"ready\n"
        return ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]


class Mesh(Namespaces):
    """Hosts joined in pairs, each pair by a wire of its own that has one name at both ends."""

    def host(self):
        self.shell(host := self._namespace(), "ip link set lo up")
        return host

    def wire(self, name, a, b, subnet=None):
        """With no `subnet`, a number, it has only its IPv6 link-local addresses."""
        self.shell(a, f"ip link add {name} type veth peer name {name} netns {b[1].split('/')[2]}")
        for end, host in enumerate((a, b), 1):
            address = f"ip address add 192.0.2.{4 * subnet + end}/30 dev {name}; " if subnet else ""
            self.shell(host, f"{address}ip link set {name} up")


class Segment(Namespaces):
    """Hosts on one bridge."""

    def __init__(self):
        super().__init__()
        self._switch = self._namespace()
        self.shell(self._switch, "ip link add lan type bridge mcast_snooping 0; ip link set lan up")

    def host(self, plugged=True, lossy=True):
        """The command prefix that enters a new host. A lossy one drops a fifth of its UDP."""
        host = self._namespace()
        if lossy:
            self.drop(host, "numgen random mod 5 0")
        if plugged:
            self.plug(host)
        return host

    def drop(self, host, which=""):
        rule = f"type filter hook input priority 0; ip protocol udp {which} counter drop;"
        self.shell(host, f"nft 'table ip t {{ chain in {{ {rule} }}; }}'")

    def plug(self, host, address=True, index=""):
        pid = host[1].split("/")[2]
        number = [str(holder.pid) for holder in self._holders].index(pid)
        own = f"eth0 {index and f'index {index}'} type veth"
        self.shell(host, f"ip link add {own} peer name p{number} netns {self._holders[0].pid}")
        self.shell(self._switch, f"ip link set p{number} master lan up")
        addressed = f"ip address add 192.0.2.{number}/24 dev eth0; " * address
        self.shell(host, f"{addressed}ip link set eth0 up")
