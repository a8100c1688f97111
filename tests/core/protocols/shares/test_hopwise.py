"""Short stories of a few nodes whose messages go astray."""

import networkx as nx
import pytest

from hopnet.protocols.shares.messages import ACKS, Beacon, Hello, Share, Update
from hopnet.protocols.shares.shares import HISTORY
from tests.core.protocols.bench import Bench


def exactly(*values):
    return pytest.approx(list(values), abs=1e-12)


@pytest.fixture
def line():
    """0 - 1 - 2 - 3 with mean 4, just after the hellos."""
    bench = Bench(nx.path_graph(4), [0.0, 1.0, 5.0, 10.0], pace=0.05, scale=100)
    bench.run(0.04)
    assert [type(message) for _, message in bench.log] == [Hello] * 4
    return bench


def fire(bench, node):
    bench.nodes[node].act(bench.now)
    return bench.take(node)


def kinds(bench, since):
    return {type(message) for _, message in bench.log[since:]}


def test_both_ends_agree_on_a_link_after_their_updates_cross(line):
    one, two = fire(line, 1), fire(line, 2)
    line.carry(1, one)
    line.carry(2, two)
    left, right = line.nodes[1], line.nodes[2]
    assert left.shares.link_value(1) == right.shares.link_value(0)
    line.run(20)
    assert line.estimates() == exactly(4, 4, 4, 4)


def test_the_newest_update_says_everything(line):
    old = fire(line, 1)
    line.carry(2, fire(line, 2))
    new = fire(line, 1)
    line.carry(1, new)
    after = line.estimates()
    line.carry(1, old + new)
    assert line.estimates() == after
    assert line.nodes[2].shares.links[0].inbound == line.nodes[1].shares.outbound[1]


def test_a_lost_last_message_is_found_and_mended():
    star = Bench(nx.star_graph(3), [0.0, 1.0, 2.0, 9.0], pace=1, scale=100)
    star.run(0.05)
    star.cut = {(0, 3)}
    star.carry(0, fire(star, 0))
    star.cut = set()
    assert star.estimates()[:3] == exactly(3, 3, 3)
    assert star.estimates()[3] > 6
    star.run(20)
    assert star.estimates() == exactly(3, 3, 3, 3)


@pytest.mark.parametrize("unheard", [HISTORY, ACKS - 1])
def test_a_share_beyond_the_history_is_spelled_out(line, unheard):
    for _ in range(unheard):
        fire(line, 1)
    line.carry(2, fire(line, 2))
    assert line.nodes[1].shares.links[1].out_of_sync
    line.run(20)
    assert Share in kinds(line, 0)
    assert line.estimates() == exactly(4, 4, 4, 4)


def test_the_checksum_catches_an_ack_that_wrapped_round(line):
    line.carry(2, fire(line, 2))
    for _ in range(ACKS):
        fire(line, 1)
    line.carry(2, fire(line, 2))
    assert abs(line.nodes[1].shares.links[1].inbound - line.nodes[2].shares.outbound[0]) > 0.1
    line.run(30)
    assert line.estimates() == exactly(4, 4, 4, 4)


def test_a_settled_network_sends_only_rare_beacons(line):
    line.run(30)
    settled = len(line.log)
    line.run(400)
    assert kinds(line, settled) == {Beacon}
    assert len(line.log) - settled <= 4 * 400 / (0.8 * 4.0)


def test_survivors_find_their_own_mean_and_a_lone_node_its_reading(line):
    line.run(5)
    del line.nodes[2]
    line.run(30)
    assert line.estimates() == exactly(0.5, 0.5, 10)
    line.boot(2)
    line.run(30)
    assert line.estimates() == exactly(4, 4, 4, 4)


def test_a_restart_too_quick_to_be_missed(line):
    line.run(0.5)
    line.boot(1)
    line.run(30)
    assert line.estimates() == exactly(4, 4, 4, 4)


@pytest.mark.parametrize("after", [0, 1])
def test_a_one_way_link_counts_at_neither_end_and_stays_that_way(after):
    bench = Bench(nx.path_graph(4), [0.0, 1.0, 5.0, 10.0], pace=0.05)
    bench.run(after)
    bench.cut = {(1, 2)}
    bench.run(30)
    settled = len(bench.log)
    bench.run(200)
    assert bench.estimates() == exactly(0.5, 0.5, 7.5, 7.5)
    assert Update not in kinds(bench, settled)


def test_a_neighbour_wrongly_given_up_comes_back(line):
    line.run(1)
    line.cut = {(1, 2), (2, 1)}
    line.run(10)
    assert not line.nodes[1].links.table.links[1].up
    line.cut = set()
    line.run(30)
    assert line.estimates() == exactly(4, 4, 4, 4)


def test_a_farewell_needs_no_waiting(line):
    line.run(20)
    line.nodes[3].leave(line.now)
    line.flush()
    del line.nodes[3]
    assert not line.nodes[2].links.table.links[1].up
    line.run(10)
    assert line.estimates() == exactly(2, 2, 2)
