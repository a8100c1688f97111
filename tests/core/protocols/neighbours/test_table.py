"""One node's roster, as the neighbour table of another reads it."""

import pytest

from hopnet import Refused
from hopnet.protocols.neighbours.roster import Roster, locate
from hopnet.protocols.neighbours.table import DUPLICATE, REORDERED, NeighbourTable

OURS = 30
THEIRS = [10, 20, OURS, 40]


@pytest.fixture
def roster():
    return Roster(THEIRS)


@pytest.fixture
def table(roster):
    """It has had the first hello of its one neighbour, whose number was 5000."""
    table, stamp = NeighbourTable(OURS, [7]), roster.stamp()
    table.set_number(0, 5000)
    table.count_gap(0, stamp, 0, True)
    table.take_list(0, stamp, roster.addresses)
    return table


def seat(table, roster):
    return locate(table.links[0].addresses, table.links[0].place, roster.mask)


def leave_out(roster, link):
    roster.include(link, False)
    assert roster.fits_list()
    roster.publish()


def test_a_mask_moves_our_slot_or_leaves_us_out(table, roster):
    assert seat(table, roster) == (4, 2)
    leave_out(roster, 0)
    assert seat(table, roster) == (3, 1)
    leave_out(roster, 2)
    assert (seat(table, roster), roster.links) == ((0, 0), [1, 3])


def test_a_mask_of_the_wrong_length_is_refused(table):
    with pytest.raises(Refused):
        locate(table.links[0].addresses, 2, b"\x00\x0f")


def test_a_new_neighbour_on_an_old_link_needs_a_new_list_and_its_hello(table, roster):
    leave_out(roster, 0)
    roster.add(0)
    roster.include(0, True)
    assert not roster.fits_list()
    roster.renew_list([0, 2], [11, 20, OURS, 40])
    stamp = roster.stamp()
    assert not table.links[0].is_readable(5001, stamp)
    assert table.take_list(0, stamp, roster.addresses) == 1
    assert table.links[0].is_readable(5001, stamp)


def test_gaps_are_counted_across_the_wrap(table, roster):
    stamps = [roster.stamp() for _ in range(900)]
    assert {table.count_gap(0, stamp, 0, False) for stamp in stamps[2::3]} == {2}
    assert table.count_gap(0, stamps[-1], 0, False) == DUPLICATE
    assert table.count_gap(0, stamps[-2], 0, False) == REORDERED


def test_a_number_far_from_the_last_is_a_restart(table):
    neighbour = table.links[0]
    assert [neighbour.has_restarted(each) for each in (10, 4990, 5100, 10**6)] == [1, 0, 0, 1]


def test_a_listed_neighbour_is_met_or_given_up_once():
    table = NeighbourTable(OURS, [1, 2])
    table.add(2, 3)
    for link, up in [(0, True), (0, False), (2, True)]:
        table.set_up(link, up)
    assert table.unmet == 1
