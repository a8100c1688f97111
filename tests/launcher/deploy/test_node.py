"""`hopnet node`: on loopback, and on six hosts that are network namespaces on a bridge."""

import asyncio
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from hopnet.live.multicast import reserve_port
from tests.support import NAMESPACES, hopnet, until

KEY = "a key that all the nodes share"


class Node:
    def __init__(self, process):
        self.process, self.last = process, {}
        self._reader = asyncio.create_task(self._read())

    async def _read(self):
        async for line in self.process.stdout:
            self.last = json.loads(line)


@pytest.fixture
async def start():
    nodes = []

    async def start(*arguments, inside=(), key=KEY):
        process = await asyncio.create_subprocess_exec(
            *(*inside, sys.executable, "-m", "launcher", "node", *arguments),
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            env=os.environ | ({"HOPNET_KEY": key} if key else {}),
        )
        nodes.append(node := Node(process))
        await until(lambda: node.last or process.returncode is not None)
        assert node.last, await process.stderr.read()
        return node

    yield start
    for node in nodes:
        with suppress(ProcessLookupError):
            node.process.kill()
        await node.process.wait()


@pytest.fixture
def port():
    with reserve_port() as reserved:
        yield f"--port={reserved.getsockname()[1]}"


async def agree(nodes, mean):
    await until(lambda: all(abs(node.last["estimate"] - mean) <= 1e-9 for node in nodes), 90)


@pytest.mark.parametrize(("protocol", "key"), [("cha", None), ("cha", KEY), ("aha", KEY)])
async def test_nodes_join_take_readings_and_leave(start, port, protocol, key):
    # With so many probes, only the farewell can explain that a neighbour is dropped.
    common = [port, f"--set=protocol.name={protocol}", "--set=protocol.probes=100000"]
    common += ["--set=protocol.patience=30ms"]
    a = await start("--id=a", "--reading=1", "--neighbours=b", *common, key=key)
    assert a.last["estimate"] == 1
    b = await start("--id=b", "--reading=2", "--neighbours=a,c", *common, key=key)
    c = await start("--id=c", "--reading=9", "--neighbours=b", *common, key=key)
    await agree([a, b, c], 4)
    a.process.stdin.write(b"warm\nnan\n[1, 2]\n4\r\n")
    a.process.stdin.close()
    await agree([a, b, c], 5)
    c.process.send_signal(signal.SIGTERM)
    assert await c.process.wait() == 0
    await agree([a, b], 3)
    a.process.terminate()
    warnings = (await a.process.stderr.read()).decode().splitlines()
    assert [line.split()[2] for line in warnings if "standard input" in line] == ["1", "2", "3"]


async def test_a_node_with_another_key_is_not_heard(start, port):
    a = await start("--id=a", "--reading=1", "--neighbours=b,c", port)
    outsider = await start("--id=c", "--reading=900", "--neighbours=a", port, key=KEY.upper())
    b = await start("--id=b", "--reading=3", "--neighbours=a", port)
    await agree([a, b], 2)
    assert b"the same key" in await asyncio.wait_for(a.process.stderr.readline(), 60)
    assert outsider.last["estimate"] == 900


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give --id and --reading and --neighbours"),
        (["--id=a", "--reading=nan", "--neighbours=b"], "finite"),
        (["--id=a", "--reading=1", "--neighbours=a"], "not this node itself"),
        (["--id=a", "--reading=1", "--neighbours=b", "--interface=nope"], "no interface 'nope'"),
        (["--id=a", "--reading=1", "--neighbours=b", f"--key-file={KEY}"], "cannot read the file"),
        (["--id=a", "--reading=1", "--neighbours=b", f"--key-file={os.devnull}"], "at least 16"),
    ],
)
def test_bad_settings(arguments, cause):
    done = hopnet("node", *arguments)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert KEY not in done.stderr


@pytest.fixture
def hosts():
    """Six command prefixes, each of which enters a host that drops a fifth of its UDP."""
    if not (NAMESPACES and os.geteuid() == 0 and shutil.which("nft") and shutil.which("nsenter")):
        pytest.skip("needs root, network namespaces, iproute2 and nftables")
    # A namespace lives as long as its `cat`, which ends with its input, so none can be left over.
    holders = []
    for _ in range(7):
        command = ["unshare", "--net", "sh", "-c", "echo ready; exec cat"]
        holders.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        holders[-1].stdout.readline()
    switch, *inside = (["nsenter", f"--net=/proc/{each.pid}/ns/net"] for each in holders)

    def shell(where, script):
        subprocess.run([*where, "sh", "-ec", script], check=True)

    shell(switch, "ip link add lan type bridge mcast_snooping 0; ip link set lan up")
    for number, (host, holder) in enumerate(zip(inside, holders[1:], strict=True), 1):
        shell(switch, f"ip link add p{number} type veth peer name eth0 netns {holder.pid}")
        shell(switch, f"ip link set p{number} master lan up")
        shell(host, f"ip address add 192.0.2.{number}/24 dev eth0; ip link set eth0 up")
        shell(
            host, "nft add table ip t; nft add chain ip t in '{type filter hook input priority 0;}'"
        )
        shell(host, "nft add rule ip t in ip protocol udp numgen random mod 5 0 counter drop")
    yield inside
    for holder in holders:
        holder.communicate()


async def test_six_hosts_on_a_lossy_bridge(hosts, start, tmp_path):
    keys = ["--set=topology.kind=cycle", "--set=readings.values=[3, 1, 4, 1, 5, 10]"]
    assert (
        hopnet(
            "hosts",
            "default",
            *keys,
            "--set=topology.nodes=6",
            "--interface=eth0",
            "--out",
            tmp_path,
        ).returncode
        == 0
    )

    command = [*hosts[0], sys.executable, "-m", "launcher", "node", tmp_path / "0.toml"]
    keyless = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert keyless.returncode == 2
    assert "key is required" in keyless.stderr

    nodes = {}
    for number in (3, 0, 5, 1, 4, 2):
        nodes[number] = await start(tmp_path / f"{number}.toml", inside=hosts[number])
        await asyncio.sleep(1)  # the point is that they start seconds apart
    await agree(nodes.values(), 4)
    nodes.pop(5).process.kill()
    await agree(nodes.values(), 2.8)
    nodes[5] = await start(tmp_path / "5.toml", inside=hosts[5])
    await agree(nodes.values(), 4)
    assert "packets 0 " not in subprocess.check_output(
        [*hosts[0], "nft", "list", "ruleset"], text=True
    )
