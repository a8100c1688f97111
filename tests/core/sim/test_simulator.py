import math

import numpy as np
import pytest

from hopnet.sim import Simulator
from launcher.runs.summary import summarise
from tests.launcher.cluster.probes import Stopwatch
from tests.support import experiment, sim

SMALL = {"nodes": 20, "degree": 6}
LINE = {"topology": {"kind": "path"}, "readings": {"values": [0, 1, 5, 10]}}
ROUGH = {
    "topology": SMALL,
    "network": {"delay": "5ms", "jitter": "5ms", "loss": 0.2, "duplicate": 0.1},
    "clocks": {"offset": 0.1, "drift_ppm": 100},
    "event": [{"at": 0.5, "action": "crash", "node": 3}],
}


class PingPong(Stopwatch):
    def receive(self, now, link, message):
        self.send(0, now)


class Restless(Stopwatch):
    def timer(self, now):
        self.deadline = now


def test_one_seed_gives_one_run():
    first, again, other = sim(**ROUGH), sim(**ROUGH), sim(seed=2, **ROUGH)
    assert first.status == "converged"
    assert first.trace == again.trace != other.trace
    assert summarise("sim", experiment(**ROUGH), first) == summarise(
        "sim", experiment(**ROUGH), again
    )


def test_timers_run_on_skewed_clocks_and_messages_take_their_delay():
    outcome = sim(
        protocol={"name": f"{Stopwatch.__module__}:Stopwatch"},
        topology={"kind": "path"},
        readings={"values": [-5, -6]},
        network={"delay": 0.1},
        node=[{"id": 0, "clock_offset": -1, "drift_ppm": 250_000, "delay": 0.02}],
        link=[{"from": 1, "to": 0, "delay": 0.2}],
    )
    # Node 0's clock reads 1 at 1.6 s. Node 1 sends at 1 s, which node 0 hears at 1.2 s.
    assert outcome.estimates == pytest.approx([-1 + 1.25 * 1.2, 1.6 + 0.12])
    assert "silent" in outcome.cause


def test_the_count_stops_at_the_first_moment_within_tolerance():
    simulator = Simulator(experiment(topology=SMALL))
    mean = simulator.experiment.readings.mean()
    while max(abs(estimate - mean) for estimate in simulator.driver.read()[0]) > 0.005:
        simulator.step(math.inf)
    held = sim(topology=SMALL, stop={"hold": 5})
    assert (held.seconds, held.transmissions) == (simulator.now, simulator.transmissions)
    assert held.node_transmissions.sum() > 2 * held.transmissions
    assert held.trace[-1].seconds == pytest.approx(held.seconds + 5)


def test_each_side_of_a_split_is_judged_on_its_own_mean():
    tables = {**LINE, "event": [{"at": 1, "action": "partition", "nodes": [0, 1]}]}
    outcome = sim(**tables)
    assert outcome.estimates == pytest.approx([0.5, 0.5, 7.5, 7.5], abs=0.005)
    summary = summarise("sim", experiment(**tables), outcome)
    assert (summary["status"], summary["true_mean"]) == ("converged", None)


@pytest.mark.parametrize(
    ("stop", "word"), [({"timeout": 0.1}, "time"), ({"flood_budget": 0.2}, "budget")]
)
def test_limits(stop, word):
    outcome = sim(topology=SMALL, stop=stop)
    assert outcome.status == "not-converged"
    assert word in outcome.cause
    assert outcome.transmissions <= 80


def test_total_loss_is_no_success():
    assert sim(**LINE, network={"loss": 1}, stop={"timeout": 10}).status == "not-converged"


def test_a_run_that_ends_before_its_last_event_has_not_converged():
    outcome = sim(**LINE, stop={"timeout": 30}, event=[{"at": 60, "action": "crash", "node": 0}])
    assert outcome.max_error < 1e-9
    assert outcome.status == "not-converged"
    assert "before the last event" in outcome.cause


@pytest.mark.parametrize("name", ["PingPong", "Restless"])
def test_a_protocol_that_never_lets_time_pass_fails_instead_of_hanging(name, monkeypatch):
    monkeypatch.setattr("hopnet.sim.simulator._STEPS_AT_ONCE", 2000)
    outcome = sim(
        protocol={"name": f"{__name__}:{name}"},
        topology={"kind": "path"},
        readings={"values": [0, 1]},
    )
    assert outcome.status == "failed"
    assert "no time passes" in outcome.cause


def test_vector_readings_share_their_messages():
    rng = np.random.default_rng(1)
    readings = rng.random((20, 3)) * [1, 10, 100]
    outcome = sim(topology=SMALL, readings={"values": readings.tolist()}, stop={"tolerance": 1e-9})
    assert outcome.estimates == pytest.approx(np.tile(readings.mean(axis=0), (20, 1)), abs=1e-9)
    assert outcome.node_datagrams.sum() < outcome.transmissions / 2


def test_epsilon_is_what_keeps_messages_from_colliding():
    def collided(epsilon):
        tables = {"network": {"airtime": "1ms"}, "protocol": {"epsilon": epsilon}}
        outcome = sim(topology=SMALL, stop={"tolerance": 1e-6}, **tables)
        assert outcome.status == "converged"
        return outcome.dropped["injected"] / outcome.node_datagrams.sum()

    assert collided(0.001) > 1.5 * collided(0.2) > 0


def test_a_full_neighbour_table_is_named_as_the_cause():
    star = {"kind": "star", "nodes": 203, "discover": True}
    outcome = sim(protocol={"name": "healing-tree"}, topology=star, stop={"after": 3})
    assert outcome.status == "not-converged"
    assert "neighbour table was full" in outcome.cause
    assert outcome.dropped["table_full"] > outcome.dropped["invalid"] == 0
