import os
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hopnet
from hopnet import InputError, ideal, protocols
from hopnet.parameters import resolve
from launcher.scenario import defaults
from tests.support import experiment

pytestmark = pytest.mark.kernels

ITERATIVE = ["cha", "cha-literal", "icha", "rha", "pa", "a2", "drg"]
ALL = [*ITERATIVE, "cp", "flooding", "tree"]


def setup(name="cha", **tables):
    tables = {"topology": {"nodes": 20, "degree": 6}, "protocol": {"name": name}, **tables}
    return experiment(engine="ideal", **tables)


@pytest.mark.parametrize("name", [*ITERATIVE, "flooding", "tree"])
def test_it_reaches_the_mean_of_every_column(name):
    values = np.random.default_rng(2).normal(size=(20, 2)) * [1, 100]
    outcome = ideal.run(setup(name, readings={"values": values.tolist()}, stop={"tolerance": 1e-9}))
    assert outcome.status == "converged"
    assert np.abs(outcome.estimates - values.mean(axis=0)).max() <= 1.001e-9
    assert outcome.transmissions == outcome.node_transmissions.sum()
    assert (outcome.node_bytes == 8 * outcome.node_transmissions).all()
    assert (outcome.seconds > 0) == name.startswith("cha")


@pytest.mark.parametrize("name", ITERATIVE)
def test_it_stops_at_the_first_iteration_within_tolerance(name):
    kernel = ideal.start(setup(name))
    while np.abs(kernel.network.estimates - kernel.readings.mean()).max() > 0.005:
        kernel.advance(1, 10**9)
    assert ideal.run(setup(name)).transmissions == kernel.network.reals.sum()


@pytest.mark.parametrize("name", ALL)
def test_the_seed_decides_the_numbers_and_tracing_does_not(name):
    traced = setup(name, stop={"flood_budget": 3})
    one, other = ideal.run(traced), ideal.run(replace(traced, traced=False))
    assert one.estimates.tolist() == other.estimates.tolist()
    assert one.node_datagrams.tolist() == other.node_datagrams.tolist()
    assert other.trace == other.frames == []
    if name not in ("icha", "flooding"):
        reseeded = ideal.run(replace(traced, seed=2))
        assert (reseeded.seconds, *reseeded.node_datagrams) != (one.seconds, *one.node_datagrams)


@pytest.mark.parametrize("name", [*ITERATIVE, "flooding", "tree"])
def test_a_budget_is_enough_only_if_it_covers_the_last_iteration(name):
    free = setup(name)
    needed = ideal.run(free).transmissions
    assert ideal.run(replace(free, budget=needed)).status == "converged"
    for budget in (needed - 1, 1):
        short = ideal.run(replace(free, budget=budget))
        assert (short.status, short.transmissions) == ("not-converged", budget)
        assert "budget" in short.cause


@pytest.mark.parametrize("name", [*ITERATIVE, "tree"])
def test_a_tolerance_out_of_reach_ends_without_waiting_for_the_timeout(name):
    # The estimates may hit the mean to the last bit, so only a negative tolerance is out of reach.
    free = setup(name, topology={"kind": "cycle", "nodes": 30})
    outcome = ideal.run(replace(free, tolerance=-1.0))
    assert outcome.status == "not-converged"
    assert "rounding" in outcome.cause
    assert outcome.max_error < 1e-12


def test_cp_settles_beside_the_mean_where_algebra_says():
    # With β = 1 each of two nodes tells the other K = 1/2, so x̂_0 = (0 + 1/2)/(3/2).
    outcome = ideal.run(
        setup(
            protocol={"name": "cp", "beta": 1},
            topology={"kind": "path", "nodes": 2},
            readings={"values": [0, 1]},
        )
    )
    assert outcome.status == "not-converged"
    assert outcome.estimates == pytest.approx([1 / 3, 2 / 3])


