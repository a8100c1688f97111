import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support import hopnet


def test_a_wheel_runs_a_ready_scenario_and_reports_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parent.parent, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    (site / "launcher/configs/default.toml").rename(site / "launcher/configs/packed.toml")
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert "packed" in hopnet("scenarios", **outside).stdout
    small = "--set=topology.nodes=30"
    assert hopnet("run", "packed", small, "--out", "run", **outside).returncode == 0
    assert hopnet("report", "run", **outside).returncode == 0
    assert "<script" in (tmp_path / "run/report.html").read_text()
