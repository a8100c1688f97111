import io
import shutil

import pytest
from rich.console import Console

from launcher.paper import claims
from launcher.paper.reproduce import CONFIGS, reproduce


@pytest.mark.kernels
def test_a_small_edition_of_the_paper(tmp_path, monkeypatch):
    monkeypatch.setattr("launcher.sweep.cores", lambda: 1)
    monkeypatch.setattr("launcher.sweep.plots.draw", lambda *_: [])
    configs = shutil.copytree(CONFIGS, tmp_path / "configs")
    grid = configs / "efficiency.toml"
    text = grid.read_text().replace("repeats = 50", "repeats = 2")
    grid.write_text(text.replace(", 200, 300, 400, 500", "").replace(", 30, 40, 50, 60", ""))
    found = reproduce(tmp_path / "out", Console(file=io.StringIO()), configs)
    assert len(list((tmp_path / "out").glob("paper-*.png"))) == 4
    assert all(claim.holds for claim in found if "γ_ICHA" in claim.paper)
    assert (tmp_path / "out/claims.md").read_text().count("\n") == 2 + len(found)
    assert len((tmp_path / "out/efficiency/runs.csv").read_text().splitlines()) == 1 + 24


def test_a_claim_fails_on_a_single_exception():
    means = {"pa": 500, "cp": 900, "a2": 500, "drg": 200, "rha": 300}
    rows = [
        {
            "topology.nodes": 100,
            "topology.degree": degree,
            "protocol.name": name,
            "mean_transmissions": mean,
        }
        for degree, cha in ((10, 100), (60, 190))
        for name, mean in (means | {"cha": cha}).items()
    ]
    (failed,) = (claim for claim in claims.on_efficiency(rows) if not claim.holds)
    assert failed.paper == "CHA needs at least 20% fewer than DRG"
    assert failed.measured == "at 1 of 2 points (N, degree); 5% at (100, 60)"
