"""hopnet with no package but msgpack, as docs/deployment.md installs it."""

import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import msgpack
import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture
def small(tmp_path):
    """Arguments for subprocess. With -S, Python sees only what is in this folder."""
    for package in (ROOT / "hopnet", ROOT / "launcher", Path(msgpack.__file__).parent):
        (tmp_path / package.name).symlink_to(package)
    return lambda *arguments: {
        "args": [sys.executable, "-S", "-E", "-m", "hopnet", *arguments],
        "cwd": tmp_path,
        "stdin": subprocess.DEVNULL,
        "text": True,
    }


def test_nodes_and_a_watcher_run(small, port):
    commands = [["node", f"--id={n}", f"--reading={n}", "--discover"] for n in (1, 3)]
    with ExitStack() as stack:
        for command in (*commands, ["watch"]):
            process = subprocess.Popen(**small(*command, port), stdout=subprocess.PIPE)
            stack.callback(stack.enter_context(process).terminate)
        lines = (line for line, _ in zip(process.stdout, range(500), strict=False))
        assert any(line.startswith("hopnet: 2 nodes, 2 settled") for line in lines)


def test_another_command_says_what_is_missing(small):
    done = subprocess.run(**small("run"), capture_output=True, timeout=60)
    assert done.returncode in (2, 3)
    assert done.stderr.count("\n") == 1
    assert "small install" in done.stderr
