"""CHA against the paper, on a network where nothing crosses."""

import math
import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

from hopnet.protocols import cha_literal
from hopnet.protocols.shares import messages
from hopnet.protocols.turns.timing import lambert_w
from tests.core.protocols.bench import Bench
from tests.support import sim

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 10_000)
SMALL = {"nodes": 30, "degree": 8}
DELAYED = {"network": {"delay": "5ms", "jitter": "3ms"}, "clocks": {"offset": "200ms"}}


def started(seed, protocol, **given):
    rng = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(rng.randint(5, 12), 4, 0.5, seed=seed)
    readings = [rng.random() for _ in graph]
    # The pace is slow enough that nobody fires before the last hello.
    bench = Bench(graph, readings, protocol, seed, pace=1, epsilon=0.05, **given)
    bench.run(0.05)
    return graph, readings, bench


def link_values(bench):
    """Each end's x_ij."""
    return {
        (name, other): node.shares.link_value(link)
        if hasattr(node, "shares")
        else node.values[link]
        for name, node in bench.nodes.items()
        for link, other in enumerate(node.neighbours)
    }


@pytest.mark.parametrize("protocol", ["cha", "cha-literal"])
@seeded
@given(seeds)
def test_lemma_1_and_the_conserved_sum(protocol, seed):
    graph, readings, bench = started(seed, protocol)
    mean = sum(readings) / len(readings)
    weights = {(i, j): 1 / graph.degree[i] + 1 / graph.degree[j] for i, j in graph.edges}

    def potential():
        values = link_values(bench)
        return sum(weight * (values[link] - mean) ** 2 for link, weight in weights.items())

    iterations = 0
    while iterations < 25:
        node = bench.next_up()
        before, promised, said = potential(), node.potential_drop, len(bench.log)
        bench.step()
        update = messages.Update if protocol == "cha" else cha_literal.Update
        fired = any(type(message) is update for _, message in bench.log[said:])
        iterations += fired
        assert before - potential() == pytest.approx(promised if fired else 0, abs=1e-14)
        values = link_values(bench)
        assert all(values[i, j] == values[j, i] for i, j in weights)
        total = sum(weight * values[link] for link, weight in weights.items())
        assert total == pytest.approx(sum(readings), abs=1e-13)
        parts = [(node.potential(), node.estimate) for node in bench.nodes.values()]
        reported = sum(a + b * (estimate - mean) ** 2 for (a, b), estimate in parts)
        assert reported == pytest.approx(potential(), abs=1e-14)


@pytest.mark.parametrize("phi", ["log", "lambert"])
@seeded
@given(seeds)
def test_cha_takes_the_printed_steps_when_nothing_crosses(phi, seed):
    _, _, shares = started(seed, "cha", phi=phi, timing="shared")
    _, _, printed = started(seed, "cha-literal", phi=phi)
    shares.run(10)
    printed.run(10)
    ours, theirs = (
        [(node, message.estimate) for node, message in bench.log if message.label == "update"]
        for bench in (shares, printed)
    )
    assert len(ours) > 3
    assert [node for node, _ in ours] == [node for node, _ in theirs]
    assert [value for _, value in ours] == pytest.approx([value for _, value in theirs], abs=1e-13)


@pytest.mark.parametrize(
    ("phi", "shape"),
    [
        ("inverse", lambda v: 1 / v),
        ("log", lambda v: math.log(1 + 1 / v)),
        ("lambert", lambda v: lambertw(1 / v).real),
    ],
)
def test_the_first_firing_time_is_phi_of_the_drop(phi, shape):
    # x_01 = 1/3 and x_12 = 7/3, each of weight 3/2, so the middle node's drop is 3.
    bench = Bench(nx.path_graph(3), [0.0, 1.0, 3.0], phi=phi, pace=2, epsilon=0, scale=2)
    bench.run(0.05)
    assert bench.nodes[1].fire_at == pytest.approx(2 * shape(3 / 2**2))
    assert bench.nodes[0].fire_at == bench.nodes[2].fire_at == math.inf


@pytest.mark.parametrize("x", [0, 1e-300, 1e-9, 0.5, math.e, 1e9, 1e300])
def test_lambert_w(x):
    assert lambert_w(x) == pytest.approx(lambertw(x).real, rel=1e-13)


def test_crossing_messages_mislead_only_the_printed_algorithm():
    tables = {"topology": SMALL, "stop": {"tolerance": 1e-9}, **DELAYED}
    assert sim(**tables).status == "converged"
    printed = sim(protocol={"name": "cha-literal"}, **tables)
    assert printed.status == "not-converged"
    assert printed.max_error > 1e-6
    assert printed.estimates.max() - printed.estimates.min() < 1e-12


@pytest.mark.parametrize(("unit", "origin"), [(1e-6, 0), (1e9, 0), (1, 1e9), (1e-80, 0), (1e90, 0)])
def test_the_readings_unit_does_not_matter(unit, origin):
    rng = random.Random(5)
    readings = [rng.random() for _ in range(30)]
    plain = sim(topology=SMALL, readings={"values": readings})
    scaled = sim(
        topology=SMALL,
        readings={"values": [origin + unit * reading for reading in readings]},
        stop={"tolerance": 0.005 * unit},
    )
    assert scaled.status == "converged"
    assert scaled.transmissions == pytest.approx(plain.transmissions, rel=0.2)
    assert scaled.seconds == pytest.approx(plain.seconds, rel=0.25)


def test_equal_readings_end_at_once():
    outcome = sim(readings={"values": [0.1] * 100})
    assert (outcome.status, outcome.seconds, outcome.transmissions) == ("converged", 0, 0)


@pytest.mark.parametrize("timing", ["auto", "local"])
def test_clocks_that_are_days_apart_cost_little(timing):
    def cost(**tables):
        return sum(sim(seed=seed, topology=SMALL, **tables).transmissions for seed in range(6))

    skewed = cost(protocol={"timing": timing}, clocks={"offset": "30d"})
    assert skewed < 1.25 * cost(protocol={"timing": "shared"})


def test_a_reading_that_changes_after_an_hour_costs_no_more_than_an_early_one():
    def cost(at):
        event = {"at": at, "action": "reading", "node": 0, "value": 10}
        outcome = sim(topology={"nodes": 12, "degree": 4}, event=[event], protocol={"quiet": 600})
        assert outcome.status == "converged"
        return outcome.transmissions - max(s.transmissions for s in outcome.trace if s.seconds < at)

    assert cost(3600) < 1.3 * cost(30)


@pytest.mark.parametrize("protocol", ["cha", "aha"])
@pytest.mark.parametrize("kind", ["star", "cycle", "complete"])
@pytest.mark.parametrize("huge", [5e3, 1e10, 9.9e37])
@pytest.mark.parametrize("end", [{"action": "reading", "value": 0.5}, {"action": "crash"}])
def test_a_huge_reading_that_comes_and_goes_leaves_no_trace(protocol, kind, huge, end):
    events = [{"at": 1, "action": "reading", "node": 1, "value": huge}, {"at": 3, "node": 1, **end}]
    tables = {"topology": {"kind": kind, "nodes": 5}, "protocol": {"name": protocol}}
    assert sim(**tables, event=events, stop={"tolerance": 1e-9}).status == "converged"
