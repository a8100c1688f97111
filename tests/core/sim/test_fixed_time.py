"""`stop.after`, and what it reports: tracking, and when the nodes called themselves settled."""

import math

import numpy as np
import pytest

from hopnet import InputError
from hopnet.experiment.tracking import Tracker
from hopnet.network.faults import Event, Faults, NodeFaults
from hopnet.sim import Simulator
from tests.support import experiment, sim

# The mean is 1. The worst error is 2 until 1 s, 1 until 3 s, and 0 from then on.
STEPS = {
    "topology": {"kind": "path"},
    "readings": {"values": [3, 0, 0]},
    "protocol": {"name": "tests.probes:Stepper"},
}


def test_the_run_lasts_exactly_that_long_and_counts_everything():
    outcome = sim(**STEPS, stop={"after": 10.5})
    assert (outcome.status, outcome.seconds) == ("converged", 10.5)
    assert outcome.node_datagrams.tolist() == [10, 10, 10]
    assert outcome.tracking.within == pytest.approx(7.5 / 10.5, abs=1e-3)
    assert outcome.tracking[1:] == (0, 2)
    assert outcome.settled == (3, 9, outcome.node_bytes.sum() * 9 / 30)


def test_only_the_end_is_judged():
    outcome = sim(**STEPS, stop={"after": 2.5})
    assert (outcome.status, outcome.settled, outcome.tracking) == ("not-converged", None, (0, 1, 2))
    assert "stop.after" in outcome.cause


def test_settled_counts_from_the_last_unrest_and_leaves_out_the_dead():
    restart = {"at": 5.25, "action": "restart", "node": 1}
    assert sim(**STEPS, event=[restart], stop={"after": 10}).settled.seconds == 7.25
    crash = {"at": 2.5, "action": "crash", "node": 2}
    assert sim(**STEPS, event=[crash], stop={"after": 10}).settled.seconds == 2.5


def test_a_budget_that_cuts_the_run_short_is_no_success():
    outcome = sim(topology={"nodes": 10, "degree": 9}, stop={"after": 99, "flood_budget": 1})
    assert outcome.max_error < 0.005
    assert (outcome.status, outcome.seconds < 99) == ("not-converged", True)


def test_the_ideal_engine_has_no_clock_for_it():
    with pytest.raises(InputError, match=r"stop\.after"):
        experiment(engine="ideal", stop={"after": 1})


def test_tracking_keeps_its_quantiles_in_bounded_memory():
    rng = np.random.default_rng(1)
    errors, seconds = rng.random(70_000), rng.integers(1, 4, 70_000)
    tracker = Tracker(0.25)
    for spell in zip(errors.tolist(), seconds.tolist(), strict=True):
        tracker.add(*spell)
    each_second = np.repeat(errors, seconds)
    expected = ((each_second <= 0.25).mean(), *np.quantile(each_second, [0.5, 0.95]))
    assert tracker.result() == pytest.approx(expected, abs=1e-3)
    assert len(tracker._spells) < 20_000


@pytest.mark.parametrize("protocol", ["cha", "aha", "push-sum", "flooding"])
def test_a_clock_set_back_silences_nobody(protocol):
    tables = {"topology": {"kind": "path"}, "readings": {"values": [0, 3, 6]}}
    simulator = Simulator(experiment(protocol={"name": protocol}, **tables))
    while simulator.step(5):
        pass
    back = Faults(nodes={1: NodeFaults(clock_offset=-1e6)})
    simulator.driver.apply(5, Event(5, "faults", faults=back))
    simulator.driver.apply(5, Event(5, "reading", (1,), 6.0))
    simulator.now = 5
    while simulator.step(15):
        pass
    assert simulator.driver.estimates() == pytest.approx([4] * 3, abs=1e-6)
    assert simulator.driver.next_due() < math.inf
