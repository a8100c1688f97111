"""A node with a good link to neighbour 1 and a poor one to neighbour 2."""

import random
import struct

import pytest

from hopnet.protocols.neighbours.failure_detector import FailureDetector
from hopnet.protocols.neighbours.intervals import Intervals
from hopnet.protocols.neighbours.link_estimator import LinkEstimator
from hopnet.protocols.neighbours.pruning import Pruner
from hopnet.protocols.neighbours.table import NeighbourTable

GOOD, POOR = 0, 1


def chosen(way_round):
    table, estimator = NeighbourTable(0, [1, 2]), LinkEstimator(2)
    for link, lost, other in [(GOOD, 0, 2), (POOR, 4, 1)]:
        table.take_list(link, 0, struct.pack(">2I", 0, other if way_round else 9))
        table.set_up(link, True)
        for _ in range(40):
            estimator.count(link, lost, was_away=False)
    intervals = Intervals({"patience": 1, "keepalive": 1, "quiet": 1}, random.Random(1))
    pruner = Pruner(
        table, estimator, FailureDetector(table.links, estimator, intervals, {"probes": 32})
    )
    pruner.choose([GOOD, POOR], late=False)
    return pruner


@pytest.mark.parametrize(("way_round", "unwanted"), [(True, {POOR}), (False, set())])
def test_a_poor_link_is_left_out_only_if_there_is_a_way_round(way_round, unwanted):
    assert chosen(way_round).unwanted == unwanted


def test_a_neighbour_that_insists_is_taken_back():
    pruner, admitted = chosen(True), []
    for _ in range(3):
        pruner.insisted(POOR)
        admitted.append(pruner.admits(POOR))
    assert admitted == [False, False, True]


def test_a_pinned_link_stays_whatever_either_end_thinks():
    pruner = chosen(True)
    pruner.pin(POOR)
    pruner.choose([GOOD, POOR], late=False)
    pruner.left_out_by(POOR)
    assert not pruner.unwanted
