import csv
import io
import json
import math
import os
import signal
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
from rich.console import Console

from hopnet import InputError, RunError
from launcher.sweep import run_sweep, show
from launcher.sweep.job import Job
from launcher.sweep.plan import read_plan
from tests import forks
from tests.support import sim

GRID = """
engine = "sim"
seed = 5
topology.kind = "cycle"
[sweep]
repeats = 3
"topology.nodes" = [4, 6]
protocol.name = ["pa", "drg"]
"""

# Logs each run that starts. A network with a reading of 9 waits while the file `gate` exists.
GATED = """
import os, pathlib, time
from hopnet import Protocol

HERE = pathlib.Path(__file__).parent

class Gated(Protocol):
    def start(self, now):
        self.estimate = self.reading * 0.0
        if self.address == 0:
            print("a protocol may print")
            with open(HERE / "log", "a") as log:
                print(int(self.reading), os.getpid(), file=log)
            while self.reading == 9 and (HERE / "gate").exists():
                time.sleep(0.02)
"""
GATED_GRID = """
engine = "sim"
topology.kind = "path"
protocol.name = "gated:Gated"
[sweep]
"readings.values" = [[1, -1], [2, -2], [9, -9], [3, -3]]
"""


@pytest.fixture(autouse=True)
def no_plots(request, monkeypatch):
    """Drawing takes longer than the runs."""
    if "plots" not in request.node.name:
        monkeypatch.setattr("launcher.sweep.plots.draw", lambda *_: [])


def write(folder, text):
    (folder / "sweep.toml").write_text(text)
    return folder / "sweep.toml"


def sweep(folder, text=GRID, out="out", scheduler=None, workers=1):
    console = Console(file=io.StringIO())
    return run_sweep(write(folder, text), folder / out, scheduler, console, workers)


