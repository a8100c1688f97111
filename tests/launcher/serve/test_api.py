"""`hopnet serve` as a test in another language would use it."""

import json
import signal
import socket
import tomllib

import psutil
import pytest

from hopnet.experiment.judge import Judge
from hopnet.network.faults import Event
from launcher.serve.injected import Injected
from tests.launcher.serve.served import IDS, RING, serving
from tests.support import eventually, experiment, hopnet

A, B, C, D, E, F = IDS


def estimates(state):
    return {name: node["estimate"] for name, node in state["nodes"].items() if node["running"]}


@pytest.mark.waits(6)
@pytest.mark.parametrize(
    ("processes", "number"), [("2", signal.SIGINT), ("per-node", signal.SIGTERM)]
)
def test_what_was_done_by_hand_runs_again_in_sim(tmp_path, processes, number):
    with serving(tmp_path, "--set", f"cluster.processes={processes}") as served:
        assert estimates(served.converged()) == pytest.approx(dict.fromkeys(IDS, 4), abs=1e-6)
        served.inject("node", node=B, delay="5ms", clock_offset="-1h", drift_ppm=100)
        served.inject("link", **{"from": A, "to": B}, loss=0.2)
        served.inject("reading", node=E, value=15)
        served.inject("restart", node=C)
        served.inject("crash", node=F)
        state = served.converged()
        assert state["true_mean"] == 5
        assert estimates(state) == pytest.approx(dict.fromkeys(IDS[:5], 5), abs=1e-6)
        down = {"reading": 9, "estimate": None, "error": None, "running": False, "settled": False}
        assert state["nodes"][F] == down
        assert 0 < state["datagrams"] < state["bytes"]
        saved = served.folder / "scenario.toml"
        eventually(lambda: len(tomllib.loads(saved.read_text()).get("event", ())) == 5)
        workers = psutil.Process(served.process.pid).children()
        assert served.stop(number) == 0
    assert workers
    assert not any(worker.is_running() for worker in workers)
    assert json.loads(served.stdout)["true_mean"] == 5
    again = hopnet("run", str(saved), "--engine", "sim", "--json", cwd=tmp_path)
    assert (again.returncode, json.loads(again.stdout)["true_mean"]) == (0, 5)
    assert hopnet("report", str(served.folder)).returncode == 0
    page = (served.folder / "report.html").read_text()
    assert json.dumps("007: delay 5 ms, clock offset −3,600 s, drift 100 ppm") in page


@pytest.mark.waits(4)
def test_each_entry_of_the_list_undoes_itself_and_no_other(tmp_path):
    own = '[[link]]\nfrom = "a"\nto = "007"\njitter = "1ms"\n[[node]]\nid = "a"\ndelay = "2ms"'
    with serving(tmp_path, scenario=f"{RING}clocks.offset = 5\n{own}") as served:
        assert served.state()["injected"] == []
        served.inject("pause", node=F)
        served.inject("crash", node=E)
        served.inject("reading", node=A, value=100)
        served.inject("network", loss=0.1, delay="1ms")
        served.inject("node", node=A, delay=0, clock_offset=3)
        served.inject("link", **{"from": A, "to": B}, one_way=False, loss=1)
        served.inject("link-down", **{"from": C, "to": D})
        served.inject("partition", nodes=[A])
        served.inject("partition", nodes=[B, C])
        assert served.state()["true_mean"] is None
        listed = [entry["event"] for entry in served.state()["injected"]]
        assert len(listed) == 12
        while listed:
            entry = served.state()["injected"][at := len(listed) // 2]
            for event in entry["undo"]:
                served.inject(**event)
            del listed[at]
            assert [entry["event"] for entry in served.state()["injected"]] == listed
        assert served.converged()["true_mean"] == 4


@pytest.mark.waits(2)
def test_a_wait_ends_in_time_and_no_client_holds_up_another(tmp_path):
    with serving(tmp_path) as served:
        served.converged()
        head = f"HTTP/1.1\r\nHost: 127.0.0.1:{served.port}\r\nAuthorization: Bearer {served.token}"
        served.inject("network", loss=1)
        served.inject("reading", node=A, value=7)
        requests = [
            f"GET /api/state?wait=1000 {head}\r\n\r\n",
            f"POST /api/events {head}\r\nContent-Length: 50\r\n\r\n{{",
            f"GET /page.js {head}\r\n\r\n" * 300,  # and it never reads
            "GET /api",
        ]
        clients = [socket.create_connection(("127.0.0.1", served.port)) for _ in requests * 2]
        for client, request in zip(clients, requests * 2, strict=True):
            client.sendall(request.encode())
        for client in clients[:4]:
            client.close()
        assert not served.request("/api/state?wait=0.2")[1]["converged"]
        served.inject("network", loss=0)
        assert served.converged()["true_mean"] == 5
        assert served.stop() == 0
        for client in clients:
            client.close()
    assert "Traceback" not in served.stderr


def test_a_dead_worker_ends_it_with_the_cause_and_the_folder(tmp_path):
    with serving(tmp_path) as served:
        served.inject("reading", node=A, value=7)
        psutil.Process(served.process.pid).children()[0].kill()
        _, stderr = served.process.communicate(timeout=60)
    assert (served.process.returncode, "error: " in stderr) == (3, True)
    assert len(tomllib.loads((served.folder / "scenario.toml").read_text())["event"]) == 1
    assert json.loads((served.folder / "summary.json").read_text())["status"] == "failed"


def test_a_reading_that_a_recording_has_replaced_is_listed_no_more():
    judge = Judge(experiment(topology={"nodes": 2}))
    injected = Injected(judge)
    judge.apply(Event(0, "reading", (0,), 5.0))
    assert len(injected.listed()) == 1
    judge.apply(Event(1, "readings", (0,), (6.0,)))
    assert injected.listed() == []


def test_nothing_in_a_scenario_ends_it(tmp_path):
    ending = 'engine = "sim"\nstop.after = "1ms"\nstop.flood_budget = 0.01'
    with serving(tmp_path, scenario=RING + ending) as served:
        assert served.converged()["true_mean"] == 4
        (note,) = served.request("/api/events", {"action": "network", "delay": 50})[1]["notes"]
        assert "protocol.patience" in note
        served.stop()
    assert "stop.after is ignored" in served.stderr


def test_a_port_in_use_and_a_radio_are_refused_before_anything_starts(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = hopnet("serve", "--port", str(taken.getsockname()[1]), cwd=tmp_path)
    radio = hopnet("serve", "ieee802154", cwd=tmp_path)
    assert (busy.returncode, radio.returncode, [*tmp_path.iterdir()]) == (2, 2, [])
    assert "in use" in busy.stderr
    assert "no radio" in radio.stderr
