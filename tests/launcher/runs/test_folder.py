import csv
import errno
import json
import os
import shutil
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import Barrier

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hopnet.errors import InputError, RunError
from hopnet.network.faults import Event, Faults
from hopnet.values import Vector
from launcher.report import write_report
from launcher.runs import writing
from launcher.runs.folder import create_folder
from launcher.runs.reading import load
from launcher.runs.summary import summarise
from launcher.runs.writing import save_start
from tests.launcher.saved_runs import AWKWARD_NAMES, eventful, halving, save, unusual
from tests.support import experiment

VERSION_1 = Path(__file__).parents[2] / "data" / "run-v1"
FILES = ["summary.json", "network.json", "nodes.csv", "trace.csv", "events.csv", "frames.npz"]


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_default_is_a_new_folder_under_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = create_folder(None), create_folder(None)
    assert first != second
    assert first.parent == second.parent == Path("runs")
    assert (first / "logs").is_dir()


def test_a_missing_or_empty_folder_is_used_and_a_full_one_is_left_alone(tmp_path):
    assert create_folder(tmp_path) == tmp_path
    assert create_folder(tmp_path / "a" / "b") == tmp_path / "a" / "b"
    first = save(tmp_path / "out", *halving([0, 1]))
    before = {name: (first / name).read_bytes() for name in FILES}
    assert save(first, *halving([5, 6, 7])).parent == first
    assert {name: (first / name).read_bytes() for name in FILES} == before


def test_simultaneous_runs_never_share_a_folder(tmp_path):
    together = Barrier(12)

    def claim(_):
        together.wait()
        return create_folder(tmp_path / "out")

    with ThreadPoolExecutor(12) as pool:
        assert len(set(pool.map(claim, range(12)))) == 12


@pytest.mark.parametrize("out", ["file", "file/inside"])
def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path, out):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot make the run folder: .*file.*--out"):
        create_folder(tmp_path / out)


def test_a_run_reads_back_exactly(tmp_path):
    run, outcome = eventful()
    stored = load(save(tmp_path, run, outcome))
    assert stored.summary == summarise("sim", run, outcome)
    assert stored.graph.ids == AWKWARD_NAMES
    assert_array_equal(stored.graph.links, run.graph.links)
    assert stored.trace == outcome.trace
    assert [event[:3] for event in stored.events] == [
        (event.at, event.action, event.nodes) for event in outcome.events
    ]
    assert stored.events[2].value == -2.5
    assert_array_equal(stored.nodes["estimate"], np.where(outcome.alive, outcome.estimates, np.nan))
    assert stored.nodes["bytes"].sum() == stored.summary["bytes"]
    assert np.nanmax(stored.nodes["error"]) == stored.summary["max_error"]
    for read, written in zip(stored.frames, outcome.frames, strict=True):
        np.testing.assert_equal(tuple(read), tuple(written))


def test_names_are_guarded_in_every_table(tmp_path):
    save(tmp_path, *eventful())
    crashed = table(tmp_path / "nodes.csv")[3]
    assert (crashed["node"], crashed["alive"], crashed["estimate"]) == ("'=1+1", "0", "")
    assert table(tmp_path / "events.csv")[0]["node"] == "'=1+1"


def test_vectors_and_new_fault_settings_are_stored(tmp_path):
    events = [
        Event(1.0, "reading", (0,), Vector([3.0, -4.0])),
        Event(2.0, "faults", faults=Faults(loss=0.25)),
        Event(3.0, "link-down", (1, 0), one_way=True),
    ]
    stored = load(save(tmp_path, *halving([[0, 10], [2, 30]], [0, 1], events=events)))
    assert stored.nodes["estimate_2"].tolist() == [15, 25]
    assert stored.nodes["error"].tolist() == [5, 5]
    assert stored.events[0].value == [3, -4]
    assert stored.events[1].value["loss"] == 0.25
    assert stored.events[2] == (3.0, "link-down", (1, 0), True, None)


@pytest.mark.parametrize("case", unusual())
def test_unusual_runs_read_back(tmp_path, case):
    run, outcome = unusual()[case]
    stored = load(save(tmp_path, run, outcome))
    assert stored.summary["status"] == outcome.status
    assert stored.trace == outcome.trace
    assert len(stored.frames) == len(outcome.frames)


