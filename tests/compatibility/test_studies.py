"""A sweep and a comparison that release 0.2 left half finished resume, and keep their runs."""

import json
import shutil
from collections import Counter
from pathlib import Path

from hopnet import __version__
from tests.compatibility.stored import document, table

MARK = 123456789


def marked(file):
    """A count that no run would give shows that the line is kept, and not made again."""
    file.write_text(file.read_text().replace(f",{table(file)[0]['bytes']},", f",{MARK},", 1))
    rows = table(file)
    assert rows[0]["bytes"] == str(MARK)
    return rows


def assert_kept(before, after):
    for old, new in zip(before, after, strict=False):
        assert list(new.items())[: len(old)] == list(old.items())


def test_a_sweep_finds_its_folder_by_itself_and_resumes(hopnet):
    (folder,) = Path(shutil.move("made/sweeps", ".")).iterdir()
    before = marked(folder / "runs.csv")
    result = json.loads(hopnet("sweep grid.toml --json"))
    after = table(folder / "runs.csv")
    assert Path(result["folder"]) == folder
    assert (len(before), len(after)) == (5, 8)
    assert_kept(before, after)
    assert [(row["runs"], row["failed"]) for row in result["rows"]] == [(2, 0)] * 4
    assert result["rows"][0]["mean_bytes"] == (MARK + int(before[4]["bytes"])) / 2
    assert len(table(folder / "means.csv")) == 4


def test_a_comparison_resumes_and_draws_the_stored_curves(hopnet):
    folder = Path("made/compare")
    before, curve = marked(folder / "runs.csv"), document(folder / "curves/0.json")
    line = f"compare mesh.toml --protocols healing-tree,cha --repeats 2 --out {folder} --json"
    rows = {row["protocol.name"]: row for row in json.loads(hopnet(line))["rows"]}
    after = table(folder / "runs.csv")
    assert (len(before), len(after)) == (3, 4)
    assert_kept(before, after)
    assert rows["healing-tree"]["mean_bytes"] == (MARK + int(before[2]["bytes"])) / 2
    assert json.dumps(curve, separators=(",", ":")) in (folder / "compare.html").read_text()


def test_runs_of_another_release_are_named_and_never_pass_for_fresh(hopnet):
    (folder,) = Path(shutil.move("made/sweeps", ".")).iterdir()
    counts = {"0.2.0 or earlier": 5, __version__: 3}
    for _ in range(2):
        assert json.loads(hopnet("sweep grid.toml --json"))["releases"] == counts
        assert Counter(row["release"] for row in table(folder / "runs.csv")) == counts
