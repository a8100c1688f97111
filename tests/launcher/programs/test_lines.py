"""What a program is told, and what is kept of it."""

import hashlib
import json
import re
import shlex

import networkx as nx
import psutil
import pytest

from hopnet import InputError, RunError, protocols, run
from hopnet.sim import Simulator
from launcher.report import write_report
from tests.support import experiment, hopnet

PAIR = nx.path_graph(2)


def probe(*words, readings=(1, 2), parameters=None, **keys):
    protocol = {"name": f"exec:./probe {shlex.join(words)}", **(parameters or {})}
    keys = {"engine": "sim", "stop": {"after": 1}, "out": "out"} | keys
    return run(nx.path_graph(len(readings)), readings, protocol=protocol, **keys)


def lines(result, node):
    text = (result.folder / f"logs/node-{node}.log").read_text()
    return re.sub(r"(?m)^(start \S+ \d+) \d{1,10} ", r"\1 SEED ", text).splitlines()


def test_each_kind_of_line(here):
    events = [
        {"at": 0.5, "action": "reading", "node": 1, "value": [1e-7, -2]},
        {"at": 0.8, "action": "restart", "node": 1},
    ]
    keys = {"network": {"delay": 0.125}, "node": [{"id": 2, "clock_offset": -100}], "event": events}
    result = probe("says", "send C0ffee", readings=[[1, 2], [3, 4.5], [5, 6]], **keys)
    assert lines(result, 1) == [
        "start 0.0 1 SEED 3.0,4.5 0 2",
        "timer 0.25",
        "receive 0.375 0 c0ffee",
        "reading 0.5 1e-07,-2.0",
        "start 0.8 1 SEED 1e-07,-2.0 0 2",
        "timer 0.8",
    ]
    assert lines(result, 2)[:2] == ["start -100.0 2 SEED 5.0,6.0 1", "receive -99.625 1 c0ffee"]
    assert (result.transmissions, result.datagrams, result.bytes) == (3, 3, 9)


@pytest.mark.parametrize("engine", ["live", "sim"])
def test_estimate_and_settled(here, engine):
    result = probe("says", "estimate 1.5,-2e3\r\n\nsettled 1", readings=[[1, 2]] * 2, engine=engine)
    assert result.estimates == {0: [1.5, -2000], 1: [1.5, -2000]}
    assert result.settled
    assert lines(result, 0)[1].startswith("timer ")


def test_a_payload_longer_than_a_pipe_holds(here):
    assert probe("says", "send " + "ab" * 60_000).bytes == 120_000


def test_parameters_are_environment_variables(here):
    given = {"rate": 0.5, "Word": "two words", "on": True, "sizes": [1, 2], "wait": "5ms"}
    result = probe("shows", *given, parameters=given)
    assert lines(result, 0)[2:] == ["0.5", "two words", "true", "1,2", "5ms"]
    for bad in ({"a=b": 1}, {"table": {"a": 1}}, {"word": "\0"}):
        with pytest.raises(InputError, match="protocol"):
            probe(parameters=bad)


def test_a_crash_kills_the_process_and_a_restart_is_a_new_one(here):
    events = [{"at": 1, "action": "crash", "node": 1}, {"at": 2, "action": "restart", "node": 1}]
    two = {"topology": {"nodes": 2}, "protocol": {"name": "exec:./probe"}, "event": events}
    simulator = Simulator(experiment(**two))

    def running_at(seconds):
        while simulator.step(seconds):
            pass
        return {
            pid for pid in map(int, (here / "pids").read_text().split()) if psutil.pid_exists(pid)
        }

    first, crashed, restarted = map(running_at, (0.5, 1.5, 2.5))
    simulator.driver.close()
    assert [len(first), len(crashed), len(restarted), len(first & restarted)] == [2, 1, 2, 1]
    assert not any(map(psutil.pid_exists, restarted))


@pytest.mark.parametrize("processes", [1, "per-node"])
def test_a_live_restart_is_a_new_process_too(here, processes):
    events = [
        {"at": 0.1, "action": "crash", "node": 1},
        {"at": 0.2, "action": "restart", "node": 1},
    ]
    result = probe(
        engine="live", cluster={"processes": processes}, event=events, stop={}, readings=(1, 1)
    )
    assert sum(line.startswith("start") for line in lines(result, 1)) == 2


def test_the_folder_records_the_files_and_opening_it_runs_nothing(here):
    (here / "table.csv").write_text("1")
    result = probe("--table=table.csv", "$(touch pwned)", ";", "no-file")
    assert json.loads((result.folder / "summary.json").read_text())["code"] == {
        "command": ["./probe", "--table=table.csv", "$(touch pwned)", ";", "no-file"],
        "path": str(here / "probe"),
        "sha256": hashlib.sha256((here / "probe").read_bytes()).hexdigest(),
        "imports": {str(here / "table.csv"): hashlib.sha256(b"1").hexdigest()},
    }
    (here / "pids").unlink()
    write_report(result.folder)
    assert not {"pids", "pwned"} & {path.name for path in here.iterdir()}


def test_it_runs_from_the_scenarios_folder_or_else_the_working_directory(here):
    (here / "sub").mkdir()
    (here / "sub/pair.toml").write_text('topology.nodes = 2\nprotocol.name = "exec:./probe"')
    assert hopnet("run", "sub/pair.toml", "--engine=sim").returncode == 1
    assert (here / "pids").exists()
    (here / "probe").rename(here / "sub/probe")
    assert hopnet("run", "sub/pair.toml", "--engine=sim").returncode == 1
    assert (here / "sub/pids").exists()


def test_a_rebuild_between_two_runs_of_a_sweep_is_noticed(here):
    code = protocols.code_of("exec:./probe")
    code.check_unchanged()
    (here / "probe").write_text("")
    with pytest.raises(RunError, match="has changed"):
        code.check_unchanged()


def test_a_class_in_exec_py_is_still_a_class(here):
    (here / "exec.py").write_text("from hopnet.protocols.cha import Cha as Mine")
    assert run(PAIR, [1, 2], engine="sim", protocol="exec:Mine").converged
