"""The example programs, wherever a protocol can be named."""

import csv
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import networkx as nx
import psutil
import pytest

from hopnet import Cluster, InputError, check, run
from tests.launcher.deploy.conftest import port, start
from tests.launcher.deploy.rig import agree
from tests.launcher.serve.served import serving
from tests.support import hopnet

__all__ = ["port", "start"]

C, SCRIPT = "exec:./gifts", f"exec:{shlex.quote(sys.executable)} -IS gifts_script.py"
RING, READINGS = nx.cycle_graph(5), [1, 2, 3, 4, 10]
SMALL = ["--set", "topology.nodes=6", "--set", "topology.kind=cycle"]
MANUAL = (Path(__file__).parents[3] / "docs/programs.md").read_text()


@pytest.mark.parametrize("engine", ["live", "sim"])
@pytest.mark.parametrize("protocol", [C, SCRIPT], ids=["c", "script"])
def test_they_converge_through_loss_and_a_new_reading(here, engine, protocol):
    faults = {"network": {"loss": 0.2, "duplicate": 0.1}, "clocks": {"offset": "1h"}}
    event = [{"at": 0.1, "action": "reading", "node": 0, "value": 6}]
    result = run(RING, READINGS, engine=engine, protocol=protocol, event=event, **faults)
    assert result.estimates == pytest.approx(dict.fromkeys(RING, 5), abs=0.005)
    assert result.dropped["injected"]
    assert 9 * result.datagrams < result.bytes < 10 * result.datagrams


@pytest.mark.parametrize("protocol", [C, SCRIPT], ids=["c", "script"])
def test_they_find_their_neighbours(here, protocol):
    result = run(RING, READINGS, engine="sim", protocol=protocol, topology={"discover": True})
    assert result.estimates == pytest.approx(dict.fromkeys(RING, 4), abs=0.005)


@pytest.mark.parametrize("packed", [False, True])
def test_a_radio_pays_for_the_payload_alone(here, packed):
    radio, protocol = {"kind": "802.15.4", "packed": packed}, {"name": C, "period": 0.5}
    keys = {"network": {"loss": 0.2}, "stop": {"after": 60}, "out": "out", "capture": True}
    result = run(RING, READINGS, engine="sim", protocol=protocol, radio=radio, **keys)
    assert result.converged
    assert result.transmissions == result.datagrams
    expected = 32e-6 * (result.bytes + 17 * result.datagrams)
    assert result.radio["airtime"] == pytest.approx(expected, rel=0.01)
    assert re.search(
        rb"payload data=0x01[0-9a-f]{16}\b", (here / "out/capture.pcapng").read_bytes()
    )


def test_it_runs_on_radios_that_sleep(here):
    radio, protocol = {"kind": "802.15.4", "sleep": 0.1}, {"name": C, "period": 5}
    assert run(RING, READINGS, engine="sim", protocol=protocol, radio=radio).converged


def test_a_seed_gives_the_same_summary(here):
    def summary(seed):
        keys = [f"protocol.name={C}", "network.loss=0.2", "network.jitter=5ms", f"seed={seed}"]
        done = hopnet("run", "--engine", "sim", "--json", *SMALL, *(f"--set={key}" for key in keys))
        return json.loads(done.stdout)

    assert summary(1) == summary(1) != summary(2)


def test_check_passes_it_without_crashes(here):
    check(C, faults=["delay", "loss", "duplicate"], runs=4)


@pytest.mark.parametrize("protocol", [C, SCRIPT], ids=["c", "script"])
def test_they_do_not_give_twice_over_a_slow_link(here, protocol):
    slow = {"network": {"delay": 0.2}, "stop": {"tolerance": 1e-6, "after": 15}}
    assert run(nx.path_graph(2), [0, 1], engine="sim", protocol=protocol, **slow).converged


def test_check_finds_the_bug_that_the_manual_shows(here):
    found = hopnet("check", C, "--faults", "crash", "--out", "found")
    assert found.returncode == 1
    assert found.stdout.replace(str(here), "...") in MANUAL
    (here / "elsewhere").mkdir()
    again = hopnet("run", "../found/scenario.toml", "--json", cwd="elsewhere")
    assert (again.returncode, json.loads(again.stdout)["nodes"]) == (1, 2)


async def test_a_cluster_and_serve_take_it(here):
    async with Cluster(RING, READINGS, protocol=C) as cluster:
        await cluster.inject("node", 1, delay="5ms", clock_offset="-1h")
        assert (await cluster.converged()).true_mean == 4
    with serving(here, scenario=f'topology.file = "ring.csv"\nprotocol.name = "{C}"') as served:
        served.inject("reading", node="a", value=5)
        assert served.converged()["true_mean"] > 5 / 6


def test_compare_gives_each_protocol_its_own_parameters(here):
    keys = ["--set", "protocol.period=0.05", "--set", "protocol.colour=red", "--repeats", "1"]
    done = hopnet("compare", "--protocols", f"{C},cha", "--json", *SMALL, *keys)
    assert {row["protocol.name"] for row in json.loads(done.stdout)["rows"] if row["rank"]} == {
        C,
        "cha",
    }


def test_a_sweep_notices_a_rebuilt_program(here):
    (here / "grid.toml").write_text(
        f'engine = "sim"\nprotocol.name = "{C}"\ntopology = {{ kind = "cycle", nodes = 4 }}\n'
        '[sweep]\n"protocol.period" = [0.01, 1]'
    )
    assert hopnet("sweep", "grid.toml", "--out", "out").returncode == 0
    with open("out/runs.csv") as file:
        quick, slow = (float(row["seconds"]) for row in csv.DictReader(file))
    assert slow == pytest.approx(100 * quick)
    with open("gifts", "ab") as file:
        file.write(b"\0")
    again = hopnet("sweep", "grid.toml", "--out", "out")
    assert again.returncode == 2
    assert f"{here}/gifts, or a file that it uses, has changed" in again.stderr


def test_the_ideal_engine_cannot_run_it(here):
    with pytest.raises(InputError, match="--engine sim"):
        run(RING, READINGS, engine="ideal", protocol=C)


async def test_real_hosts_run_it_in_two_languages(here, start, port):
    a = await start("--id=a", "--reading=1", "--discover", port, f"--set=protocol.name={C}")
    b = await start("--id=b", "--reading=4", "--discover", port, f"--set=protocol.name={SCRIPT}")
    await agree([a, b], 2.5)
    programs = psutil.Process(a.process.pid).children()
    assert await a.stop() == 0
    assert programs
    assert not any(program.is_running() for program in programs)
    alone = [
        "--id=c",
        "--reading=1",
        "--neighbours=d",
        port,
        "--set=protocol.name=exec:./probe ends",
    ]
    broken = hopnet("node", *alone, stdin=subprocess.DEVNULL)
    assert broken.returncode == 3
    assert broken.stderr.startswith("start ")
    assert "failed on node 'c': it exited with status 0" in broken.stderr
