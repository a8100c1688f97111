"""hopnet inside someone else's project, tests, script and threads."""

import asyncio
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import pytest

from hopnet import Cluster

ROOT = Path(__file__).parent.parent.parent
TESTS = """
import pickle, sys
import hopnet, networkx as nx, pytest
import launcher

def test_untouched():
    assert launcher.ROCKET == 1
    assert not [name for name in sys.modules if name.startswith("hopnet.loading")]

def test_run():
    result = hopnet.run(nx.path_graph(2), [0, 2], engine="sim")
    assert pickle.loads(pickle.dumps(result)).true_mean == 1
    assert sys.modules["launcher"] is launcher
    assert not [name for name in sys.modules if name.startswith("launcher.")]

@pytest.mark.asyncio(loop_scope=SCOPE)
async def test_fixture(hopnet_cluster):
    cluster = await hopnet_cluster(nx.path_graph(2), [0, 2])
    assert (await cluster.converged()).true_mean == 1
"""


def python(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    command = [sys.executable, *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("own", "test_scope", "fixture_scope"),
    [("launcher.py", "module", "function"), ("launcher/__init__.py", "function", "session")],
)
def test_a_project_with_its_own_launcher_and_loop_scopes(tmp_path, own, test_scope, fixture_scope):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("ROCKET = 1")
    (tmp_path / "tests").mkdir()
    (tmp_path / "tests/signal.py").write_text("raise SystemExit('the wrong one')")
    (tmp_path / "tests/test_mine.py").write_text(TESTS.replace("SCOPE", repr(test_scope)))
    option = f"asyncio_default_fixture_loop_scope={fixture_scope}"
    assert "3 passed in" in python(tmp_path, "-m", "pytest", "-o", option, "tests")


def test_the_command_in_such_a_project(tmp_path):
    (tmp_path / "launcher.py").write_text("raise SystemExit('the wrong one')")
    (tmp_path / "grid.toml").write_text(
        'engine = "sim"\n[topology]\nkind = "path"\nnodes = 3\n[sweep]\nrepeats = 1\n'
    )
    (row,) = json.loads(python(tmp_path, "-m", "hopnet", "sweep", "grid.toml", "--json"))["rows"]
    assert row["failed"] == 0
    python(tmp_path, "-m", "hopnet", "run", "--engine=sim", "--set=topology.nodes=5", "--out=run")
    python(tmp_path, "-m", "hopnet", "report", "run")


def test_a_class_in_a_script_runs_live(tmp_path):
    (tmp_path / "script.py").write_text("""
import hopnet, networkx as nx
ANSWER = 1.5
class Mine(hopnet.Protocol):
    def start(self, now):
        self.estimate = ANSWER
print(hopnet.run(nx.path_graph(2), [1, 2], protocol=Mine, out="run").status)
""")
    assert python(tmp_path, "script.py") == "converged\n"
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["code"]["path"] == str(tmp_path / "script.py")


@pytest.mark.fresh_processes
async def test_a_cluster_outlives_the_thread_and_the_loop_that_entered_it():
    cluster = Cluster(nx.path_graph(2), [0, 2])
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, cluster.__aenter__()).result()
    try:
        await cluster.inject("reading", 0, value=4)
        assert (await cluster.converged()).true_mean == 3
    finally:
        await cluster.__aexit__(None, None, None)
