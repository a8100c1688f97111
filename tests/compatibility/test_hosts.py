"""Hosts keep their settings through an upgrade, and work beside those that have not had it."""

import json
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from hopnet.runtime.multicast import reserve_port
from tests.compatibility import meaning, released
from tests.compatibility.make import KEY

# At the default pace of a host, agreeing would take ten seconds.
BRISK = "--set=protocol.pace=30ms"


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


@pytest.mark.parametrize("commit", released.COMMITS)
def test_old_and_upgraded_hosts_agree(home, start, commit):
    old, files = released.unpack(home, commit), sorted(Path("made/hosts").iterdir())
    trees = [old, released.ROOT, released.ROOT, released.ROOT]
    nodes = [start(tree, "node", file, BRISK) for tree, file in zip(trees, files, strict=True)]
    right = pytest.approx(15.5, rel=0, abs=1e-9)
    then, now, *_ = [first(node, lambda line: line["estimate"] == right) for node in nodes]
    assert now.keys() >= then.keys()


def test_they_discover_each_other_and_a_watcher_of_either_version_sees_all(home, start):
    trees = [released.unpack(home, released.V0_2), released.ROOT]
    files = sorted(Path("made/tree-hosts").iterdir())
    for tree, file in zip(trees * 2, files, strict=True):
        start(tree, "node", file)
    right = [pytest.approx([15.5, 56.25], rel=0, abs=1e-9)] * 4

    def all_are_right(view):
        return [node["estimate"] for node in view["nodes"].values()] == right

    watchers = [start(tree, "watch", files[0], "--json") for tree in trees]
    then, now = [first(watcher, all_are_right) for watcher in watchers]
    assert meaning.fields(then) - meaning.fields(now) == set()
