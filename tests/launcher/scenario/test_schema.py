import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from hopnet import VALUE, InputError, Protocol
from hopnet.sim import simulate
from launcher.scenario import catalogue
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import load, validate
from launcher.sweep.plan import read_plan
from tests.support import experiment

LINE = ["topology.kind=path", "topology.nodes=3"]


class NoTuple(Protocol):
    shapes = {0: VALUE}


class BareDefault(Protocol):
    parameters = {"period": 0.1}


def event(text):
    return [*LINE, f"event=[{{at = 1, {text}}}]"]


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["network.dealy=1"], "unknown key network.dealy; did you mean 'network.delay'?"),
        (["netwrok.delay=1"], "did you mean 'network'?"),
        (["tolerance=1"], "did you mean 'stop.tolerance'?"),
        (["network.offset=1"], "did you mean 'clocks.offset'?"),
        (["protocol.epsilom=1"], "did you mean 'epsilon'?"),
        (["protocol.name=chaa"], "did you mean 'cha'?"),
        (["protocol.name=nowhere:Thing"], "no module named 'nowhere'"),
        (["protocol.name=numpy:pi"], "not a subclass"),
        ([f"protocol.name={__name__}:NoTuple"], "shapes[0] must map"),
        ([f"protocol.name={__name__}:BareDefault"], "parameters['period'] must be"),
        (["topology.file=~nobody-here/x"], "~nobody-here"),
        (["protocol.name=icha"], "global knowledge"),
        (["protocol.phi=square"], "not one of inverse, log, lambert"),
        (["protocol.pace=0"], "protocol.pace: must be positive"),
        (["topology.kind=cycel"], "did you mean 'cycle'?"),
        (["network.delay=-5ms"], "network.delay: must not be negative"),
        (["network.delay=5 parsecs"], "not a duration"),
        (["network.delay=nan"], "not a duration"),
        (["network.loss=30"], "network.loss: must be less than or equal to 1"),
        (["network.loss=true"], "network.loss: must be a valid number"),
        (["network.airtime=1ms"], "--engine sim"),
        (["network=5"], "network must be a table"),
        (["event.at=1"], "write [[event]]"),
        (["event.0.at=1", "seed.x=1", "seed.x.y=1"], "cannot set seed.x.y"),
        (["stop.tolerance=0"], "greater than 0"),
        (["stop.tolerance=nan"], "finite"),
        (["seed"], "write KEY=VALUE"),
        (["version=2"], "newer hopnet"),
        (["cluster.processes=many"], "per-node"),
        (["readings.values=[1, nan]"], "readings.values[1]: a reading must be finite"),
        ([*LINE, "readings.values=[1, 2]"], "2 readings for 3 nodes"),
        ([*LINE, "readings.values=[1, 2, [3, 4]]"], "same number of columns"),
        ([f"readings.values=[{[0] * 129}]"], "1 to 128 columns"),
        (["topology.range=5"], "needs a topology.file"),
        (["node=[{id = 'x'}]"], "node[0]: unknown node id 'x'"),
        (["node=[{idd = 1}]"], "did you mean 'node.id'?"),
        ([*LINE, "link=[{from = 0, to = 2}]"], "no link between '0' and '2'"),
        (event("action = 'crash'"), "crash needs node"),
        (event("action = 'heal', node = 1"), "heal does not take node"),
        (event("action = 'resume', node = 1"), "cannot resume '1': it is running"),
        (event("action = 'partition', nodes = [0, 1, 2]"), "not all or none"),
        (event("action = 'reading', node = 1, value = [1, 2]"), "must be one number"),
        (["engine=ideal", "network.loss=0.1"], "ideal"),
    ],
)
def test_bad_input_gets_one_line_with_its_cause(overrides, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as caught:
        prepare(load(None, overrides))
    assert "\n" not in str(caught.value)


def test_the_defaults_are_the_papers_network_on_every_engine():
    live, ideal = experiment(engine="live"), experiment(engine="ideal", protocol={"name": "pa"})
    assert (live.graph.size, len(live.graph.links), live.tolerance) == (100, 1000, 0.005)
    assert live.processes >= 2
    assert np.array_equal(live.graph.links, ideal.graph.links)
    assert np.array_equal(live.readings, ideal.readings)
    assert not np.array_equal(live.readings, experiment(seed=2).readings)


@pytest.mark.parametrize(
    ("text", "seconds"), [("5ms", 0.005), ("2 s", 2), ("0.5", 0.5), ("2min", 120)]
)
def test_durations(text, seconds):
    assert load(None, [f"network.delay={text}"]).network.delay == seconds


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_are_found_beside_the_scenario_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "mesh.txt").write_text("a b\nb é\né d\nx y\n", encoding="utf-8")
    (tmp_path / "data.csv").write_text("id,t\né,3\na,1\nb,2\nd,\nx,5\ny,6\n", encoding="utf-8")
    text = """[topology]\r\nfile = "mesh.txt"\r\nlargest_part = true\r\n[readings]\r
file = "data.csv"\r\nmissing = "drop"\r\n[[node]]\r\nid = "é"\r\ndelay = "1s"\r\n"""
    (tmp_path / "scenario.toml").write_bytes(text.encode(encoding))
    made = prepare(load(tmp_path / "scenario.toml")).experiment
    assert dict(zip(made.graph.ids, made.readings, strict=True)) == {"a": 1, "b": 2, "é": 3}
    assert made.faults.nodes[made.graph.index["é"]].delay == 1


@pytest.mark.parametrize("name", [name for name in catalogue.scenarios() if "/" not in name])
def test_a_ready_scenario_does_what_it_says_and_so_does_its_resolved_copy(name, tmp_path):
    assert len(catalogue.description(catalogue.find(name))) > 20
    (tmp_path / "copy.toml").write_text(catalogue.copy_of(catalogue.find(name)))
    prepared = prepare(load(tmp_path / "copy.toml", ["engine=sim"]))
    outcome = simulate(prepared.experiment)
    assert outcome.status == ("not-converged" if name == "literal" else "converged")
    again = prepare(validate(tomllib.loads(prepared.scenario.toml())))
    assert again.scenario == prepared.scenario
    assert again.experiment.events == prepared.experiment.events


def test_the_scenario_of_a_version_1_run_folder_still_runs():
    folder = Path(__file__).parents[2] / "data" / "run-v1"
    stored = json.loads((folder / "summary.json").read_text())
    outcome = simulate(prepare(load(folder / "scenario.toml")).experiment)
    assert outcome.status == stored["status"]
    assert outcome.readings[outcome.alive].tolist() == list(stored["readings"].values())


def test_a_swept_path_in_nobodys_home_is_bad_input_too(tmp_path):
    (tmp_path / "sweep.toml").write_text('[sweep]\n"topology.file" = ["~nobody-here/x"]\n')
    with pytest.raises(InputError, match="no such file"):
        read_plan(tmp_path / "sweep.toml")
