"""Sweeps of a user's own protocols, and the columns that only some sweeps have."""

import pytest

from hopnet import InputError
from launcher.runs.summary import summarise
from launcher.sweep.job import Job
from launcher.sweep.plan import read_plan
from tests.launcher.sweep.test_sweep import no_plots, sweep, table, write
from tests.support import experiment, sim

__all__ = ["no_plots"]

MINE = """
from hopnet import Number, Protocol
from words import COUNT

class Mine(Protocol):
    shapes = {0: ()}
    parameters = %s

    def start(self, now):
        for _ in range(COUNT):
            self.send(0)
"""
FOLDERS = """
engine = "sim"
topology.nodes = 2
protocol = {name = "mine:Mine", extra = 1}
[sweep]
"protocol.folder" = ["old", "new"]
"""


@pytest.fixture
def home(tmp_path):
    for folder, count, parameters in (("old", 1, "{}"), ("new", 5, "{'extra': Number(2)}")):
        (tmp_path / "site" / folder).mkdir(parents=True)
        (tmp_path / "site" / folder / "mine.py").write_text(MINE % parameters)
        (tmp_path / "site" / folder / "words.py").write_text(f"COUNT = {count}")
    return tmp_path / "site"


@pytest.mark.parametrize("workers", [1, 2])
def test_each_folder_runs_its_own_file(home, workers):
    rows = sweep(home, FOLDERS, workers=workers)["rows"]
    assert [row["mean_datagrams"] for row in rows] == [2, 10]


@pytest.mark.parametrize("name", ["mine.py", "words.py"])
def test_a_resumed_sweep_notices_a_change_of_the_code_but_not_a_move(home, name):
    rows = sweep(home, FOLDERS)["rows"]
    home = home.rename(home.with_name("moved"))
    assert sweep(home, FOLDERS)["rows"] == rows
    saved, file = (home / "out/runs.csv").read_bytes(), home / "new" / name
    file.write_text(file.read_text().replace("COUNT)", "COUNT + 1)").replace("5", "6"))
    with pytest.raises(InputError, match=r"new/mine\.py, or a file that it uses, has changed"):
        sweep(home, FOLDERS)
    assert (home / "out/runs.csv").read_bytes() == saved


def test_an_edit_during_a_sweep_does_not_reach_its_runs(home):
    plan = read_plan(write(home, FOLDERS))
    (home / "old/words.py").write_text("COUNT = 7")
    assert plan.job(0).run().datagrams == 2


def test_settling_and_tracking_have_columns_that_survive_a_resume(tmp_path, monkeypatch):
    text = """
    engine = "sim"
    topology.nodes = 5
    stop.after = "9s"
    [sweep]
    "protocol.name" = ["cha", "push-sum"]
    """
    cha, push_sum = rows = sweep(tmp_path, text)["rows"]
    tables = {"topology": {"nodes": 5}, "stop": {"after": 9}, "protocol": {"name": "cha"}}
    summary = summarise("sim", experiment(**tables), sim(**tables))
    assert cha["mean_settled_datagrams"] == summary["settled"]["datagrams"]
    assert cha["mean_within"] == summary["tracking"]["within"]
    assert push_sum["mean_settled_seconds"] is None
    saved = (tmp_path / "out/runs.csv").read_bytes()
    assert table(tmp_path / "out/runs.csv")[0]["settled_bytes"] == str(summary["settled"]["bytes"])
    monkeypatch.delattr(Job, "run")
    assert sweep(tmp_path, text)["rows"] == rows
    assert (tmp_path / "out/runs.csv").read_bytes() == saved


def test_airtime_and_energy_have_columns_where_there_is_a_radio(tmp_path):
    text = 'engine = "sim"\ntopology.nodes = 5\n[sweep]\n"radio.kind" = ["802.15.4", "lora"]'
    _, lora = sweep(tmp_path, text)["rows"]
    alone = sim(topology={"nodes": 5}, radio={"kind": "lora"}).radio
    assert lora["mean_airtime"] == pytest.approx(alone.airtime.sum())
    assert float(table(tmp_path / "out/runs.csv")[1]["joules"]) == pytest.approx(alone.joules.sum())
