"""Hosts that are network namespaces, joined by separate wires."""

import asyncio

import pytest

from tests.compatibility import released
from tests.launcher.deploy.rig import agree
from tests.support import until


def options(wires, host):
    """`wires` has the two hosts of each, by its name."""
    return [f"--interface={name}" for name, ends in wires.items() if host in ends]


def counter(mesh, host, match):
    """A function that says how many such packets the host has sent."""
    rule = f"type filter hook output priority 0; {match} counter;"
    mesh.shell(host, f"nft 'table inet t {{ chain out {{ {rule} }}; }}'")
    return lambda: int(mesh.shell(host, "nft list ruleset").split("packets ")[1].split()[0])


@pytest.mark.parametrize("protocol", ["cha", "healing-tree"])
@pytest.mark.waits(35)
async def test_a_chain_of_six_on_link_local_addresses_parts_and_joins(mesh, start, protocol):
    hosts, wires = [mesh.host() for _ in range(6)], {f"w{n}": (n, n + 1) for n in range(5)}
    for name, (a, b) in wires.items():
        mesh.wire(name, hosts[a], hosts[b])
    common = ["--ipv6", "--discover", f"--set=protocol.name={protocol}"]
    common += ["--set=protocol.pace=30ms"] * (protocol == "cha")  # only to be quicker
    nodes = await asyncio.gather(
        *(
            start(f"--id={n}", f"--reading={reading}", *options(wires, n), *common, inside=hosts[n])
            for n, reading in enumerate([3, 1, 5, 1, 4, 10])
        )
    )
    await agree(nodes, 4)
    mesh.shell(hosts[2], "ip link delete w2")
    await agree(nodes[:3], 3)
    await agree(nodes[3:], 5)
    await nodes[2].says("warning: there is no interface 'w2'")
    await until(lambda: nodes[2].last["settled"])
    mesh.wire("w2", hosts[2], hosts[3])
    await agree(nodes, 4)

    watcher = await start("--ipv6", "--interface=w0", command="watch", inside=hosts[0])
    chain = [[str(a), str(b)] for a, b in wires.values()]
    await until(lambda: watcher.last["links"] == chain and watcher.last["mean"] == 4)
    far = watcher.last["nodes"]["5"]
    assert (far["host"][:6], far["host"][-3:]) == ("fe80::", "%w4")
    assert far["hops"] in (5, 6)  # the first two hosts both hear the watcher


@pytest.mark.waits(25)
async def test_a_ring_with_a_double_link_and_an_old_host_on_ipv4(mesh, start, tmp_path):
    hosts = [mesh.host() for _ in range(4)]
    wires = {"w0": (0, 1), "twin": (0, 1), "w1": (1, 2), "w2": (2, 0), "old": (2, 3)}
    for name, (a, b) in wires.items():
        if name != "twin":
            mesh.wire(name, hosts[a], hosts[b], subnet=1 if name == "old" else None)
    # Queries and reports: the kind follows the magic, the array's head and the version.
    watching = counter(mesh, hosts[1], "meta l4proto udp @th,64,32 0xc1686f70 @th,112,8 != 0")

    def node(n, *more, **keys):
        own = [f"--id={n}", f"--reading={2 * n}", "--discover", "--set=protocol.name=healing-tree"]
        return start(*own, *options(wires, n), *more, inside=hosts[n], **keys)

    old = released.unpack(tmp_path, released.V0_2)
    nodes = await asyncio.gather(*(node(n, "--ipv6") for n in range(3)), node(3, tree=old))
    await agree(nodes, 3)
    await nodes[0].says("warning: there is no interface 'twin'")
    mesh.wire("twin", hosts[0], hosts[1])
    await nodes[0].says("resolved:")
    await until(lambda: not nodes[0].last["troubles"] and not nodes[1].last["troubles"])
    assert watching() == 0

    watcher = await start("--ipv6", "--interface=w0", command="watch", inside=hosts[0])
    links = [["0", "1"], ["0", "2"], ["1", "2"], ["2", "3"]]
    await until(lambda: watcher.last["links"] == links and watcher.last["mean"] == 3)
    await watcher.stop()
    counts = []
    await until(lambda: counts.append(watching()) or counts[-25:] == counts[-1:] * 25)
    assert 0 < counts[-1] < 30 * (len(watcher.lines) + 1)

    for wire in ("w0", "w2"):
        mesh.shell(hosts[0], f"ip link delete {wire}")
    nodes[0].process.stdin.write(b"4\n")
    await agree(nodes, 4)
    assert not any("duplicate" in line for each in nodes for line in each.log)


@pytest.mark.waits(10)
async def test_two_interfaces_on_one_segment_make_no_twin_and_no_invalid_copies(mesh, start):
    a, b = mesh.host(), mesh.host()
    for wire in ("w0", "w1"):
        mesh.wire(wire, a, b)
    mesh.shell(b, "ip link add lan up type bridge mcast_snooping 0")
    mesh.shell(b, "ip link set w0 master lan; ip link set w1 master lan")
    common = ["--ipv6", "--discover", "--set=protocol.name=healing-tree"]
    nodes = await asyncio.gather(
        start("--id=a", "--reading=1", "--interface=w0", "--interface=w1", *common, inside=a),
        start("--id=b", "--reading=3", "--interface=lan", *common, inside=b),
    )
    await agree(nodes, 2)
    invalid = [each.last["invalid"] for each in nodes]
    for reading in range(3, 23, 2):
        nodes[0].process.stdin.write(b"%d\n" % reading)
        await agree(nodes, (reading + 3) / 2)
    await until(lambda: all(each.last["settled"] for each in nodes))
    assert all(
        each.last["invalid"] < before + 5 for each, before in zip(nodes, invalid, strict=True)
    )
    assert not any("duplicate" in line for each in nodes for line in each.log)
