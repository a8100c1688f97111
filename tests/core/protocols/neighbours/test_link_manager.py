"""Poor links, upkeep and discovery, as `cha` and `aha` use them."""

from itertools import combinations

import networkx as nx
import pytest

from hopnet.protocols.shares.messages import Probe
from hopnet.sim import Simulator
from tests.core.protocols.bench import Bench
from tests.support import experiment

BOTH = pytest.mark.parametrize("protocol", ["cha", "aha"])


def poor(pairs, loss):
    return [{"from": a, "to": b, "loss": loss} for pair in pairs for a, b in (pair, pair[::-1])]


def played(seconds, **tables):
    simulator = Simulator(experiment(stop={"after": seconds, "tolerance": 1e-6}, **tables))
    simulator.run()
    simulator.finish()
    assert simulator.judge.within_tolerance()
    return [agent.protocol for agent in simulator.driver.agents.values()]


def in_use(nodes):
    return {(n.address, each.address) for n in nodes for each in n.links.table.links if each.up}


def test_a_links_quality_is_estimated_from_what_is_heard():
    tables = {"topology": {"kind": "path", "nodes": 3}, "link": [{"from": 0, "to": 1, "loss": 0.4}]}
    first, middle, _ = played(2000, **tables)
    heard = [middle.links.estimator.delivery(link) for link in (0, 1)]
    assert heard == pytest.approx([0.6, 1], abs=0.1)
    assert first.links.estimator.links[0].reverse == pytest.approx(0.6, abs=0.1)


@BOTH
def test_poor_links_with_a_way_round_are_left_out(protocol):
    rim = list(combinations(range(1, 6), 2))
    tables = {"topology": {"kind": "complete", "nodes": 6}, "link": poor(rim, 0.85)}
    used = in_use(played(120, protocol={"name": protocol}, **tables))
    assert {(0, node) for node in range(1, 6)} <= used
    assert len(used & set(rim)) <= 2


@BOTH
def test_a_poor_link_that_is_the_only_way_across_is_kept(protocol):
    tables = {"topology": {"kind": "path", "nodes": 4}, "link": poor([(1, 2)], 0.85)}
    assert (1, 2) in in_use(played(300, protocol={"name": protocol}, **tables))


@BOTH
def test_a_link_that_was_left_out_comes_back_when_the_way_round_is_gone(protocol):
    tables = {"topology": {"kind": "complete", "nodes": 3}, "link": poor([(1, 2)], 0.85)}
    tables["protocol"] = {"name": protocol}
    assert (1, 2) not in in_use(played(100, **tables))
    crash = [{"at": 100, "action": "crash", "node": 0}]
    assert (1, 2) in in_use(played(400, event=crash, **tables))


@pytest.mark.parametrize("protocol", ["cha", "aha", "healing-tree"])
def test_a_link_that_works_only_one_way_is_not_tried_all_the_time(protocol):
    bench = Bench(nx.path_graph(2), [0.0, 1.0], protocol)
    bench.cut = {(0, 1)}
    bench.run(1000)
    bench.log.clear()
    bench.run(1000)
    keepalives = 2 * 1000 / 4
    assert len(bench.log) < 3 * keepalives
    bench.cut = set()
    bench.run(20)
    assert bench.estimates() == pytest.approx([0.5, 0.5])


def test_the_neighbours_of_a_silent_node_share_the_probing():
    bench = Bench(nx.complete_graph(12), [float(node) for node in range(12)])
    bench.run(20)
    del bench.nodes[11]
    bench.log.clear()
    bench.run(20)
    assert bench.estimates() == pytest.approx([5] * 11, abs=1e-9)
    assert 0 < sum(type(message) is Probe for _, message in bench.log) < 11 * 32 / 4


@pytest.mark.parametrize("protocol", ["cha", "aha", "healing-tree"])
def test_a_node_remembers_its_present_neighbours_and_not_all_that_it_has_met(protocol, tmp_path):
    # Twelve visitors pass one after another, each staying a while.
    visits = [
        f"0 {9 * n} 9 {100 * n} {9 * n} 9 {100 * n + 0.1} 0 1 {100 * n + 20} 0 1"
        for n in range(1, 13)
    ]
    lines = [f"{visit} {100 * n + 20.1} {9 * n} 9" for n, visit in enumerate(visits, 1)]
    (tmp_path / "visits.movements").write_text("\n".join(["0 0 0", *lines]) + "\n")
    topology = {"file": str(tmp_path / "visits.movements"), "range": 2}
    host, *_ = played(1218, protocol={"name": protocol}, topology=topology)
    assert host.discovers
    assert len(host.neighbours) <= 2
    assert [host.neighbours[link] for link in host.links_up()] == [12]
