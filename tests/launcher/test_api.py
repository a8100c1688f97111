import subprocess
import sys

import networkx as nx
import numpy as np
import psutil
import pytest

from hopnet import Cluster, InputError, run


@pytest.mark.parametrize("engine", ["live", "sim", "ideal"])
@pytest.mark.kernels
async def test_one_call_on_any_engine_from_a_running_loop(engine):
    graph, readings = nx.grid_2d_graph(2, 3), np.arange(12).reshape(6, 2)
    result = run(graph, readings, engine=engine, seed=np.int64(3), stop={"tolerance": 1e-6})
    assert (result.converged, result.true_mean, result.folder) == (True, [5, 6], None)
    assert set(result.estimates) == set(graph)
    assert result.estimates[1, 2] == pytest.approx([5, 6], abs=1e-6)
    assert result.readings[0, 1] == [2, 3]


def test_tables_name_the_graphs_own_nodes_and_the_folder_replays(tmp_path):
    graph = nx.MultiDiGraph([("a", (1, 2)), ((1, 2), "a"), ("a", "a"), ((1, 2), 7), (7, "a")])
    event = [{"at": 0.1, "action": "crash", "node": (1, 2)}]
    first = run(graph, {7: 1, "a": 2, (1, 2): 30}, engine="sim", event=event, out=tmp_path)
    assert (first.true_mean, set(first.estimates)) == (1.5, {7, "a"})
    assert run(scenario=first.folder / "scenario.toml").trace == first.trace


def test_a_live_capture_holds_every_datagram(tmp_path):
    result = run(nx.path_graph(3), [0, 1, 5], capture=True, out=tmp_path)
    packets = (tmp_path / "capture.pcapng").read_bytes().count(bytes([239, 192, 0]))
    assert packets >= result.datagrams > 0
    assert result.late >= 0
    with pytest.raises(InputError, match="out="):
        run(nx.path_graph(3), capture=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((nx.path_graph(3), [1, 2]), "2 readings for 3 nodes"),
        ((nx.path_graph(2), np.array([1, np.nan])), "finite"),
        ((nx.path_graph(2), np.ma.array([1, 2], mask=[1, 0])), "finite"),
        ((nx.path_graph(2), {0: 1}), r"no value for the nodes \[1\]"),
        ((nx.Graph([(0, 1), (2, 3)]), None), "parts"),
        ((nx.Graph([(7, "7")]), None), "both named '7'"),
        ((nx.Graph(), None), "node"),
        (([(0, 1)], None), "networkx graph"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        run(*arguments, engine="sim")


async def test_a_cluster_refuses_what_cannot_happen_and_outlives_a_timeout():
    cluster = Cluster(nx.path_graph(3), [0, 1, 5], node=[{"id": 1, "delay": 0}])
    with pytest.raises(InputError, match="not running"):
        await cluster.estimates()
    async with cluster:
        with pytest.raises(InputError, match="unknown node id '9'"):
            await cluster.inject("crash", 9)
        with pytest.raises(InputError, match="cannot resume"):
            await cluster.inject("resume", 1)
        await cluster.set_faults(node=[{"id": 1, "delay": "1h"}])
        await cluster.inject("reading", 0, value=3)
        with pytest.raises(TimeoutError, match="largest error"):
            await cluster.converged(timeout=0.1)
        await cluster.set_faults(node=[])
        assert (await cluster.converged()).true_mean == 3


def test_the_fixture_cleans_up_after_a_failure_under_xdist(tmp_path):
    (tmp_path / "test_mine.py").write_text("""
import networkx as nx, pathlib, psutil, pytest

@pytest.mark.asyncio
@pytest.mark.parametrize("mean", [2, 3])
async def test_mean(hopnet_cluster, mean):
    cluster = await hopnet_cluster(nx.path_graph(3), [0, 1, 5])
    for child in psutil.Process().children():
        pathlib.Path(f"{child.pid}.pid").touch()
    assert (await cluster.converged()).true_mean == mean

@pytest.fixture(autouse=True)
def nothing_is_left():
    yield
    assert not psutil.Process().children()
""")
    command = [sys.executable, "-m", "pytest", "-n2", "--basetemp=temp"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "1 failed, 1 passed in" in done.stdout
    workers = [int(path.stem) for path in tmp_path.glob("*.pid")]
    assert len(workers) == 4
    assert not any(map(psutil.pid_exists, workers))
    assert len(list(tmp_path.glob("temp/*/test_mean_?_0/hopnet/summary.json"))) == 2
