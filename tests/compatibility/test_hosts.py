"""Hosts keep their settings through an upgrade, and work beside those that have not had it."""

import json
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from hopnet.runtime.multicast import reserve_port
from tests.compatibility import meaning, released
from tests.compatibility.make import KEY


@pytest.fixture(scope="module")
def trees(tmp_path_factory):
    folder = tmp_path_factory.mktemp("releases")
    return {commit: released.unpack(folder, commit) for commit in released.COMMITS}


@pytest.fixture
def start(home):
    """Starts a node or a watcher on loopback, and gives its lines. They end after 100 s."""
    with reserve_port() as reserved, ExitStack() as stack:

        def start(tree, *arguments):
            command = ["timeout", "100", *released.PYTHON, "-m", "launcher", *arguments]
            process = subprocess.Popen(
                [*command, "--interface=lo", f"--port={reserved.getsockname()[1]}"],
                env=released.environment(tree) | {"HOPNET_KEY": KEY.decode()},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
            )
            stack.enter_context(process)
            stack.callback(process.terminate)
            return map(json.loads, process.stdout)

        yield start


def first(lines, wanted):
    line = None
    for line in lines:
        if wanted(line):
            return line
    pytest.fail(f"the last line was {line}")


def test_a_settings_file_means_the_same(home):
    then = released.lines(released.V0_2, "hosts.jsonl")
    assert [[file, meaning.of_host(Path("made", file))] for file, _ in then] == then


@pytest.mark.parametrize(
    ("commit", "folder", "mean"),
    [
        pytest.param(released.V0_1, "hosts", 15.5, id="0.1-cha"),
        pytest.param(released.V0_2, "hosts", 15.5, id="0.2-cha"),
        pytest.param(released.V0_2, "tree-hosts", [15.5, 56.25], id="0.2-healing-tree-discovers"),
    ],
)
def test_old_and_upgraded_hosts_agree(trees, start, commit, folder, mean):
    files, old = sorted(Path("made", folder).iterdir()), trees[commit]
    versions = [
        old,
        released.ROOT,
        old if commit == released.V0_2 else released.ROOT,
        released.ROOT,
    ]
    nodes = [start(tree, "node", file) for tree, file in zip(versions, files, strict=True)]
    right = pytest.approx(mean, rel=0, abs=1e-9)
    then, now, *_ = [first(node, lambda line: line["estimate"] == right) for node in nodes]
    assert now.keys() >= then.keys()
    if folder == "tree-hosts":
        watchers = [start(tree, "watch", files[0], "--json") for tree in (old, released.ROOT)]
        then, now = [first(each, lambda view: len(view["nodes"]) == 4) for each in watchers]
        assert now["mean"] == then["mean"] == right
        assert meaning.fields(then) - meaning.fields(now) == set()
