import json
import re
import shutil
from pathlib import Path

import pytest

from hopnet import InputError, RunError, check, run
from launcher.check.generator import Space, draw
from launcher.check.request import from_options
from launcher.check.trial import Trial
from tests.compatibility.released import ROOT
from tests.launcher.check.searching import HANGS, find, scenario
from tests.support import hopnet, sim

GIFTS = ROOT / "tests/data/9da5ac3/written/gifts.py"
TWO = next(seed for seed in range(99) if draw(seed, Space(faults=())).size == 2)
FLAWED = """
from gifts import Gifts

class Raises(Gifts):
    def change_reading(self, now, reading):
        if len(self.neighbours) > 1:
            raise KeyError("too many")
        super().change_reading(now, reading)

class Forgets(Gifts):
    def start(self, now):
        self.until = now + 10
        super().start(now)

    def timer(self, now):
        if now < self.until:
            super().timer(now)
        else:
            self.estimate = self.reading

class Twitches(Gifts):
    turns, twitch = 0, 0.0

    def timer(self, now):
        self.turns += 1
        super().timer(now)
        self.estimate -= self.twitch
        self.twitch = 1.0 if self.turns % 60 == 0 else 0.0
        self.estimate += self.twitch

class Restless(Gifts):
    def start(self, now):
        self.settled = self.address > 0
        super().start(now)

class Spins(Gifts):
    def wait(self, now):
        self.deadline = now
"""


@pytest.fixture(autouse=True)
def _protocols(home):
    shutil.copy(GIFTS, home)
    (home / "flawed.py").write_text(FLAWED)


@pytest.mark.parametrize(
    ("protocol", "fault", "nodes", "events"),
    [("cha-literal", "delay", 3, 0), ("pa", "loss", 2, 0), ("push-sum", "crash", 2, 1)],
)
def test_a_known_flaw_is_shrunk_to_a_scenario_that_only_it_fails(protocol, fault, nodes, events):
    found = find(protocol, fault)
    assert len(scenario(found)["readings"]["values"]) == found["nodes"] <= nodes
    assert len(scenario(found).get("event", [])) == found["events"] <= events
    assert run(scenario=found["scenario"]).status == "not-converged"
    assert sim(**scenario(found) | {"protocol": {"name": "cha"}}).status == "converged"


def test_all_faults_but_the_guilty_one_are_shrunk_away():
    found = scenario(find("push-sum", "delay,loss,duplicate,clocks,reading,crash", seed=2))
    assert set(found) == {"seed", "engine", "protocol", "readings", "stop", "topology", "event"}
    assert [event["action"] for event in found["event"]] == ["crash"]


def test_an_exception_is_found_and_the_file_raises_it_from_anywhere(monkeypatch):
    found = find("flawed:Raises", "reading,duplicate")
    assert (found["kind"], found["nodes"], found["events"]) == ("exception", 3, 1)
    path = Path(found["scenario"]).absolute()
    monkeypatch.chdir(ROOT)
    with pytest.raises(RunError, match="KeyError: 'too many'"):
        run(scenario=path)


def test_an_answer_that_keeps_slipping_away_fails_also_under_run():
    found = find("flawed:Twitches", "none")
    assert "only in passing" in found["cause"]
    assert run(scenario=found["scenario"]).status == "not-converged"


def test_an_answer_that_is_lost_seconds_later_fails():
    found = find("flawed:Forgets", "none", "protocol.period=0.02")
    assert (found["kind"], found["nodes"]) == ("wrong-mean", 2)


def test_nodes_that_can_say_so_must_settle():
    found = find("flawed:Restless", "none")
    summary = json.loads(Path("found/summary.json").read_text())
    assert (found["kind"], summary["settled"]) == ("never-settles", None)
    assert "stop.settled" in hopnet("run", found["scenario"]).stdout
    assert summary["status"] == "not-converged"


def test_a_protocol_that_lets_no_time_pass_fails():
    space, code = from_options("flawed:Spins", "none", [])
    assert "no time passes" in Trial(draw(TWO, space), code).run().cause


def test_a_call_that_never_returns_is_shown(monkeypatch):
    monkeypatch.setattr("launcher.check.trial._CALL", 0.1)
    Path("hangs.py").write_text(HANGS)
    found = find("hangs:Hangs", "none")
    assert re.search(r"hangs.py.*in start.*has not returned", found["cause"], re.S)
    assert found["replay"] == "same"


@pytest.mark.fresh_processes
def test_the_answer_does_not_depend_on_the_cores(monkeypatch):
    found = []
    for cores in (1, 2):
        monkeypatch.setattr("launcher.check.cores", lambda cores=cores: cores)
        found.append(find("flawed:Raises", "reading", runs=40))
    assert found[0]["scenario"] != found[1]["scenario"]
    assert (found[0]["seed"], scenario(found[0])) == (found[1]["seed"], scenario(found[1]))
    assert found[0] | {"scenario": ""} == found[1] | {"scenario": ""}


def test_the_function_takes_a_class_and_raises_with_the_scenario():
    from hopnet.protocols.push_sum import PushSum

    class Mine(PushSum):
        pass

    check(Mine, faults=["loss"], runs=5)
    with pytest.raises(AssertionError, match=r'(?s)wrong mean.*action = "crash".*hopnet run mine/'):
        check({"name": Mine, "period": 0.5}, faults=["crash"], runs=5, out="mine")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("chaa", None), "did you mean 'cha'"),
        (("icha", None), "global knowledge"),
        (("cha", "los"), "did you mean 'loss'"),
        (("cha", "loss,"), "choose from delay"),
        (("cha", None, "network.loss=0.1"), "takes only"),
        (("cha", None, "protocol.pase=1"), "did you mean 'pace'"),
        (("cha", None, "stop.tolerance=0"), "stop.tolerance"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        find(*arguments)


def test_the_command_says_by_its_status_and_its_json():
    passed = hopnet("check", "cha", "--runs=3", "--json")
    assert (passed.returncode, json.loads(passed.stdout)["scenario"]) == (0, None)
    assert not Path("runs").exists()
    failed = hopnet("check", "tree", "--faults=crash", "--runs=9", "--json")
    assert failed.returncode == 1
    assert hopnet("run", json.loads(failed.stdout)["scenario"]).returncode == 1
