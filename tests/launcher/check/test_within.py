"""The time to heal, measured on nodes that are right and wrong at times which the test sets."""

import json
import math
import statistics
from dataclasses import replace

import pytest

from hopnet import InputError, Protocol, check, run
from hopnet.loading.user_code import of_class
from launcher.check import describe
from launcher.check.generator import Space, draw
from launcher.check.replay import save_and_replay
from launcher.check.schedule import Schedule
from launcher.check.trial import Trial
from tests.launcher.check.searching import find, scenario
from tests.support import hopnet

pytestmark = pytest.mark.usefixtures("home")
LAST_EVENT = 10.0


def scripted(*turns, tick=math.inf, within=None):
    """Two nodes that start wrong, and turn right or wrong at these times after the last event."""
    times = [LAST_EVENT + turn for turn in turns]

    class Scripted(Protocol):
        def start(self, now):
            self.timer(now)

        def timer(self, now):
            self.estimate = 0.5 if sum(at <= now for at in times) % 2 else self.reading
            self.deadline = min([now + tick, *(at for at in times if at > now)])

    code = of_class(Scripted)
    tables = draw(1, Space({"name": code.name}, faults=())).tables
    tables["readings"] = {"values": [0.0, 1.0]}
    tables["event"] = [{"at": LAST_EVENT, "action": "heal"}]
    return Schedule([(0, 1)], tables, hold=15.0, hold_datagrams=100, within=within), code


@pytest.mark.parametrize("tick", [math.inf, 0.3], ids=["idle", "busy"])
@pytest.mark.parametrize(
    ("turns", "expected"),
    [((-1,), 0), ((3.25,), 3.25), ((1, 7, 7.001), 7.001), ((-1, 14, 14.001, 28, 29), 29)],
)
def test_the_time_to_heal_is_the_start_of_the_last_right_spell(turns, expected, tick):
    trial = Trial(*scripted(*turns, tick=tick))
    assert trial.run() is None
    assert trial.time_to_heal == pytest.approx(expected, abs=1e-9)


def test_the_limit_itself_is_in_time():
    assert Trial(*scripted(3.25, within=3.25)).run() is None
    assert Trial(*scripted(3.25, within=3.249)).run().kind == "too-slow"


def test_a_protocol_that_never_gets_there_is_not_called_slow():
    trial = Trial(*scripted(within=5))
    assert (trial.run().kind, trial.time_to_heal) == ("wrong-mean", None)


@pytest.mark.parametrize(("turns", "end"), [((7.001,), 15), ((1, 7, 7.001), 17)])
def test_the_scenario_of_a_slow_schedule_ends_while_it_is_wrong(turns, end, home):
    schedule, code = scripted(*turns, within=5)
    failure = Trial(schedule, code).run()
    assert "7.001 s after the last event" in failure.cause
    assert ("in passing" in failure.cause) == (end > 15)
    saved = save_and_replay(schedule, failure, code, home)
    result = run(scenario=saved.path, protocol=code.given)
    assert (saved.verdict, result.status, result.seconds) == ("same", "not-converged", end)


def test_a_slow_protocol_is_shrunk_and_the_times_are_of_the_seeds_before_it():
    space = Space({"name": "cha"}, ("crash",))
    times = {}
    for seed in range(1, 18):
        trial = Trial(draw(seed, space))
        assert trial.run() is None
        times[seed] = trial.time_to_heal
    first = min(range(1, 6), key=times.get)  # a quick one, so that some pass
    slowest = max(range(first, 18), key=times.get)
    before = {seed: times[seed] for seed in range(first, slowest)}
    limit = (max(before.values()) + times[slowest]) / 2
    assert Trial(replace(draw(slowest, space), within=limit)).run()

    found = find("cha", "crash", runs=40, seed=first, within=limit)
    assert (found["kind"], found["seed"], found["replay"]) == ("too-slow", slowest, "same")
    assert found["median_heal_seconds"] == statistics.median(before.values())
    assert found["worst_heal_seconds"] == before[found["worst_heal_seed"]] == max(before.values())
    assert f"(seed {found['worst_heal_seed']})" in describe(found)
    assert scenario(found)["stop"]["after"] >= scenario(found)["event"][-1]["at"] + limit - 1e-6
    assert run(scenario=found["scenario"]).status == "not-converged"


def test_the_command_and_the_function_take_a_duration(capsys):
    done = hopnet(
        "check", "cha", "--faults=none", "--runs=2", "--seed=2", "--within=1min", "--json"
    )
    assert json.loads(done.stdout)["within"] == 60
    check("cha", faults="none", runs=2, seed=2, within=60)
    assert "each within 60 s\nTime to heal: median" in capsys.readouterr().err


@pytest.mark.parametrize("within", [0, "0s", "-2s", "soon", "", math.nan, math.inf, True])
def test_a_bad_limit_is_refused(within):
    with pytest.raises(InputError, match=r"^within: "):
        check("cha", within=within)
