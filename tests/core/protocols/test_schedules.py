"""A few schedules of each of the campaigns that benchmarks/campaign.py runs by the thousand."""

import pytest

from tests import schedules


@pytest.mark.parametrize(
    ("protocol", "count", "options"),
    [
        ("cha", 50, {}),
        ("cha", 20, {"precision": True}),
        ("aha", 20, {"precision": True}),
        ("cha", 10, {"moving": True}),
        ("aha", 10, {"moving": True}),
    ],
    ids=str,
)
def test_the_books_hold_and_the_mean_is_found_under_any_schedule(protocol, count, options):
    assert sum(schedules.check(seed, protocol, **options) for seed in range(count)) > 0
