from itertools import groupby, pairwise

import pytest

from hopnet.protocols.turns.relaxation import TOP_LEVEL, factor, next_level, rank


def test_factors_rise_from_one_and_stay_below_two():
    factors = [factor(level) for level in range(TOP_LEVEL + 1)]
    assert factors[0] == 1
    assert all(low < high < 2 for low, high in pairwise(factors))


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
@pytest.mark.parametrize(
    ("ratio", "rises"), [(0.9, True), (1.5, True), (0.3, False), (-0.9, False)]
)
def test_the_level_rises_only_for_a_residual_that_persists(ratio, rises, unit):
    # The residual is `ratio` times the last, and ω = 1.5 promises a ratio of about 0.5.
    level = next_level(30, 3, 1.5, unit, ratio**2 * unit, ratio * unit)
    assert level > 10 if rises else level < 10


def test_a_node_starts_from_the_mean_level_of_its_neighbourhood():
    assert next_level(20 + 60 + 100, 3, 1.5, 1, 1, 1) == next_level(60, 1, 1.5, 1, 1, 1) > 60


def test_an_update_is_plain_with_nothing_to_compare():
    assert next_level(200, 2, 1.9, 0, 1, 1) == next_level(200, 2, 1.9, 1, 0, 0) == 0


def test_a_level_fits_a_byte():
    assert next_level(TOP_LEVEL, 1, 1.9, 1, 1, 1) == 255
    assert next_level(0, 1, 1.0, 1, 1, -1) == 0


def test_ranks_are_distinct_and_do_not_follow_addresses():
    ranks = [rank(address) for address in range(20_000)]
    assert len(set(ranks)) == len(ranks)
    slopes = groupby(one < other for one, other in pairwise(ranks))
    assert max(len(list(run)) for _, run in slopes) < 12
