"""The arithmetic alone, on the path 0 - 1 - 2, against the paper's formulas."""

import random

import pytest

from hopnet.protocols.shares.messages import HEARD
from hopnet.protocols.shares.potential_drop import SharesWithDrop
from hopnet.protocols.shares.shares import HISTORY, Shares

READINGS = [0.0, 1.0, 3.0]
# For each node's links: the node at the far end, and that node's name for the link.
ENDS = [[(1, 0)], [(0, 0), (2, 0)], [(1, 1)]]


@pytest.fixture(params=[Shares, SharesWithDrop])
def nodes(request):
    nodes = [
        request.param(reading, len(ends), 1000)
        for reading, ends in zip(READINGS, ENDS, strict=True)
    ]
    for node, ends in zip(nodes, ENDS, strict=True):
        for link, (other, _) in enumerate(ends):
            degree = len(ENDS[other])
            opening = node.work_out(link, degree, READINGS[other], HEARD, 1.0, True)
            node.take(link, 1000, opening, degree)
            node.link_up(link, 1000)
    return nodes


def update(nodes, sender, relaxation=1.0):
    node, degree = nodes[sender], len(ENDS[sender])
    node.write(estimate := node.estimate(), relaxation)
    for link, (other, back) in enumerate(ENDS[sender]):
        share = nodes[other].work_out(back, degree, estimate, node.acks[link], relaxation, True)
        nodes[other].take(back, node.number, share, degree)


def test_the_opening_values_are_those_of_step_3(nodes):
    middle = nodes[1]
    assert [middle.link_value(0), middle.link_value(1)] == pytest.approx([1 / 3, 7 / 3])
    assert middle.estimate() == pytest.approx(4 / 3)
    assert middle.potential_drop(4 / 3) == pytest.approx(3)


def test_both_ends_hold_the_same_bits_and_the_sum_is_kept(nodes):
    rng = random.Random(1)
    for _ in range(300):
        update(nodes, rng.randrange(3), rng.choice([1.0, 1.7]))
        values = [nodes[1].link_value(0), nodes[1].link_value(1)]
        assert values == [nodes[0].link_value(0), nodes[2].link_value(0)]
        assert 1.5 * sum(values) == pytest.approx(sum(READINGS))


def test_a_share_cannot_be_worked_out_from_what_is_forgotten_or_was_missed(nodes):
    leaf, ack = nodes[0], nodes[0].ack
    assert leaf.work_out(0, 2, 1.0, ack, 1.0, False) is not None
    assert leaf.work_out(0, 2, 1.0, ack, 1.7, False) is None
    for _ in range(HISTORY):
        leaf.write(0.5, 1.0)
    assert leaf.work_out(0, 2, 1.0, ack, 1.0, True) is None


def test_a_node_whose_links_are_down_has_its_own_reading(nodes):
    update(nodes, 1)
    nodes[2].link_down(0)
    assert nodes[2].estimate() == READINGS[2]


@pytest.mark.parametrize("nodes", [SharesWithDrop], indirect=True)
def test_the_running_sums_give_the_same_drop_as_the_formula(nodes):
    middle = nodes[1]
    middle.sum_drop(middle.estimate())
    for step in range(10):
        link = step % 2
        estimate = middle.take(link, 1001 + step, 0.3 * step, 1)
        assert middle.drop == pytest.approx(middle.potential_drop(estimate))