def test_the_timeout_is_wall_time():
    outcome = ideal.run(setup("cp", stop={"tolerance": 1e-12, "timeout": "1ms"}))
    assert outcome.status == "not-converged"
    assert "timeout" in outcome.cause


def test_the_trace_runs_from_start_up_to_the_verdict():
    outcome = ideal.run(setup(stop={"tolerance": 1e-9}))
    first, *_, last = outcome.trace
    assert (first.transmissions, first.datagrams, first.seconds) == (40, 20, 0)
    assert (last.transmissions, last.max_error) == (outcome.transmissions, outcome.max_error)
    assert (np.diff([sample.potential for sample in outcome.trace]) < 0).all()
    assert outcome.frames[-1].estimates.tolist() == outcome.estimates.tolist()


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"network": {"loss": 0.1}}, "network.loss"),
        ({"network": {"delay": "1ms"}}, "network.delay"),
        ({"clocks": {"offset": 1}}, "clocks.offset"),
        ({"node": [{"id": "0", "delay": 1}]}, r"\[\[node\]\]"),
        ({"event": [{"at": 1, "action": "crash", "node": "0"}]}, r"\[\[event\]\]"),
        ({"protocol": {"name": "push-sum"}}, "no kernel for 'push-sum'"),
    ],
)
def test_what_the_model_lacks_is_refused(tables, named):
    with pytest.raises(InputError, match=named):
        ideal.run(experiment(**tables))


@pytest.mark.fresh_processes
def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_checking_a_scenario_does_not_import_numba():
    code = "import sys, tests.support; tests.support.experiment(engine='ideal')\n"
    code += "print('numba' in sys.modules)"
    assert python(code, cwd=Path(__file__).parents[3]) == "False"


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # Files stand where the folders would be, because permissions do not stop root.
    package = tmp_path / "hopnet"
    shutil.copytree(Path(hopnet.__file__).parent, package, ignore=shutil.ignore_patterns("__pyc*"))
    (blocked := package / "ideal" / "__pycache__").touch()
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    code = """if True:
        import numpy as np
        from hopnet.network import graph
        from hopnet import experiment, ideal
        pair = graph.Graph(["a", "b"], np.array([[0, 1]]))
        outcome = ideal.run(experiment.Experiment(pair, np.array([1.0, 2.0]), "pa", {}))
        print(ideal.__file__, outcome.estimates.tolist())
    """
    found = python(code, cwd=tmp_path, env=environment)
    assert found == f"{package.resolve() / 'ideal/__init__.py'} [1.5, 1.5]"


@cache
def networks(degree):
    """Fifty runs for any protocol, each with the conditions that its defaults follow from."""
    tables = {"topology": {"degree": degree}, "stop": {"flood_budget": 3}}
    runs = (replace(setup(seed=seed, **tables), traced=False) for seed in range(1, 51))
    return [(run, defaults.conditions("ideal", run, thorough=False)) for run in runs]


def mean_transmissions(name, degree):
    parameters = protocols.load(name).parameters
    runs = (
        replace(run, protocol=name, settings=resolve(parameters, {}, site))
        for run, site in networks(degree)
    )
    return np.mean([ideal.run(run).transmissions for run in runs])


# Means over 50 other networks of 100 nodes, from a separate implementation of the paper.
@pytest.mark.parametrize(
    ("name", "at_20", "at_60"),
    [
        ("pa", 6881, 2519),
        ("cp", 28942, 25113),
        ("a2", 6989, 9190),
        ("drg", 1930, 593),
        ("rha", 2778, 745),
        ("icha", 1369, 570),
        ("cha", 1366, 571),
    ],
)
def test_mean_costs_match_a_separate_implementation(name, at_20, at_60):
    assert mean_transmissions(name, 20) == pytest.approx(at_20, rel=0.15)
    assert mean_transmissions(name, 60) == pytest.approx(at_60, rel=0.15)


def test_cha_halves_the_cost_of_drg_on_sparse_networks():
    assert 0.4 <= 1 - mean_transmissions("cha", 10) / mean_transmissions("drg", 10) <= 0.6
