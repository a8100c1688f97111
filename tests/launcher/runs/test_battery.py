"""Battery life, wherever a user meets it."""

import csv
import io
import json

import pytest
from rich.console import Console

from launcher.compare import compare, ranking
from launcher.report import write_report
from launcher.scenario.schema import validate
from tests.support import hopnet

RADIO = {"kind": "802.15.4", "packed": True, "sleep": 0.1}


def test_a_run_shows_each_nodes_duty_and_the_first_empty_battery(tmp_path):
    keys = ["radio.sleep=0.1", "topology.nodes=8", "topology.degree=4", "stop.after=300"]
    done = hopnet("run", "ieee802154", *(f"--set={key}" for key in keys), "--out", tmp_path)
    radio = json.loads((tmp_path / "summary.json").read_text())["radio"]
    rows = list(csv.DictReader((tmp_path / "nodes.csv").read_text().splitlines()))
    duty = [float(row["duty"]) for row in rows]
    watts = max(float(row["joules"]) + float(row["listening_joules"]) for row in rows) / 300
    assert (radio["duty"], radio["worst_duty"]) == pytest.approx((sum(duty) / 8, max(duty)))
    assert radio["battery_days"] == pytest.approx(2.5 * 3 / watts / 24)
    assert f"{100 * max(duty):.3g}% at the worst node" in done.stdout
    assert "only the radio is counted" in done.stdout
    page = write_report(tmp_path)[0].read_text()
    assert '"battery_days":{' in page
    assert "only the radio is counted" in page


def test_compare_puts_the_longest_life_first(tmp_path):
    tables = {"topology": {"nodes": 8, "degree": 4}, "stop": {"after": 300}, "radio": RADIO}
    scenario, console = validate({"engine": "sim", **tables}), Console(file=io.StringIO())
    result = compare(scenario, ["push-sum", "tree"], 2, tmp_path, console, workers=1)
    first, second = result["rows"]
    assert (result["cost"], first["protocol.name"], first["rank"]) == ("battery_days", "tree", 1)
    assert first["mean_battery_days"] > 1.5 * second["mean_battery_days"]
    assert ranking.verdict(result).startswith("tree lasts longest")
    assert "duty,worst_duty,battery_days" in (tmp_path / "runs.csv").read_text()


def test_check_runs_its_schedules_on_the_radio_that_is_set(tmp_path):
    keys = ["radio.kind='802.15.4'", "radio.sleep=2s"]
    flags = ["--faults=none", "--runs=3", "--json", "--out", tmp_path]
    done = hopnet("check", "healing-tree", *flags, *(f"--set={key}" for key in keys))
    result = json.loads(done.stdout)
    assert result["status"] == "passed"
    assert result["median_heal_seconds"] > 2  # awake it takes a fraction of a second
