"""Each kind of event on a live line of four nodes, in shared processes and in one each."""

import asyncio
from itertools import product

import networkx as nx
import psutil
import pytest

from hopnet import Cluster

READINGS = [0, 1, 5, 10]
QUICK = {"keepalive": "50ms", "quiet": "200ms", "probes": 8}


@pytest.fixture(params=product(["cha", "healing-tree"], [2, "per-node"]), ids=str)
async def line(request):
    name, processes = request.param
    tables = {"stop": {"tolerance": 1e-9}, "cluster": {"processes": processes}}
    protocol = {"name": name, **QUICK}
    async with Cluster(nx.path_graph(4), READINGS, protocol=protocol, **tables) as cluster:
        await settles_on(cluster, {0: 4, 1: 4, 2: 4, 3: 4})
        cluster.real = processes == "per-node"
        yield cluster


async def settles_on(cluster, expected):
    assert (await cluster.converged()).estimates == pytest.approx(expected, abs=1.001e-9)


def process_of(cluster, node):
    return cluster._live.workers[node].process


async def test_crash_and_restart(line):
    victim = process_of(line, 2) if line.real else None
    await line.inject("crash", 2)
    assert not victim or victim.returncode == -9
    await settles_on(line, {0: 0.5, 1: 0.5, 3: 10})
    await line.inject("reading", 2, value=9)
    await line.inject("restart", 2)
    await settles_on(line, {0: 5, 1: 5, 2: 5, 3: 5})


async def test_pause_and_resume(line):
    await line.inject("pause", 3)
    await settles_on(line, {0: 2, 1: 2, 2: 2})
    assert not line.real or psutil.Process(process_of(line, 3).pid).status() == "stopped"
    await line.inject("reading", 3, value=2)
    await line.inject("reading", 0, value=4)
    await line.inject("resume", 3)
    await settles_on(line, {0: 3, 1: 3, 2: 3, 3: 3})


async def test_partition_and_heal(line):
    await line.inject("partition", nodes=[0, 1])
    await line.inject("restart", 1)  # a new process must find itself cut off too
    await settles_on(line, {0: 0.5, 1: 0.5, 2: 7.5, 3: 7.5})
    await line.inject("heal")
    await settles_on(line, {0: 4, 1: 4, 2: 4, 3: 4})


@pytest.mark.parametrize("one_way", [False, True])
async def test_link_down_and_up(line, one_way):
    await line.inject("link-down", link=(2, 3), one_way=one_way)
    await settles_on(line, {0: 2, 1: 2, 2: 2, 3: 10})
    await line.inject("link-up", link=(2, 3))
    await settles_on(line, {0: 4, 1: 4, 2: 4, 3: 4})


async def test_faults_can_change_while_it_runs(line):
    await line.set_faults(network={"loss": 0.2, "delay": "1ms"}, clocks={"drift_ppm": 50})
    waiting = asyncio.create_task(line.estimates())
    await line.inject("reading", 0, value=8)
    assert set(await waiting) == {0, 1, 2, 3}
    await settles_on(line, {0: 6, 1: 6, 2: 6, 3: 6})
    async with asyncio.timeout(60):
        while not (await line.converged()).dropped["injected"]:
            await asyncio.sleep(0.05)


async def test_a_scenarios_events_happen_before_the_verdict():
    events = [
        {"at": 0.4, "action": "crash", "node": 3},
        {"at": 0.2, "action": "reading", "node": 0, "value": 3},
    ]
    async with Cluster(nx.path_graph(4), READINGS, protocol=QUICK, event=events) as cluster:
        result = await cluster.converged()
    assert (result.readings, result.true_mean) == ({0: 3, 1: 1, 2: 5}, 3)
    assert result.seconds > 0.4