def test_a_large_run_keeps_fewer_frames_but_both_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "MAX_STORED_ESTIMATES", 6)
    stored = load(save(tmp_path, *halving([0, 1], range(11))))
    assert [frame.seconds for frame in stored.frames] == [0, 5, 10]


def test_the_saved_network_serves_as_a_topology_file(tmp_path):
    graph = experiment(topology={"nodes": 15, "degree": 6}).graph
    graph = replace(graph, ids=graph.ids[::-1])
    save_start(tmp_path, "", graph)
    again = experiment(topology={"file": str(tmp_path / "network.json")}).graph
    assert again.ids == graph.ids
    assert again.neighbours == graph.neighbours
    assert_array_equal(again.positions, graph.positions)


def test_a_full_disk_fails_the_run_and_leaves_no_half_file(tmp_path, monkeypatch):
    def full(file, **_):
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(np, "savez", full)
    with pytest.raises(RunError, match=r"frames\.npz: the disk is full"):
        save(tmp_path, *halving([0, 1]))
    assert not [*tmp_path.glob("*frames*"), *tmp_path.glob("*summary*")]


def test_a_folder_of_runs_gives_the_newest_and_says_so(tmp_path, caplog):
    older, newer = (save(tmp_path / name, *halving([0, 1])) for name in "ba")
    os.utime(older / "summary.json", (0, 0))
    assert load(tmp_path).folder == newer
    assert f"{newer}, the newest run of 2" in caplog.text


def test_what_is_not_a_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        load(tmp_path / "missing")
    with pytest.raises(InputError, match="not a run folder"):
        load(tmp_path)
    save_start(create_folder(tmp_path), "", halving([0, 1])[0].graph)
    with pytest.raises(InputError, match="still going or was killed"):
        load(tmp_path)
    with pytest.raises(InputError, match="this is a file"):
        load(tmp_path / "scenario.toml")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format 2 is newer.*upgrade"),
        ({"format": None}, "not the summary of a run"),
        ({"tolerance": "small"}, "tolerance has the wrong type"),
        ({"tolerance": 0}, "tolerance is not a positive number"),
    ],
)
def test_a_foreign_summary_is_refused(tmp_path, change, message):
    path = save(tmp_path, *halving([0, 1])) / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load(tmp_path)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("damage", [lambda _: b"", lambda whole: whole[:-25], lambda _: b"\xff[]"])
def test_a_damaged_file_is_named_in_one_line(tmp_path, name, damage):
    events = [Event(1.0, "partition", (0,))]
    path = save(tmp_path, *halving([0, 1], events=events)) / name
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=rf"^[^\n]*{name}: damaged [^\n]*$"):
        load(tmp_path)


def test_pickled_frames_are_never_loaded(tmp_path):
    save(tmp_path, *halving([0, 1]))
    np.savez(tmp_path / "frames.npz", estimates=np.array([{}], dtype=object))
    with pytest.raises(InputError, match="allow_pickle"):
        load(tmp_path)


def test_a_version_1_folder_opens_whole(tmp_path):
    stored = load(Path(shutil.copytree(VERSION_1, tmp_path / "run")))
    summary = stored.summary
    assert (summary["format"], summary["status"]) == (1, "converged")
    assert stored.graph.ids == ["0", "1", "2", "3"]
    assert stored.graph.neighbours == [[1, 3], [0, 2], [1, 3], [0, 2]]
    assert tomllib.loads(stored.scenario)["readings"]["values"] == [1, 2, 6, 11]
    assert [event[:3] for event in stored.events] == [(0.5, "crash", (3,))]
    assert stored.nodes["alive"].tolist() == [1, 1, 1, 0]
    assert stored.nodes["estimate"][:3] == pytest.approx(3, abs=summary["tolerance"])
    assert stored.frames[0].targets.tolist() == [5] * 4
    assert_array_equal(stored.frames[-1].estimates, stored.nodes["estimate"])
    assert stored.trace[-1].datagrams == summary["datagrams"]
    assert "All 3 running nodes ended within" in write_report(stored.folder)[0].read_text("utf-8")
