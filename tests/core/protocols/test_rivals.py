"""The protocols that hopwise averaging is compared with, each on a whole network."""

import math
import random
from heapq import heappop, heappush
from itertools import count

import numpy as np
import pytest

from hopnet import protocols
from hopnet.parameters import Conditions, resolve
from tests.support import live, sim

EXACT = ["pa", "a2", "drg", "flooding", "tree", "push-sum", "flow-updating"]
FLOW_MODES = [
    {"name": "flow-updating", "mode": mode} for mode in ("farthest", "in-turn", "broadcast")
]
LOSS_PROOF = [{"name": "flooding"}, {"name": "tree"}, {"name": "push-sum"}, *FLOW_MODES]
SMALL = {"nodes": 14, "degree": 6}
TINY = {"nodes": 8, "degree": 4}  # for runs that have to talk for many seconds
TIGHT = {"tolerance": 1e-9}
REORDERING = {"delay": "10ms", "jitter": "10ms", "duplicate": 0.2}


def label(protocol):
    return "/".join(protocol.values())


def assert_exact(outcome):
    assert outcome.status == "converged", outcome.cause
    mean = outcome.readings[outcome.alive].mean(axis=0)
    assert np.abs(outcome.estimates[outcome.alive] - mean).max() <= 1.01e-9
    assert outcome.dropped["invalid"] == 0


@pytest.mark.parametrize("name", EXACT)
def test_delay_reordering_repeats_and_clocks_keep_the_mean(name):
    clocks = {"offset": 1e6, "drift_ppm": 500}
    assert_exact(
        sim(protocol={"name": name}, topology=SMALL, stop=TIGHT, network=REORDERING, clocks=clocks)
    )


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize(("kind", "nodes"), [("path", 2), ("cycle", 6), ("star", 8)])
def test_vector_readings_on_bipartite_graphs(name, kind, nodes):
    values = [[float(node), -3.0 * node * node] for node in range(nodes)]
    outcome = sim(
        protocol={"name": name}, topology={"kind": kind}, readings={"values": values}, stop=TIGHT
    )
    assert_exact(outcome)


@pytest.mark.parametrize("name", [*EXACT, "cp"])
def test_over_real_sockets(name):
    # CP is as good as exact on a graph with no cycle.
    outcome = live(protocol={"name": name}, topology={"kind": "star", "nodes": 5})
    assert outcome.status == "converged", outcome.cause
    assert outcome.estimates == pytest.approx([outcome.readings.mean()] * 5, abs=0.005)


@pytest.mark.parametrize("name", ["pa", "drg"])
@pytest.mark.parametrize("patience", ["15ms", "100ms"])
def test_iterations_that_mostly_overlap_or_time_out_keep_the_mean(name, patience):
    protocol = {"name": name, "period": "200ms", "patience": patience}
    assert_exact(sim(protocol=protocol, topology=SMALL, stop=TIGHT, network=REORDERING))


def test_a2_is_stable_at_a_hub_with_delay():
    star = {"kind": "star", "nodes": 100}
    outcome = sim(
        protocol={"name": "a2"}, topology=star, network={"delay": "1ms"}, stop={"flood_budget": 3}
    )
    assert outcome.status == "converged"


@pytest.mark.parametrize("protocol", LOSS_PROOF, ids=label)
def test_heavy_loss_keeps_the_mean(protocol):
    network = REORDERING | {"loss": 0.3}
    assert_exact(sim(protocol=protocol, topology=SMALL, stop=TIGHT, network=network))


@pytest.mark.parametrize("name", ["pa", "a2", "drg"])
@pytest.mark.parametrize(
    "fault",
    [{"network": {"loss": 0.3}}, {"event": [{"at": 0.05, "action": "crash", "node": "3"}]}],
    ids=["loss", "crash"],
)
def test_a_lost_mean_is_reported_and_nothing_hangs(name, fault):
    outcome = sim(protocol={"name": name}, topology=TINY, stop=TIGHT | {"timeout": 12}, **fault)
    assert outcome.status == "not-converged"
    # Only nodes that went on iterating can have come to agree.
    assert np.ptp(outcome.estimates[outcome.alive]) < 1e-6 < outcome.max_error


@pytest.mark.parametrize("name", EXACT)
def test_a_changed_reading_is_followed(name):
    event = [{"at": 2, "action": "reading", "node": "3", "value": 7.0}]
    outcome = sim(protocol={"name": name}, topology=TINY, stop=TIGHT, event=event)
    assert outcome.readings[3] == 7.0
    assert_exact(outcome)


@pytest.mark.parametrize("protocol", FLOW_MODES, ids=label)
@pytest.mark.parametrize("actions", [["crash"], ["crash", "restart"]], ids="-".join)
def test_flow_updating_survives_a_crash(protocol, actions):
    event = [{"at": 0.5 + 5 * k, "action": action, "node": "3"} for k, action in enumerate(actions)]
    assert_exact(sim(protocol=protocol, topology=TINY, stop=TIGHT, event=event))


