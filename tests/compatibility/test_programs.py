"""Programs written against a release run unchanged. Each makes its own assertions."""

import runpy
import subprocess
import sys

import pytest

from tests.compatibility.released import V0_1, V0_2

PROGRAMS = {
    V0_1: ["one_call.py", "three_protocols.py", "cluster.py", "own_protocol.py"],
    V0_2: ["own_protocol.py", "checks.py", "cluster.py", "results.py"],
}


@pytest.mark.parametrize(("commit", "program"), [(c, p) for c in PROGRAMS for p in PROGRAMS[c]])
def test_a_program_runs_unchanged(home, monkeypatch, program):
    monkeypatch.syspath_prepend(home)
    try:
        runpy.run_path(program, run_name="__main__")
    finally:
        for file in home.glob("*.py"):
            if getattr(sys.modules.get(file.stem), "__file__", None) == str(file):
                del sys.modules[file.stem]


@pytest.mark.parametrize("commit", [V0_1])
def test_a_test_that_uses_the_fixture_passes(home):
    command = [sys.executable, "-m", "pytest", "fixture.py"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
