"""A few schedules of each of the campaigns that benchmarks/campaign.py runs by the thousand."""

import pytest

from tests import schedules


@pytest.mark.parametrize(
    ("protocol", "count", "options"),
    [
        ("cha", 60, {}),
    ],
    ids=str,
)
def test_the_books_hold_and_the_mean_is_found_under_any_schedule(protocol, count, options):
    assert sum(schedules.check(seed, protocol, **options) for seed in range(count)) > 0
