"""`protocol.precision`: nodes that stop by themselves."""

import asyncio

import networkx as nx
import pytest

from hopnet import Cluster
from hopnet.protocols.shares.messages import Beacon
from tests.core.protocols.bench import Bench
from tests.support import sim

IN_SHARES = ["cha", "rha", "aha"]


def at_rest(bench):
    bench.log.clear()
    bench.run(30)
    return {type(message) for _, message in bench.log} == {Beacon} and all(
        node.settled for node in bench.nodes.values()
    )


@pytest.mark.parametrize("protocol", IN_SHARES)
def test_a_slope_whose_every_step_is_small_is_not_taken_for_agreement(protocol):
    readings = [0.02 * node for node in range(20)]
    bench = Bench(nx.path_graph(20), readings, protocol, precision=0.05, hops=19)
    bench.run(120)
    assert at_rest(bench)
    assert bench.estimates() == pytest.approx([0.19] * 20, abs=0.05)


@pytest.mark.parametrize("protocol", IN_SHARES)
def test_small_changes_are_not_sent_and_do_not_add_up_unseen(protocol):
    bench = Bench(nx.cycle_graph(6), [1.0] * 6, protocol, precision=0.1, hops=3)
    bench.run(10)
    bench.nodes[0].change_reading(bench.now, 1.01)
    assert at_rest(bench)
    for step in range(2, 200):
        bench.nodes[0].change_reading(bench.now, 1 + 0.01 * step)
        bench.run(3)
        assert bench.estimates() == pytest.approx([1 + 0.01 * step / 6] * 6, abs=0.1)
    assert at_rest(bench)


@pytest.mark.parametrize("protocol", ["cha", "aha"])
def test_a_precision_saves_most_of_what_nodes_left_alone_would_send(protocol):
    tables = {"topology": {"nodes": 30, "degree": 8}, "stop": {"after": "1min"}}
    exact, rough = (
        sim(protocol={"name": protocol, "quiet": 30, **given}, **tables)
        for given in ({}, {"precision": 0.005})
    )
    assert (exact.status, rough.status) == ("converged", "converged")
    assert rough.settled.datagrams < 0.5 * exact.settled.datagrams


async def test_live_nodes_settle_by_themselves_through_loss():
    tables = {"topology": {"nodes": 30, "degree": 10}, "network": {"loss": 0.2}}
    async with Cluster(protocol={"precision": 0.005}, **tables) as cluster, asyncio.timeout(90):
        while not (result := await cluster.converged()).settled:
            await asyncio.sleep(0.2)
    assert 1e-9 < result.max_error <= 0.005
