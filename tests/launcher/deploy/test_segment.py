"""Hosts that are network namespaces on a bridge, most of which lose a fifth of their UDP."""

import asyncio
import signal

import pytest

from tests.compatibility import released
from tests.launcher.deploy.rig import agree
from tests.support import hopnet, until

ETH = "--interface=eth0"
READINGS = [3, 1, 4, 1, 5, 10]


def ring(number):
    return f"--neighbours={(number - 1) % 6},{(number + 1) % 6}"


@pytest.mark.waits(30)
async def test_six_hosts_from_a_scenario(segment, start, tmp_path):
    keys = ["topology.kind=cycle", "topology.nodes=6", f"readings.values={READINGS}"]
    keys += ["protocol.pace=50ms", "protocol.quiet=1s"]
    written = hopnet("hosts", "default", *(f"--set={key}" for key in keys), ETH, "--out", tmp_path)
    assert written.returncode == 0
    hosts, nodes = [segment.host() for _ in range(6)], {}
    for number in (3, 0, 5, 1, 4, 2):
        nodes[number] = await start(tmp_path / f"{number}.toml", inside=hosts[number])
        await asyncio.sleep(0.3)  # the point is that they start apart
    await agree(nodes.values(), 4)
    await nodes.pop(5).kill()
    await agree(nodes.values(), 2.8)
    nodes[5] = await start(tmp_path / "5.toml", inside=hosts[5])
    await agree(nodes.values(), 4)
    assert "packets 0 " not in segment.shell(hosts[0], "nft list ruleset")


@pytest.mark.parametrize("protocol", ["cha", "healing-tree"])
@pytest.mark.parametrize("six", [ring, lambda number: "--discover"], ids=["listed", "discovered"])
@pytest.mark.waits(20)
async def test_a_seventh_joins_and_an_interface_is_made_anew(segment, start, protocol, six):
    hosts, common = [segment.host() for _ in range(7)], [ETH, f"--set=protocol.name={protocol}"]
    common += ["--set=protocol.pace=50ms"] * (protocol == "cha")  # only to be quicker
    nodes = await asyncio.gather(
        *(
            start(f"--id={n}", f"--reading={reading}", six(n), *common, inside=hosts[n])
            for n, reading in enumerate(READINGS)
        )
    )
    await agree(nodes, 4)
    nodes.append(await start("--id=new", "--reading=11", "--discover", *common, inside=hosts[6]))
    await agree(nodes, 5)

    segment.shell(hosts[2], "ip link delete eth0")
    nodes[2].process.stdin.write(b"18\n")
    await nodes[2].says("warning: there is no interface 'eth0'")
    assert not nodes[2].last["settled"]
    segment.plug(hosts[2])
    await agree(nodes, 7)
    await nodes[2].says("resolved:", "interface")

    watcher = await start(ETH, command="watch", inside=hosts[0])
    await until(lambda: len(watcher.last["nodes"]) == 7 and (watcher.last["spread"] < 2e-9))
    assert watcher.last["nodes"]["new"]["host"] == "192.0.2.7"
    if protocol == "healing-tree":
        await until(lambda: all(node.last["covers"] == 7 for node in nodes))


@pytest.mark.waits(10)
async def test_an_interface_that_is_late_unaddressed_replaced_or_walled_in(segment, start):
    sound, faulty = segment.host(lossy=False), segment.host(plugged=False, lossy=False)
    a = await start("--id=a", "--reading=1", "--neighbours=b", ETH, inside=sound)
    b = await start("--id=b", "--reading=3", "--neighbours=a", ETH, inside=faulty)
    b.process.stdin.write(b"bad\n" * 50)
    await b.says("warning: there is no interface 'eth0'")
    segment.plug(faulty, address=False, index=40)
    await b.says("warning: interface 'eth0' has no IPv4 address")
    segment.shell(faulty, "ip address add 192.0.2.2/24 dev eth0")
    await agree([a, b], 2)
    await b.says("resolved:", "interface")

    # The node is asleep meanwhile and the index is the same, so only its deafness can tell it.
    b.process.send_signal(signal.SIGSTOP)
    segment.shell(faulty, "ip link delete eth0")
    segment.plug(faulty, index=40)
    await asyncio.to_thread(
        segment.shell, faulty, "until ip link show eth0 | grep -q 'state UP'; do sleep 0.1; done"
    )
    b.process.send_signal(signal.SIGCONT)
    a.process.stdin.write(b"5\n")
    await agree([a, b], 4)

    segment.drop(faulty)
    await b.says("warning:", "firewall")


@pytest.mark.waits(20)
async def test_a_host_that_hears_nothing_is_no_neighbour_and_all_say_why(segment, start):
    hosts = [segment.host(lossy=False) for _ in range(3)]
    segment.drop(hosts[2])
    common = ["--reading=1", "--discover", "--no-key", ETH, "--set=protocol.name=healing-tree"]
    a, _, walled = await asyncio.gather(
        *(start(f"--id={n}", *common, inside=hosts[n], key=None) for n in range(3))
    )
    watcher = await start("--no-key", ETH, command="watch", inside=hosts[1], key=None)
    await a.says("warning: host '2' is heard, but does not hear this node", "firewall")
    await walled.says("warning:", "firewall")
    await until(lambda: any("0: host '2' is heard" in text for text in watcher.last["troubles"]))
    assert (a.last["neighbours"], walled.last["neighbours"]) == (["1"], [])
    assert watcher.last["unseen"] == []


@pytest.mark.parametrize("protocol", ["cha", "aha"])
@pytest.mark.waits(45)
async def test_a_deployment_is_upgraded_one_host_at_a_time(segment, start, tmp_path, protocol):
    old, hosts = released.unpack(tmp_path, released.V0_1), [segment.host() for _ in range(4)]
    common = [ETH, *([f"--set=protocol.name={protocol}"] if protocol != "cha" else [])]

    def host(n, reading, tree):
        others = ",".join(str(each) for each in range(3) if each != n)
        own = [f"--id={n}", f"--reading={reading}", f"--neighbours={others}"]
        return start(*own, *common, inside=hosts[n], tree=tree)

    nodes = await asyncio.gather(host(0, 0, None), host(1, 3, old), host(2, 6, old))
    await agree(nodes, 3)
    await nodes[1].stop()
    nodes[1] = await host(1, 6, None)
    await agree(nodes, 4)
    nodes.append(await start("--id=new", "--reading=8", "--discover", *common, inside=hosts[3]))
    await agree(nodes, 5)
    watcher = await start(ETH, command="watch", inside=hosts[3])
    await until(lambda: watcher.last["unseen"] == ["2"])
    await nodes[2].stop()
    nodes[2] = await host(2, 10, None)
    await agree(nodes, 6)
