from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.acceleration import file_topology, measure
from hopnet import InputError, ideal
from hopnet.protocols.aha import Aha
from hopnet.protocols.turns.relaxation import factor
from hopnet.sim import simulate
from tests.support import experiment, sim

pytestmark = pytest.mark.kernels

EXACT = {"tolerance": 1e-9}
TOPOLOGIES = [
    {"nodes": 30, "degree": 6},
    {"kind": "path", "nodes": 30},
    {"kind": "grid", "nodes": 30},
]


def model(**tables):
    return experiment(engine="ideal", protocol={"name": "aha"}, **tables)


def one_turn(kernel):
    """Play one update and return who made it."""
    before = kernel.network.messages.copy()
    kernel.advance(1, 1000)
    (node,) = np.flatnonzero(kernel.network.messages - before)
    return node


@pytest.mark.parametrize("shape", [(30,), (30, 3)])
@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_the_kernel_says_what_the_protocol_says(monkeypatch, topology, shape):
    readings = {"values": np.random.default_rng(3).random(shape).tolist()}
    tables = {"topology": topology, "readings": readings, "stop": EXACT}
    said, fire = defaultdict(list), Aha.update_links

    def record(node, now, note):
        fire(node, now, note)
        said[node.address].append([node.level, *(node.estimate if shape[1:] else [node.estimate])])

    monkeypatch.setattr(Aha, "update_links", record)
    assert sim(protocol={"name": "aha"}, **tables).status == "converged"
    kernel = ideal.start(model(**tables))
    for _ in range(450):
        node = one_turn(kernel)
        expected = [kernel.turns.levels[node], *kernel.network.estimates[node]]
        assert said[node].pop(0) == pytest.approx(expected, abs=1e-12)
    assert kernel.turns.levels.max() > 5


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_the_protocol_costs_what_the_kernel_counts(topology):
    tables = {"topology": topology, "stop": EXACT}
    real = simulate(experiment(protocol={"name": "aha"}, network={"delay": "2ms"}, **tables))
    assert real.transmissions == pytest.approx(ideal.run(model(**tables)).transmissions, rel=0.1)


def test_a_turn_keeps_the_sum_and_lowers_the_potential_as_algebra_says():
    kernel = ideal.start(model(topology=TOPOLOGIES[0], stop=EXACT))
    links = kernel.links
    for _ in range(200):
        before = kernel.potential()
        node = one_turn(kernel)
        omega = factor(kernel.turns.levels[node])
        fall = omega * (2 - omega) * kernel.turns.drops[node]
        assert before - kernel.potential() == pytest.approx(fall, rel=1e-6, abs=1e-15)
        assert links.weights @ links.values[:, 0] / 2 == pytest.approx(kernel.readings.sum())


def test_nodes_with_nothing_to_say_rest_and_wake_when_news_arrives():
    readings = {"values": [1] + [0] * 29}
    outcome = ideal.run(model(topology=TOPOLOGIES[1], readings=readings, stop=EXACT))
    assert outcome.estimates == pytest.approx(1 / 30, abs=1e-9)


def test_a_tolerance_below_rounding_ends_the_run():
    outcome = ideal.run(replace(model(topology=TOPOLOGIES[0]), tolerance=1e-30))
    assert "stopped moving" in outcome.cause
    assert outcome.max_error < 1e-13


@pytest.mark.parametrize(("degree", "least"), [(10, (2.2, 2)), (20, (1.7, 2)), (60, (1, 1))])
def test_aha_sends_fewer_numbers_than_cha(degree, least):
    row = measure("geometric", {"nodes": 100, "degree": degree}, seeds=15)
    assert row["unconverged"] == 0
    for result, ratio in zip(row["results"], least, strict=True):
        assert result["ratio"] >= ratio


def test_the_benchmark_reads_a_file_with_or_without_a_range():
    assert file_topology("mesh.gml")[1] == {"file": "mesh.gml"}
    assert file_topology("motes.txt:6")[1] == {"file": "motes.txt", "range": 6}
    with pytest.raises(InputError, match="not a range"):
        file_topology("motes.txt:far")
