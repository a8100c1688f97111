from dataclasses import replace
from itertools import pairwise

from launcher.check.failure import Failure
from launcher.check.generator import FAULTS, Space, draw
from launcher.check.shrinker import shrink


def histories(*faults, count=60):
    return [draw(seed, Space(faults=faults, histories=1)) for seed in range(count)]


def actions(schedule):
    return [event["action"] for event in schedule.tables["event"]]


def waits(schedule):
    return [later["at"] - earlier["at"] for earlier, later in pairwise(schedule.tables["event"])]


def test_a_few_schedules_have_a_history_and_it_changes_only_their_events():
    changed = 0
    for seed in range(400):
        usual, plain = draw(seed, Space()), draw(seed, Space(histories=0))
        changed += usual != plain
        assert replace(usual, tables=usual.tables | {"event": plain.tables["event"]}) == plain
    assert 30 < changed < 70


def test_there_is_no_history_without_a_fault_that_it_needs():
    space = Space(faults=tuple(set(FAULTS) - {"link", "restart", "loss"}), histories=0)
    assert histories(*space.faults) == [draw(seed, space) for seed in range(60)]


def test_a_link_flaps_and_after_a_rest_it_or_its_node_is_lost():
    schedules = histories("link", "crash")
    for schedule in schedules:
        assert actions(schedule)[:20] == ["link-down", "link-up"] * 10
        assert (
            len({event.get("from", event.get("node")) for event in schedule.tables["event"]}) == 1
        )
    assert {actions(schedule)[-1] for schedule in schedules} == {"crash", "link-down", "link-up"}
    periods = [sum(waits(schedule)[:2]) for schedule in schedules]
    rests = [waits(schedule)[-1] for schedule in schedules]
    assert min(periods) < 4 < 16 < max(periods)
    assert min(rests) == 0 < 120 < max(rests)


def test_every_node_restarts_in_turn():
    for schedule in histories("restart"):
        events = schedule.tables["event"][: 2 * schedule.size]
        assert actions(schedule)[: len(events)] == ["crash", "restart"] * schedule.size
        assert sorted(event["node"] for event in events) == sorted([*range(schedule.size)] * 2)


def test_a_storm_ends_and_leaves_the_network_as_it_was():
    losses = set()
    for schedule in histories("loss"):
        (storm, calm), network = schedule.tables["event"], schedule.tables["network"]
        assert calm == {"at": calm["at"], "action": "network", **network}
        assert calm["at"] - storm["at"] >= 10
        schedule.prepare()
        losses.add(storm["loss"])
    assert {0.9, 1.0} <= losses


def test_a_long_history_shrinks_in_few_trials_to_the_flaps_that_matter():
    failure, tried = Failure("too-slow", "", 0, "late"), []

    def attempt(schedule):
        tried.append(schedule)
        flaps = [*pairwise(actions(schedule))].count(("link-down", "link-up"))
        return failure if flaps >= 6 and actions(schedule)[-1] == "crash" else None

    failing = [each for each in histories("link", "crash") if attempt(each)]
    longest = max(failing, key=lambda schedule: schedule.tables["event"][-1]["at"])
    tried.clear()
    small, _ = shrink(longest, failure, attempt, FAULTS)
    assert (small.size, len(actions(small))) == (2, 13)
    assert small.tables["event"][-1]["at"] < longest.tables["event"][-1]["at"] / 3
    assert len(tried) < 200
