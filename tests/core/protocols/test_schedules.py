"""A few schedules of each of the campaigns that benchmarks/campaign.py runs by the thousand."""

import pytest

from tests import schedules


@pytest.mark.parametrize(
    ("protocol", "count", "options"),
    [
        ("cha", 20, {}),
        ("cha", 10, {"precision": True}),
        ("aha", 10, {"precision": True}),
        ("cha", 6, {"moving": True}),
        ("aha", 6, {"moving": True}),
        ("cha", 6, {"packed": True, "precision": True}),
        ("aha", 6, {"packed": True, "precision": True}),
        ("healing-tree", 15, {"packed": True, "precision": True}),
        ("healing-tree", 15, {"asleep": True, "moving": True}),
        ("healing-tree", 30, {"nodes": 40}),
        ("healing-tree", 15, {"precision": True}),
        ("healing-tree", 15, {"moving": True}),
    ],
    ids=str,
)
def test_the_shares_hold_and_the_mean_is_found_under_any_schedule(protocol, count, options):
    assert sum(schedules.check(seed, protocol, **options) for seed in range(count)) > 0


@pytest.mark.parametrize(
    ("protocol", "seed", "options"),
    [
        # Two neighbours backed off, and never tried at the same time.
        ("cha", 137, {"moving": True}),
        ("aha", 268, {"moving": True}),
        # A link to a node that had gone was left out and tried again without end.
        ("cha", 69, {"precision": True, "nodes": 50}),
        # A link that was up counted as about to come up.
        ("aha", 379, {"moving": True}),
    ],
    ids=str,
)
def test_schedules_that_once_failed(protocol, seed, options):
    assert schedules.check(seed, protocol, histories=0, **options) > 0


@pytest.mark.parametrize(("protocol", "seeds"), [("healing-tree", 40), ("cha", 5), ("aha", 5)])
def test_schedules_heal_within_the_documented_bound(protocol, seeds):
    timed = (schedules.timed_schedule(seed, protocol) for seed in range(seeds))
    assert [failure for each in timed if (failure := schedules.examine(each)[0])] == []
