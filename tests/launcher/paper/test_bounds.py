import io
import json
import math

import pytest
from rich.console import Console

from hopnet import ideal
from launcher.paper.bounds import bounds, show
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate


def prepared(**tables):
    return prepare(validate({"engine": "ideal", **tables}))


def shown(result):
    console = Console(file=io.StringIO(), width=100)
    show(json.loads(json.dumps(result, allow_nan=False)), console)
    return console.file.getvalue()


def test_a_triangle_worked_by_hand():
    # c_ij = 1 and x(0) = (0, 3, 3), so V = 4 + 1 + 1. S2 gives γ = 4/3.
    result = bounds(prepared(topology={"kind": "cycle"}, readings={"values": [0, 0, 6]}))
    expected = {
        "alpha": 2,
        "beta": 9,
        "diameter": 1,
        "gamma_general": 3.5,
        "gamma": 4 / 3,
        "potential": 6,
        "link_error": math.sqrt(6),
        "estimate_error": math.sqrt(6),
        "iterations": 9,  # √6 / 2⁹ is the first below 0.005
        "transmissions": 15,
        "seconds": 4 / 3 / 0.005**2,
        "gamma_icha": 16 / 15,
        "gamma_pa": 2,
    }
    assert {key: result[key] for key in expected} == pytest.approx(expected)
    assert "complete, cycle, regular" in shown(result)
    assert "γ by S2" in shown(result)


@pytest.mark.parametrize("phi", ["inverse", "log", "lambert"])
@pytest.mark.kernels
def test_a_run_stays_within_the_promise(phi):
    scenario = prepared(
        topology={"kind": "cycle", "nodes": 12}, protocol={"phi": phi, "pace": 2, "epsilon": 0}
    )
    result, outcome = bounds(scenario), ideal.run(scenario.experiment)
    assert result["transmissions"] / 10 < outcome.transmissions <= result["transmissions"]
    assert result["seconds"] / 100 < outcome.seconds <= result["seconds"]


def test_equal_readings_need_no_iteration():
    result = bounds(prepared(topology={"kind": "path"}, readings={"values": [[1, 2]] * 4}))
    assert (result["iterations"], result["seconds"], result["transmissions"]) == (0, 0, 12)


def test_what_is_left_out_is_said():
    topology = {"kind": "grid", "nodes": 2500}
    result = bounds(
        prepared(engine="sim", topology=topology, network={"loss": 0.1}, protocol={"name": "a2"})
    )
    assert (result["diameter"], result["gamma_pa"], result["gamma_ratio"]) == (98, None, None)
    assert "up to 1,000 nodes" in shown(result)
    assert "no faults" in shown(result)
