import random

import networkx as nx
import numpy as np
import pytest

from hopnet.experiment.outcome import Thinned
from hopnet.network.channel import Channel
from hopnet.network.faults import Faults, LinkFaults, NodeFaults
from hopnet.network.graph import parts


def test_a_channel_loses_repeats_and_delays_as_told():
    rng = random.Random(1)
    draws = [Channel(0.010, 0.005, 0.3, 0.1).draw(rng) for _ in range(20_000)]
    copies = np.bincount([len(draw) for draw in draws]) / len(draws)
    assert copies == pytest.approx([0.3, 0.7 * 0.9, 0.7 * 0.1], abs=0.01)
    delays = np.concatenate(draws)
    assert [delays.min(), delays.mean(), delays.max()] == pytest.approx(
        [5e-3, 0.01, 15e-3], abs=1e-4
    )


def test_a_link_replaces_the_network_and_a_node_adds_to_it():
    faults = Faults(
        delay=1, loss=0.5, nodes={0: NodeFaults(10)}, links={(0, 1): LinkFaults(2, loss=0)}
    )
    assert faults.channel(0, 1) == Channel(12, 0, 0, 0)
    assert faults.channel(0, 2) == Channel(11, 0, 0.5, 0)
    assert faults.channel(1, 0) == Channel(1, 0, 0.5, 0)


def test_each_node_draws_its_own_clock():
    faults = Faults(offset=2, drift_ppm=100, nodes={0: NodeFaults(clock_offset=-7, drift_ppm=1e5)})
    assert faults.clock(1, 0) == (-7, 1e5)
    offsets, drifts = np.array([faults.clock(1, node) for node in range(1, 500)]).T
    assert [offsets.min(), offsets.max()] == pytest.approx([-2, 2], abs=0.05)
    assert [drifts.min(), drifts.max()] == pytest.approx([-100, 100], abs=3)


@pytest.mark.parametrize("seed", range(10))
def test_parts_agree_with_networkx(seed):
    graph = nx.gnm_random_graph(60, 50, seed=seed)
    lowest = {node: min(part) for part in nx.connected_components(graph) for node in part}
    assert parts(60, np.array(graph.edges)).tolist() == [lowest[node] for node in range(60)]


@pytest.mark.parametrize("limit", [9, 10])
def test_a_thinned_series_is_bounded_and_keeps_both_ends(limit):
    series = Thinned(limit)
    for item in range(500):
        series.add(item)
        items = series.items()
        assert (items[0], items[-1]) == (0, item)
        assert min(item + 1, limit // 2) <= len(set(items)) == len(items) <= limit + 1
