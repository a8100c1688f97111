"""A broken program ends the run with its cause, and no process is left."""

import json
import re
import shlex
import signal
import subprocess
import sys

import networkx as nx
import psutil
import pytest

from hopnet import InputError, RunError, check, run
from tests.launcher.cluster.test_cleanup import gone
from tests.support import eventually, hopnet

QUICK = {
    "exits": ["exited with status 7", "it met an error"],
    "ends": ["exited with status 0", "until its input ends"],
    "crashes": ["killed by SIGSEGV", "it crashed"],
    "floods": ["floods its standard output", "it printed: "],
    "floods-a-line": ["floods its standard output"],
    "says hello": ["it printed: hello", "use standard error"],
    "says 'send 0'": ["bad `send`", "even number"],
    "says 'send 00 9'": ["no neighbour"],
    "says 'estimate nan'": ["bad `estimate`"],
    "says 'estimate 1,2'": ["as many numbers as the reading"],
    "says 'wake 1 2'": ["bad `wake`"],
    "says 'wake 0.25'": ["it printed: wake 0.25", "not a delay"],
    "says 'settled yes'": ["bad `settled`"],
    "says done": ["went on after `done`"],
    "says '\x1b[2J\u00e9'": [r"\x1b[2J\xc3\xa9"],
}
SLOW = {
    "closes": ["closed its standard input or output"],
    "hangs": ["did not finish its answer", "it hangs"],
    "daemon": ["it hangs"],
    "forgets-flush": ["does not flush its standard output after"],
    "forgets-done": ["does not say `done`"],
}
CASES = [(mode, "sim") for mode in QUICK] + [("exits", "live"), ("says hello", "live")]
CASES += [pytest.param(mode, "sim", marks=pytest.mark.waits(3)) for mode in SLOW]
CASES += [pytest.param("daemon", "live", marks=pytest.mark.waits(3))]


def noted(here):
    return [*map(int, (here / "pids").read_text().split())] if (here / "pids").exists() else []


def is_running(pid):
    try:
        return not gone(psutil.Process(pid))
    except psutil.NoSuchProcess:
        return False


def none_left(here):
    assert noted(here)
    eventually(lambda: not any(map(is_running, noted(here))))


def failure(mode, engine="sim", **keys):
    with pytest.raises(RunError) as raised:
        run(nx.path_graph("ab"), [1, 2], engine=engine, protocol=f"exec:./probe {mode}", **keys)
    return str(raised.value)


@pytest.mark.parametrize(("mode", "engine"), CASES)
def test_the_error_names_the_node_the_line_and_the_cause(here, monkeypatch, mode, engine):
    if mode in SLOW:
        monkeypatch.setenv("HOPNET_ANSWER_SECONDS", "2")
    cause = failure(mode, engine, node=[{"id": "a", "clock_offset": -100}])
    for fact in ("failed on node 'b'", "it was answering: timer ", *(QUICK | SLOW)[mode]):
        assert fact in cause
    assert re.search("its last standard error:\n    (start|timer) ", cause)
    none_left(here)


def test_floods_fill_neither_the_disk_nor_the_memory(here):
    assert "floods its standard error" in failure("floods-errors", out="out")
    assert (here / "out/logs/node-a.log").stat().st_size < 1.1 * 2**20
    assert "no time passes" in failure("multiplies")
    none_left(here)


@pytest.mark.waits(3)
def test_check_stops_at_a_program_that_cannot_even_start(here, monkeypatch):
    monkeypatch.setenv("HOPNET_ANSWER_SECONDS", "1")
    done = hopnet("check", "exec:./probe never-flushes")
    assert (done.returncode, "Traceback" in done.stderr) == (3, False)
    assert "it was answering: start" in done.stderr
    none_left(here)


def test_check_shrinks_a_crash_of_the_program(here):
    with pytest.raises(AssertionError, match=r"(?s)breaks down.*SIGSEGV.*2 nodes and 0 events"):
        check("exec:./probe crashes", runs=1, out="found")
    assert "timer" in "".join(log.read_text() for log in here.glob("found/logs/*"))
    none_left(here)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("./missing", "there is no file './missing' in"),
        ("missing", "in PATH or"),
        ("./gifts_script.py", "not executable"),
        (".", "there is no file"),
        ("", "names no command"),
        ("./probe 'open", "No closing quotation"),
    ],
)
def test_a_command_that_cannot_run_is_bad_input(here, command, cause):
    with pytest.raises(InputError, match=cause):
        run(nx.path_graph(2), [1, 2], protocol=f"exec:{command}")


def test_a_script_with_no_interpreter(here):
    (here / "probe").write_text("#!/no/such/interpreter")
    assert "whose interpreter must exist" in failure("")


@pytest.mark.parametrize(
    ("nodes", "files", "way_out"), [(20_000, "-H", ""), (100, "200", "ulimit -n")]
)
def test_too_many_nodes_are_refused_before_any_starts(here, nodes, files, way_out):
    command = [sys.executable, "-m", "launcher", "run", "--engine=sim", "--set=topology.kind=path"]
    command += ["--set=protocol.name=exec:./probe", f"--set=topology.nodes={nodes}"]
    script = f"ulimit -n {files}; exec {shlex.join(command)}"
    done = subprocess.run(["sh", "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, noted(here)) == (2, [])
    assert "need a process each" in done.stderr
    assert way_out in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("engine", ["live", "sim"])
def test_no_process_outlives_a_signal(here, monkeypatch, engine, number):
    monkeypatch.setenv("HOPNET_ANSWER_SECONDS", "100")
    command = [sys.executable, "-m", "launcher", "run", "--json", "--out=out", f"--engine={engine}"]
    command += ["--set=protocol.name=exec:./probe daemon", "--set=topology.nodes=2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as launcher:
        eventually(lambda: any("timer" in log.read_text() for log in here.glob("out/logs/node-*")))
        eventually(lambda: len(noted(here)) == 4)
        launcher.send_signal(number)
        said, _ = launcher.communicate(timeout=60)
    assert number == signal.SIGKILL or json.loads(said)["status"] == "interrupted"
    none_left(here)
