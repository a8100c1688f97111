"""Programs written against release 0.2 run unchanged. Each makes its own assertions."""

import runpy
import sys

import pytest


@pytest.mark.parametrize("program", ["own_protocol.py", "checks.py", "cluster.py", "results.py"])
def test_a_program_runs_unchanged(home, monkeypatch, program):
    monkeypatch.syspath_prepend(home)
    try:
        runpy.run_path(program, run_name="__main__")
    finally:
        for file in home.glob("*.py"):
            if getattr(sys.modules.get(file.stem), "__file__", None) == str(file):
                del sys.modules[file.stem]