def table(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_rows_are_the_means_of_single_runs_with_successive_seeds(tmp_path):
    result = sweep(tmp_path)
    row = result["rows"][3]
    scenario = {"topology": {"kind": "cycle", "nodes": 6}, "protocol": {"name": "drg"}}
    counts = [sim(seed=seed, **scenario).transmissions for seed in (5, 6, 7)]
    assert (row["topology.nodes"], row["protocol.name"]) == (6, "drg")
    assert (row["runs"], row["converged"], row["failed"]) == (3, 3, 0)
    assert row["mean_transmissions"] == pytest.approx(sum(counts) / 3)
    half_width = 4.303 * statistics.stdev(counts) / math.sqrt(3)  # t for two degrees of freedom
    assert row["ci95_transmissions"] == pytest.approx(half_width, rel=1e-3)
    runs = table(tmp_path / "out/runs.csv")
    assert [(run["seed"], int(run["transmissions"])) for run in runs[3::4]] == [
        *zip("567", counts, strict=True)
    ]
    means = table(tmp_path / "out/means.csv")
    assert float(means[3]["mean_transmissions"]) == row["mean_transmissions"]
    console = Console(file=io.StringIO())
    show(json.loads(json.dumps(result, allow_nan=False)), console)
    assert "3/3" in console.file.getvalue()


@pytest.mark.parametrize(
    ("axes", "plots"),
    [
        ("", ["transmissions.png"]),
        ('"protocol.name" = ["pa", "tree"]', ["transmissions.png"]),
        ('engine = ["sim"]\n"network.delay" = ["1ms", 1]', ["transmissions.png", "seconds.png"]),
    ],
)
@pytest.mark.kernels
def test_plots_for_any_shape_of_grid(tmp_path, axes, plots):
    assert (
        sweep(tmp_path, f'engine = "ideal"\ntopology.nodes = 6\n[sweep]\n{axes}')["plots"] == plots
    )
    for name in plots:
        assert (tmp_path / "out" / name).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1", r"no \[sweep\] table"),
        ("[sweep]\nrepeats = 0", "repeats must be a positive"),
        ("[sweep]\nrepeat = 5", "did you mean 'repeats'"),
        ("[sweep]\nrepeats = 2000000", "over the limit"),
        ('[sweep]\n"topology.nodes" = []', "one or more values"),
        ('[sweep]\n"topology.nodes" = [30, 30]', "a value twice"),
        ('[sweep]\n"topology.node" = [30]', "did you mean 'topology.nodes'"),
        ('[sweep]\n"topology.degree" = [20, 200]', "with topology.degree = 200: "),
        ('engine = "ideal"\n[sweep]\n"network.loss" = [0, 0.1]', "0.1: network.loss: the ideal"),
        ('protocol.betta = 1\n[sweep]\n"protocol.name" = ["cp", "pa"]', "unknown key protocol.bet"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(tmp_path, text, message):
    with pytest.raises(InputError, match=f"sweep.toml: .*{message}"):
        sweep(tmp_path, text)
    assert not (tmp_path / "out").exists()


def test_a_parameter_goes_to_the_protocols_that_take_it(tmp_path):
    text = """
    protocol = {beta = 10, phi = "log"}
    [sweep]
    "protocol.name" = ["cha", "cp", "a2", "pa"]
    """
    plan = read_plan(write(tmp_path, text))
    given = [scenario.protocol.model_extra for scenario in plan.scenarios]
    assert given == [{"phi": "log"}, {"beta": 10}, {}, {}]


def test_swept_files_are_beside_the_sweep_and_safe_in_a_spreadsheet(tmp_path):
    text = 'engine = "sim"\n[sweep]\n"topology.file" = ["=a.edges", "b.edges"]'
    (tmp_path / "=a.edges").write_text("x y\ny z\n")
    (tmp_path / "b.edges").write_text("p q\n")
    sweep(tmp_path, text)
    runs = table(tmp_path / "out/runs.csv")
    assert [(run["topology.file"], run["nodes"]) for run in runs] == [
        ("'=a.edges", "3"),
        ("b.edges", "2"),
    ]
    (tmp_path / "b.edges").write_text("p q\nq r\n")
    with pytest.raises(InputError, match="a different sweep"):
        sweep(tmp_path, text)


@pytest.fixture
def started(monkeypatch):
    """The runs that this process starts."""
    numbers, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job: numbers.append(job.number) or run(job))
    return numbers


@pytest.mark.parametrize(("lines", "torn", "kept"), [(0, 5, 0), (6, 0, 5), (6, -1, 4), (13, 0, 12)])
def test_it_resumes_from_the_last_whole_line(tmp_path, started, lines, torn, kept):
    first, file = sweep(tmp_path), tmp_path / "out/runs.csv"
    whole = file.read_bytes()
    file.write_bytes(whole[: sum(map(len, whole.splitlines(keepends=True)[:lines])) + torn])
    started.clear()
    assert sweep(tmp_path) == first
    assert started == list(range(kept, 12))
    assert file.read_bytes() == whole


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("sweep.json", '"fingerprint": "', '"fingerprint": "0', "a different sweep"),
        ("sweep.json", '"format": 1', '"format": 2', "newer hopnet"),
        ("sweep.json", "{", "", "not a sweep's record"),
        ("runs.csv", "\n2,", "\n1,", "line 4: not as this sweep wrote it"),
        ("runs.csv", "run,", "run;", "line 1"),
    ],
)
def test_a_changed_folder_is_refused_and_left_alone(tmp_path, name, old, new, message):
    sweep(tmp_path)
    file = tmp_path / "out" / name
    file.write_text(changed := file.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        sweep(tmp_path)
    assert file.read_text() == changed


def test_other_files_are_not_overwritten(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(InputError, match="not from this sweep"):
        sweep(tmp_path, out=".")
    with pytest.raises(InputError, match="not a folder"):
        sweep(tmp_path, out="runs.csv")
    assert (tmp_path / "runs.csv").read_text() == "mine"


def test_a_failed_run_is_in_no_mean_and_is_tried_again(tmp_path, monkeypatch, started):
    def broken(*_):
        raise RunError("out of\nluck")

    with monkeypatch.context() as patch:
        patch.setattr("launcher.sweep.job.execute", broken)
        row = sweep(tmp_path)["rows"][0]
    assert (row["failed"], row["mean_transmissions"]) == (3, None)
    assert table(tmp_path / "out/runs.csv")[0]["cause"] == r"out of\nluck"
    assert sweep(tmp_path)["rows"][0]["converged"] == 3


@contextmanager
def process(*arguments):
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE)
    try:
        yield child
    finally:
        child.kill()
        child.wait()
        child.stdout.close()


def running(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


SWEEPER = """
import pathlib, signal, sys
from rich.console import Console
from hopnet import RunError
from launcher.sweep import run_sweep
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    run_sweep(*map(pathlib.Path, sys.argv[1:]), None, Console(stderr=True), workers=2)
except (KeyboardInterrupt, RunError) as error:
    print(repr(error))
"""


@pytest.mark.parametrize(
    ("victim", "how", "said"),
    [
        ("sweep", signal.SIGINT, "KeyboardInterrupt()\n"),
        ("sweep", signal.SIGKILL, ""),
        (
            "worker",
            signal.SIGKILL,
            "RunError('the worker for run 2 was killed by signal 9')\n",
        ),
    ],
    ids=["ctrl-c", "kill", "worker killed"],
)
def test_a_stopped_sweep_leaves_no_worker_and_resumes(
    tmp_path, monkeypatch, started, victim, how, said
):
    monkeypatch.setitem(forks.PROGRAMS, ("-c", SWEEPER), "launcher")
    (tmp_path / "gated.py").write_text(GATED)
    (tmp_path / "gate").touch()
    runs, log = tmp_path / "out/runs.csv", tmp_path / "log"
    with process("-c", SWEEPER, write(tmp_path, GATED_GRID), tmp_path / "out") as child:
        wait_for(lambda: runs.exists() and len(table(runs)) == 3 and len(table(log)) == 3)
        with pytest.raises(InputError, match="a sweep is running here"):
            sweep(tmp_path, GATED_GRID)
        workers = dict(map(int, line.split()) for line in log.read_text().splitlines())
        os.kill(child.pid if victim == "sweep" else workers[9], how)
        assert child.stdout.read().decode() == said
        wait_for(lambda: not any(map(running, workers.values())))
    (tmp_path / "gate").unlink()
    assert [row["converged"] for row in sweep(tmp_path, GATED_GRID)["rows"]] == [1] * 4
    assert started == [2]
    assert [run["run"] for run in table(runs)] == list("0123")


LIVE = GRID.replace("repeats = 3", 'engine = ["live"]').replace('"pa", "drg"', '"cha"')


def test_live_runs_go_one_at_a_time_whatever_the_cores(tmp_path, started):
    assert [row["converged"] for row in sweep(tmp_path, LIVE, workers=8)["rows"]] == [1, 1]
    assert started == [0, 1]


@pytest.mark.kernels
def test_serial_parallel_and_dask_write_the_same_files(tmp_path):
    distributed = pytest.importorskip("distributed")
    text = GRID + 'engine = ["ideal", "sim"]'
    sweep(tmp_path, text, "serial")
    sweep(tmp_path, text, "parallel", workers=2)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    ) as cluster:
        address = cluster.scheduler_address
        sweep(tmp_path, text, "dask", address)
        assert cluster.scheduler.n_tasks == 24
        live = sweep(tmp_path, LIVE.replace("4, 6", "4"), "live", address)
        assert live["rows"][0]["converged"] == 1
    for name in ("runs.csv", "means.csv"):
        files = {(tmp_path / out / name).read_bytes() for out in ("serial", "parallel", "dask")}
        assert len(files) == 1


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1"])
def test_a_bad_scheduler_address_is_bad_input(tmp_path, address):
    with pytest.raises(InputError, match="--scheduler"):
        sweep(tmp_path, scheduler=address)


@pytest.mark.parametrize("kept", [5, 12], ids=["half done", "finished"])
def test_a_folder_of_another_release_gets_a_warning(tmp_path, kept):
    def said():
        console = Console(file=io.StringIO())
        run_sweep(write(tmp_path, GRID), tmp_path / "out", None, console, workers=1)
        return console.file.getvalue()

    assert "Warning" not in said()
    manifest, runs = tmp_path / "out/sweep.json", tmp_path / "out/runs.csv"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"release": "0.2.7"}))
    runs.write_text("".join(runs.read_text().splitlines(keepends=True)[: 1 + kept]))
    assert f"were made {kept} by release 0.2.7" in (text := said())
    assert ("the means mix them" in text) == (kept < 12)


def test_runs_that_averaged_nothing_get_a_warning(tmp_path):
    grid = 'engine = "sim"\ntopology.kind = "path"\n[sweep]\n"readings.values" = [[1, 1], [1, 2]]'
    console = Console(file=io.StringIO())
    run_sweep(write(tmp_path, grid), tmp_path / "out", None, console, workers=1)
    assert "1 of 2 runs count as converged, but averaged nothing" in console.file.getvalue()