@pytest.mark.parametrize("seed", range(4))
def test_flooding_replaces_the_reading_of_a_restarted_node(seed):
    event = [
        {"at": 2, "action": "crash", "node": "3"},
        {"at": 3, "action": "reading", "node": "3", "value": 9.0},
        {"at": 4, "action": "restart", "node": "3"},
    ]
    protocol = {"name": "flooding"}
    assert_exact(sim(seed=seed, protocol=protocol, topology=SMALL, stop=TIGHT, event=event))


@pytest.mark.parametrize("protocol", LOSS_PROOF, ids=label)
def test_a_long_partition_heals(protocol):
    event = [{"at": 0.1, "action": "partition", "nodes": ["3"]}, {"at": 10, "action": "heal"}]
    assert_exact(sim(protocol=protocol, topology=TINY, stop=TIGHT, event=event))


@pytest.mark.parametrize("network", [{}, REORDERING], ids=["perfect", "reordering"])
def test_flooding_costs_n_squared_and_then_nothing(network):
    outcome = sim(
        protocol={"name": "flooding"}, topology=SMALL, stop=TIGHT | {"hold": 20}, network=network
    )
    assert outcome.transmissions == 14**2
    assert outcome.node_transmissions.tolist() == [14] * 14


def test_tree_counts_its_building_its_sums_and_its_mean():
    # With no delay the first candidate has no rival; in a complete graph it is the only parent.
    outcome = sim(protocol={"name": "tree"}, topology={"kind": "complete", "nodes": 9}, stop=TIGHT)
    assert outcome.transmissions == 9 + 2 * 8 + 1


@pytest.mark.parametrize("seed", range(5))
def test_tree_finds_one_root_when_every_node_stands_at_once(seed):
    protocol = {"name": "tree", "period": "1us"}
    outcome = sim(seed=seed, protocol=protocol, topology=SMALL, stop=TIGHT, network=REORDERING)
    assert_exact(outcome)
    assert outcome.transmissions > 4 * 14


def test_consensus_propagation_settles_where_its_quadratic_is_least():
    # Moallemi and Van Roy: the limit minimises |x − y|² + β·Σ(x_i − x_j)² over the links.
    outcome = sim(
        protocol={"name": "cp", "beta": 2},
        topology={"kind": "cycle", "nodes": 6},
        network=REORDERING | {"loss": 0.3},
        stop={"timeout": 100},
    )
    ring = np.roll(np.eye(6), 1, axis=0)
    laplacian = 2 * np.eye(6) - ring - ring.T
    limit = np.linalg.solve(np.eye(6) + 2 * laplacian, outcome.readings)
    assert outcome.status == "not-converged"
    assert outcome.estimates == pytest.approx(limit, abs=1e-9)


@pytest.mark.parametrize("name", EXACT)
def test_neighbours_may_start_seconds_apart(name):
    kind = protocols.load(name)
    settings = resolve(kind.parameters, {}, Conditions(degree=2, latency=0.004))
    neighbours = [[1, 2], [0, 2], [0, 1, 3], [2]]
    nodes = [kind(i, neighbours[i], float(i * i), random.Random(i), settings) for i in range(4)]
    starts = {0: -20.0, 1: -11.0, 2: -15.0, 3: -5.0}
    air, order, now = [], count(), -math.inf
    while now < 40:
        due = [starts.get(i, node.deadline) for i, node in enumerate(nodes)]
        now = min(*due, air[0][0] if air else math.inf)
        if now == math.inf:
            break
        if now in due:
            node = nodes[due.index(now)]
            node.deadline = math.inf
            (node.timer if starts.pop(node.address, None) is None else node.start)(now)
        else:
            _, _, node, sender, message = heappop(air)
            node.receive(now, node.neighbours.index(sender), message)
        while node.outbox:
            to, message = node.outbox.pop(0)
            for link, other in enumerate(node.neighbours):
                if to in (None, link) and other not in starts:
                    heappush(air, (now + 0.001, next(order), nodes[other], node.address, message))
    assert [node.estimate for node in nodes] == pytest.approx([3.5] * 4, abs=1e-9)


@pytest.mark.parametrize("air", [{}, {"radio": {"kind": "802.15.4"}}], ids=["perfect", "radio"])
@pytest.mark.parametrize("name", ["tree", "flooding"])
def test_nodes_settle_again_after_a_new_reading(name, air):
    event = [{"at": 30, "action": "reading", "node": "3", "value": 7.0}]
    tables = {"topology": SMALL, "network": {"delay": "1ms"}, "stop": {"after": 60}}
    outcome = sim(protocol={"name": name}, event=event, **tables, **air)
    assert_exact(outcome)
    assert outcome.settled.seconds > 30
    unfinished = [s.seconds for s in outcome.trace if s.transmissions < outcome.transmissions]
    assert outcome.settled.seconds >= max(unfinished)
