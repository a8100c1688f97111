"""A failure that `check` shows is the one that it found, and is real or is said not to be."""

import importlib
import sys
import threading

import pytest

from hopnet import Protocol, check
from launcher.check import describe
from launcher.check.generator import Space, draw
from tests.launcher.check.searching import find

STAR = next(
    seed
    for seed in range(99)
    if (degrees := draw(seed, Space(faults=())).graph.degrees).max() >= 3 <= degrees[0]
)
SUSPECTS = """
import os
import random
from hopnet import Protocol

class Remembers(Protocol):
    starts = []

    def start(self, now):
        self.starts.append(now)
        self.estimate = 1e9 if len(self.starts) > 12 else 0.0  # any mean is within 5 of 0

class TwoLines(Protocol):
    def start(self, now):
        if len(self.neighbours) >= 3:
            raise KeyError("many")
        raise KeyError("few")

class TwoCallers(Protocol):
    def start(self, now):
        if len(self.neighbours) >= 3:
            random.choice([])  # many
        random.choice([])  # few

class Unseeded(Protocol):
    def start(self, now):
        self.deadline = now + 1 + random.Random(os.getpid()).random()

    def timer(self, now):
        raise KeyError
"""


@pytest.fixture(autouse=True)
def _suspects(home, monkeypatch):
    (home / "suspects.py").write_text(SUSPECTS)
    monkeypatch.syspath_prepend(home)
    yield
    sys.modules.pop("suspects", None)


def message(protocol):
    with pytest.raises(AssertionError) as raised:
        check(protocol, faults="none", runs=20, out="found")
    return str(raised.value)


@pytest.mark.parametrize("name", ["TwoLines", "TwoCallers"])
def test_shrinking_keeps_to_the_place_of_an_exception(name):
    found = find(f"suspects:{name}", "none", seed=STAR, runs=1)
    assert "many" in found["cause"]
    assert (found["nodes"], found["replay"]) == (4, "same")
    assert "not repeatable" not in describe(found)


def test_a_failure_that_needs_earlier_runs_is_called_not_repeatable():
    found = find("suspects:Remembers", "none", "stop.tolerance=5")
    assert (found["status"], found["replay"]) == ("failed", "passed")
    assert "not repeatable" in describe(found)
    assert "class attributes" in describe(found)


def test_a_failure_that_changes_from_process_to_process_is_too():
    found = find("suspects:Unseeded", "none")
    assert found["replay"] == "different"
    assert "not repeatable" in describe(found)


def test_a_class_is_replayed_from_its_file_and_not_with_what_it_remembers():
    remembers = importlib.import_module("suspects").Remembers
    remembers.starts += [0.0] * 20
    with pytest.raises(AssertionError, match="not repeatable"):
        check(remembers, faults="none", runs=1, tolerance=5, out="found")


def test_a_class_of_no_module_is_replayed_as_a_copy():
    class Idle(Protocol):
        pass

    assert "given a copy of the class" in (said := message(Idle))
    assert "Run it again with" not in said


def test_a_class_that_no_other_process_can_have_is_not_replayed():
    class Locked(Protocol):
        lock = threading.Lock()

    said = message(Locked)
    assert "was not replayed" in said
    assert "cannot pickle" in said
    with pytest.raises(ValueError, match=r"cannot send .*Locked to Dask's workers"):
        check(Locked, scheduler="tcp://127.0.0.1:1")


def test_a_module_that_checks_as_it_is_imported_is_not_imported_again(home):
    text = "import hopnet\nclass Idle(hopnet.Protocol): pass\nhopnet.check(Idle, runs=1, out='o')"
    (home / "eager.py").write_text(text)
    importlib.invalidate_caches()
    with pytest.raises(AssertionError, match="given a copy of the class"):
        importlib.import_module("eager")
