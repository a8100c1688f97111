import io
import json
import statistics

import pytest
from rich.console import Console

from hopnet import InputError
from launcher.compare import compare, show
from launcher.compare.rivals import STURDY, suitable
from launcher.scenario.schema import validate
from tests.support import experiment, hopnet, sim

SMALL = {"topology": {"nodes": 12, "degree": 5}, "network": {"loss": 0.1}}
OWN = """
from hopnet import Protocol
from hopnet.protocols.push_sum import PushSum

class Mine(PushSum):
    pass

class Mute(Protocol):
    pass

class Broken(Protocol):
    def start(self, now):
        raise KeyError("<b>no</b>")
"""


def compared(folder, names, repeats=2, **tables):
    (folder / "own.py").write_text(OWN)
    protocol = {"folder": str(folder)} | tables.pop("protocol", {})
    scenario = validate({"engine": "sim", **SMALL, **tables, "protocol": protocol})
    return compare(scenario, names, repeats, folder / "out", Console(file=io.StringIO()), workers=1)


def shown(result, width=80):
    console = Console(file=io.StringIO(), width=width, soft_wrap=True)
    show(json.loads(json.dumps(result, allow_nan=False)), console)
    return console.file.getvalue()


def test_the_figures_are_those_of_separate_runs_and_the_cheapest_is_first(tmp_path):
    rows = compared(tmp_path, ["cha", "push-sum", "tree"], seed=4)["rows"]
    for row in rows:
        runs = [sim(**SMALL, seed=seed, protocol={"name": row["protocol.name"]}) for seed in (4, 5)]
        assert row["mean_bytes"] == statistics.mean(int(run.node_bytes.sum()) for run in runs)
        assert row["mean_seconds"] == pytest.approx(statistics.mean(run.seconds for run in runs))
    assert [row["rank"] for row in rows] == [1, 2, 3]
    assert rows[0]["mean_bytes"] < rows[1]["mean_bytes"] < rows[2]["mean_bytes"]


def test_failures_come_last_however_little_they_spent(tmp_path):
    result = compared(tmp_path, ["own:Broken", "own:Mute", "own:Mine"])
    ranks = [(row["protocol.name"], row["rank"]) for row in result["rows"]]
    assert ranks == [("own:Mine", 1), ("own:Mute", None), ("own:Broken", None)]
    text = shown(result)
    assert "own:Mute did not converge in 2 of 2 runs: the nodes fell silent" in text
    assert "own:Broken failed in 2 of 2 runs: KeyError: '<b>no</b>'" in text
    assert "Only own:Mine converged" in text


def test_a_rival_that_cannot_converge_is_given_up(tmp_path):
    crash = [{"at": 0.01, "action": "crash", "node": 0}]
    stop = {"timeout": "10d", "tolerance": 1e-5}
    result = compared(tmp_path, ["push-sum", "cha"], 1, event=crash, stop=stop)
    last = result["rows"][-1]
    assert (last["protocol.name"], last["converged"], last["failed"]) == ("push-sum", 0, 0)
    assert last["cause"].startswith("given up after")
    assert last["mean_datagrams"] < 50_000


def test_what_is_sent_before_the_last_event_does_not_count_against_a_rival(tmp_path):
    late = [{"at": 30, "action": "reading", "node": 0, "value": 9}]
    (row,) = compared(tmp_path, ["push-sum"], 1, event=late)["rows"]
    assert (row["rank"], row["mean_datagrams"] > 25_000) == (1, True)


@pytest.mark.parametrize(
    ("tables", "others"),
    [
        ({}, ["flow-updating", "push-sum", "flooding", "tree", "drg", "pa"]),
        ({"network": {"loss": 0.1}}, ["flow-updating", "push-sum", "flooding", "tree"]),
        ({"stop": {"after": "5min"}}, ["flooding", "tree"]),
        ({"event": [{"at": 1, "action": "crash", "node": 0}]}, ["flow-updating"]),
        ({"event": [{"at": 1, "action": "partition", "nodes": [0]}]}, []),
    ],
)
def test_the_protocols_that_suit_a_scenario_do_converge_on_it(tables, others):
    tables = {"topology": SMALL["topology"], **tables}
    names, _ = suitable("sim", experiment(**tables))
    assert [name for name in names if name not in STURDY] == others
    assert {"cha", "aha"} <= set(names)
    for name in names:
        assert sim(**tables, protocol={"name": name}).status == "converged"


def test_the_scenario_s_own_protocol_joins_and_its_parameters_go_where_they_fit(tmp_path):
    rows = compared(tmp_path, None, 1, protocol={"name": "own:Mine", "keep": 0.5})["rows"]
    cost = {row["protocol.name"]: row["mean_bytes"] for row in rows}
    assert cost["own:Mine"] == cost["push-sum"]
    assert (
        cost["own:Mine"]
        == sim(**SMALL, protocol={"name": "push-sum", "keep": 0.5}).node_bytes.sum()
    )


def test_a_parameter_of_a_protocol_left_out_is_dropped_but_a_mistake_is_not(tmp_path):
    assert compared(tmp_path, ["tree"], 1, protocol={"pace": 2})["rows"][0]["rank"] == 1
    with pytest.raises(InputError, match=r"unknown key protocol\.pase"):
        compared(tmp_path, ["tree"], 1, protocol={"pase": 2})


@pytest.mark.parametrize("width", [50, 80, 140])
def test_the_table_fits_the_terminal_with_whole_figures(tmp_path, width):
    result = compared(tmp_path, ["cha", "tree"])
    lines = shown(result, width).splitlines()
    assert f"{result['rows'][0]['mean_bytes']:,.0f} ±" in lines[2]
    assert max(map(len, lines[:4])) <= width
    assert ("real numbers" in lines[0]) == (width > 80)


def test_the_command_runs_in_sim_and_finds_a_protocol_beside_the_scenario(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/own.py").write_text(OWN)
    (tmp_path / "site/lab.toml").write_text('engine = "live"\ntopology.nodes = 5')
    options = ("--protocols=tree, own:Mine", "--repeats=1", "--set=seed=3", "--json")
    done = hopnet("compare", "site/lab.toml", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["method"].startswith("One run with seed 3, in sim")
    assert [row["converged"] for row in result["rows"]] == [1, 1]
    assert (tmp_path / result["page"]).exists()


def test_with_a_radio_the_rank_and_the_curves_are_by_airtime(tmp_path):
    tables = SMALL | {"radio": {"kind": "802.15.4"}}
    result = compared(tmp_path, ["cha", "push-sum"], 1, **tables)
    for row in result["rows"]:
        alone = sim(**tables, protocol={"name": row["protocol.name"]}).radio
        assert row["mean_airtime"] == pytest.approx(alone.airtime.sum())
        assert row["mean_worst_node_joules"] == alone.joules.max()
    first, second = (row["mean_airtime"] for row in result["rows"])
    assert (result["cost"], first < second) == ("airtime", True)
    curves = [json.loads(file.read_text()) for file in (tmp_path / "out/curves").iterdir()]
    spent = [[point[1] for point in curve] for curve in curves]
    assert spent == [sorted(each) for each in spent]
    assert sorted(each[-1] for each in spent) == pytest.approx([first, second], rel=1e-4)
    assert "energy" in shown(result)
