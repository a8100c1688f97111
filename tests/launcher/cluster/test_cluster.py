"""Whole clusters, over real sockets and in real processes."""

import asyncio
import json
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from hopnet import Cluster, RunError
from launcher.cluster.live_run import run_cluster
from tests.launcher.cluster.probes import Faulty, Stopwatch
from tests.support import experiment, in_own_network, needs_namespaces

SMALL = {"nodes": 30, "degree": 14}
DELAYED = {"network": {"delay": "5ms", "jitter": "3ms"}, "clocks": {"offset": "200ms"}}


async def live(**tables):
    return await run_cluster(experiment(engine="live", **tables))


def assert_exact(outcome, tolerance):
    assert outcome.status == "converged", outcome.cause
    assert np.abs(outcome.estimates - outcome.readings.mean(axis=0)).max() <= tolerance + 1e-15


@pytest.mark.fresh_processes
async def test_the_default_scenario_converges():
    outcome = await live()
    assert_exact(outcome, 0.005)
    assert 200 < outcome.transmissions <= outcome.node_transmissions.sum()
    assert outcome.dropped == {"injected": 0, "kernel": 0, "invalid": 0}
    assert outcome.trace[-1].potential < outcome.trace[0].potential / 1000


async def test_delay_and_clock_offsets_mislead_only_the_printed_algorithm():
    tables = {"topology": SMALL, "stop": {"tolerance": 1e-9}, **DELAYED}
    shares, printed = await asyncio.gather(
        live(**tables), live(protocol={"name": "cha-literal"}, **tables)
    )
    assert_exact(shares, 1e-9)
    assert printed.status == "not-converged"
    assert printed.max_error > 1e-8


async def test_heavy_loss_duplication_and_reordering():
    network = {"delay": "10ms", "jitter": "5ms", "loss": 0.3, "duplicate": 0.1}
    outcome = await live(topology=SMALL, network=network, stop={"tolerance": 1e-9})
    assert_exact(outcome, 1e-9)
    assert outcome.dropped["injected"] > 1000
    assert outcome.dropped["kernel"] == 0


async def test_a_timer_runs_on_its_nodes_clock_and_a_message_takes_its_delay():
    outcome = await live(
        protocol={"name": f"{Stopwatch.__module__}:Stopwatch"},
        topology={"kind": "path"},
        readings={"values": [-50, -60]},
        node=[{"id": 0, "clock_offset": -0.5, "delay": 0.5}],
        link=[{"from": 1, "to": 0, "delay": 0.25}],
    )
    # Node 1 sends at 1 s and node 0 at 1.5 s. A busy machine can only make things later.
    assert outcome.estimates[0] >= 1 + 0.25 - 0.5
    assert outcome.estimates[1] >= 1.5 + 0.5


async def test_a_hub_with_300_neighbours():
    outcome = await live(topology={"kind": "star", "nodes": 301}, stop={"tolerance": 1e-9})
    assert_exact(outcome, 1e-9)


async def test_vector_readings_with_a_process_for_each_node():
    values = np.arange(12.0).reshape(4, 3).tolist()
    tables = {"topology": {"kind": "cycle"}, "cluster": {"processes": "per-node"}}
    assert_exact(await live(readings={"values": values}, **tables), 0.005)


async def test_two_clusters_do_not_hear_each_other():
    graph, stop = nx.cycle_graph(6), {"tolerance": 1e-9}
    async with (
        Cluster(graph, range(6), stop=stop) as low,
        Cluster(graph, range(100, 106), stop=stop) as high,
    ):
        results = await asyncio.gather(low.converged(), high.converged())
    for result, mean in zip(results, (2.5, 102.5), strict=True):
        assert list(result.estimates.values()) == pytest.approx([mean] * 6, abs=1e-9)
        assert result.dropped["invalid"] == 0


async def test_an_exception_in_a_protocol_names_the_node_and_shows_the_traceback():
    with pytest.raises(RunError, match=r"(?s)node '1'.*in receive.*ZeroDivisionError"):
        async with Cluster(nx.path_graph(2), [0, 9], protocol=Faulty) as cluster:
            await cluster.converged()


@pytest.mark.fresh_processes
def test_workers_load_neither_numpy_nor_networkx():
    code = """if True:
        import sys, hopnet.live.worker, hopnet.protocols as table
        [table.load(name) for name in table.BUILT_IN]
        print(sorted({"numpy", "networkx", "launcher"} & set(sys.modules)))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@needs_namespaces
@pytest.mark.parametrize("crash", [False, True])
def test_datagrams_agree_with_the_kernels_count(tmp_path, crash):
    event = "[{at = 0.2, action = 'crash', node = 0}]" if crash else "[]"
    script = '"$0" -m launcher run --json "$@" && cat /proc/net/snmp /proc/net/netstat'
    keys = ["topology.nodes=4", "topology.degree=3", "cluster.processes=per-node", f"event={event}"]
    command = ["sh", "-c", script, sys.executable, "--out", os.fspath(tmp_path)]
    command += [f"--set={key}" for key in keys]
    summary, *lines = subprocess.check_output(in_own_network(command), text=True).splitlines()
    counters = {
        (names.split()[0], name): value
        for names, values in zip(lines[::2], lines[1::2], strict=True)
        for name, value in zip(names.split(), values.split(), strict=True)
    }
    datagrams = json.loads(summary)["datagrams"]
    assert datagrams == int(counters["Udp:", "OutDatagrams"])
    # The kernel's own IGMP reports of joining and leaving are multicast packets too.
    assert 0 <= int(counters["IpExt:", "OutMcastPkts"]) - datagrams <= 4 * 4
