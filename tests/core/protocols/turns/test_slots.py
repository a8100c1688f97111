import random

import pytest

from hopnet.protocols.turns.slots import Slots


def test_a_node_keeps_its_slot_however_long_it_has_rested():
    slots = Slots(-50, 2, random.Random(1))
    first = slots.next(-50)
    assert -50 <= first < -48
    assert slots.next(first + 7) == pytest.approx(first + 8)
    slots.taken(first + 8)
    assert slots.next(first + 8) == pytest.approx(first + 10, abs=0.06)


def test_two_nodes_that_share_a_slot_part():
    pair = [Slots(0, 1, random.Random(seed)) for seed in (1, 2)]
    for slots in pair:
        slots.taken(5)
    assert abs(pair[0].next(5) - pair[1].next(5)) > 0.002
