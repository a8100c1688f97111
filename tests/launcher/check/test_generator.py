import pytest

from launcher.check.generator import FAULTS, MOVEMENT, Space, draw

# What each fault may put in a scenario: keys of its tables, and actions.
SIGNS = {
    "delay": {"delay", "jitter", "jitter_shape", "network", "node", "link"},
    "loss": {"loss", "burst", "network", "link"},
    "duplicate": {"duplicate", "network"},
    "clocks": {"offset", "drift_ppm", "node"},
    "reading": {"reading"},
    "crash": {"crash"},
    "restart": {"crash", "restart"},
    "pause": {"pause", "resume"},
    "partition": {"partition", "heal"},
    "link": {"cut", "link-down", "link-up"},
    "movement": {"tracks"},
}


def signs(schedule):
    tables = schedule.tables
    found = {*tables["network"], *tables["clocks"], *(["tracks"] if schedule.tracks else [])}
    for link in tables["link"]:
        found |= {"cut"} if link.get("loss") == 1 else set(link) - {"from", "to"}
    for event in tables["event"]:
        found |= {event["action"]} | set(event) & {"loss", "delay", "duplicate"}
    return found


@pytest.mark.parametrize("fault", SIGNS)
def test_a_fault_brings_all_of_its_own_and_nothing_else(fault):
    schedules = [draw(seed, Space(faults=(fault,))) for seed in range(100)]
    assert set().union(*map(signs, schedules)) == SIGNS[fault]


@pytest.mark.parametrize("fault", ["pause", "restart"])
def test_only_a_crash_is_for_good(fault):
    for seed in range(200):
        events = draw(seed, Space(faults=(fault,))).tables["event"]
        last = {event["node"]: event["action"] for event in events}
        assert set(last.values()) <= {"restart", "resume"}


def test_every_schedule_is_a_valid_scenario_and_follows_from_its_seed():
    space = Space(faults=(*FAULTS, MOVEMENT), nodes=40)
    for seed in range(150):
        schedule = draw(seed, space)
        assert schedule.prepare().experiment.graph.size == schedule.size
        assert schedule == draw(seed, space)


def test_with_a_precision_there_are_long_paths_poor_bridges_and_drifts():
    space = Space({"precision": 0.01}, tolerance=0.01, nodes=50)
    schedules = [draw(seed, space) for seed in range(2000)]
    path = [(node, node + 1) for node in range(49)]
    assert any(schedule.links == path for schedule in schedules)
    assert any([link.get("loss") for link in s.tables["link"]] == [0.85] * 2 for s in schedules)
    assert any(len(schedule.tables["event"]) > 100 for schedule in schedules)


def test_clocks_are_stepped_both_ways():
    schedules = [draw(seed, Space(faults=("clocks",))) for seed in range(60)]
    steps = [event.get("clock_offset", 0) for each in schedules for event in each.tables["event"]]
    assert min(steps) < -1
    assert max(steps) > 1
