"""What users wrote for release 0.1, and what they stored with it, still works.

Its programs, hosts and datagrams are tested with those of 0.2, in the files beside this one.
"""

import json

import pytest

from launcher.runs.reading import load
from tests.compatibility import released
from tests.compatibility.stored import table


@pytest.fixture
def commit():
    return released.V0_1


def test_a_scenario_with_every_table_means_the_same(home, hopnet):
    then = json.loads((home / "made/lab.json").read_text())
    now = json.loads(hopnet("run lab.toml --json"))
    assert now.keys() >= then.keys()
    assert now["dropped"].keys() >= then["dropped"].keys()
    for key in ("status", "nodes", "links", "seed", "tolerance", "true_mean", "readings"):
        assert now[key] == then[key]


def test_a_run_folder_opens_whole_and_runs_again_on_the_same_network(home, hopnet):
    then = load(home / "made/run")
    assert [event.action for event in then.events] == ["crash", "restart"]
    assert len(then.trace) == len(table(home / "made/run/trace.csv"))
    assert then.frames[-1].estimates.tolist() == list(then.summary["estimates"].values())
    hopnet("report made/run")
    assert (home / "made/run/report.html").exists()
    hopnet("run made/run/scenario.toml --out again")
    now = load(home / "again")
    assert now.graph.neighbours == then.graph.neighbours
    assert now.summary["readings"] == then.summary["readings"]


def test_a_half_finished_sweep_resumes_and_keeps_its_runs(home, hopnet):
    file = home / "made/sweep/runs.csv"
    # A count that no run would give shows that the line is kept, and not made again.
    file.write_text(file.read_text().replace(f",{table(file)[0]['bytes']},", ",123456789,", 1))
    before = table(file)
    rows = json.loads(hopnet("sweep grid.toml --out made/sweep --json"))["rows"]
    after = table(file)
    assert (len(before), len(after)) == (5, 8)
    for old, new in zip(before, after, strict=False):
        assert list(new.items())[: len(old)] == list(old.items())
    assert [row["converged"] for row in rows] == [2] * 4
    assert rows[0]["mean_bytes"] == (int(before[0]["bytes"]) + int(before[4]["bytes"])) / 2
