import math
import random
from collections import defaultdict

import numpy as np
import pytest

from hopnet import Conditions, Refused
from hopnet.parameters import resolve
from hopnet.protocols.aha import Aha
from hopnet.protocols.shares.messages import Update
from hopnet.sim import Simulator
from hopnet.wire import Codec
from tests import schedules
from tests.support import experiment, sim

SMALL = {"protocol": {"name": "aha"}, "topology": {"nodes": 20, "degree": 5}}
EXACT = {"tolerance": 1e-9}


def updates(monkeypatch, **tables):
    """Node -> the (estimate, level) of each of its updates."""
    said, fire = defaultdict(list), Aha.update_links

    def record(node, now, note):
        fire(node, now, note)
        said[node.address].append((node.estimate, node.level))

    with monkeypatch.context() as patch:
        patch.setattr(Aha, "update_links", record)
        assert sim(**tables).status == "converged"
    return said


def run_for(simulator, seconds):
    until = simulator.now + seconds
    while simulator.step(until):
        pass
    simulator.now = until
    return [agent.protocol for agent in simulator.driver.agents.values()]


def test_delay_duplicates_and_clocks_do_not_change_the_numbers(monkeypatch):
    clean = updates(monkeypatch, **SMALL, stop=EXACT)
    rough = updates(
        monkeypatch,
        **SMALL,
        stop=EXACT,
        network={"duplicate": 0.2, "delay": "5ms", "jitter": "2ms"},
        clocks={"offset": 1e4, "drift_ppm": 1000},
    )
    assert len(clean) >= 15
    for node, said in clean.items():
        assert np.array(rough[node][:10]) == pytest.approx(np.array(said[:10]), abs=1e-12)


def test_the_unit_of_the_readings_does_not_matter(monkeypatch):
    values = np.random.default_rng(1).random(20)
    plain, tiny = (
        updates(
            monkeypatch,
            **SMALL,
            readings={"values": (unit * values).tolist()},
            stop={"tolerance": unit * 1e-6},
        )
        for unit in (1, 2.0**-80)
    )
    assert tiny == {node: [(x * 2.0**-80, k) for x, k in said] for node, said in plain.items()}


def test_a_star_needs_only_the_start_up_and_one_update_by_its_hub():
    outcome = sim(protocol={"name": "aha"}, topology={"kind": "star", "nodes": 12}, stop=EXACT)
    assert (outcome.status, outcome.transmissions) == ("converged", 2 * 12 + 1)


@pytest.mark.parametrize("offset", [0, -0.5, 1e6])
def test_a_settled_network_rests_and_sends_no_more_numbers(offset):
    values = (np.random.default_rng(2).random(20) + offset).tolist()
    simulator = Simulator(experiment(**SMALL, readings={"values": values}))
    nodes = run_for(simulator, 20)
    assert all(node.resting for node in nodes)
    assert [node.estimate for node in nodes] == pytest.approx([np.mean(values)] * 20, rel=1e-12)
    sent = simulator.transmissions
    run_for(simulator, 30)
    assert simulator.transmissions == sent


@pytest.mark.parametrize(
    "events",
    [
        [{"action": "reading", "value": 3}],
        [{"action": "crash"}],
        [{"action": "crash"}, {"action": "restart"}],
    ],
)
def test_a_resting_network_wakes_and_recovers_about_as_cheaply_as_it_started(events):
    tables = SMALL | {"network": {"delay": "2ms"}}
    events = [{"at": 20 * k, "node": 3, **event} for k, event in enumerate(events, 1)]
    before = sim(**tables, event=events[:-1], stop=EXACT | {"hold": 15}).node_transmissions.sum()
    outcome = sim(**tables, event=events, stop=EXACT)
    assert outcome.status == "converged"
    assert 0 < outcome.transmissions - before < 1.5 * sim(**tables, stop=EXACT).transmissions


def test_a_restarted_node_joins_its_neighbours_round():
    tables = {
        "protocol": {"name": "aha", "period": "100ms"},
        "topology": {"kind": "cycle", "nodes": 20},
        "event": [{"at": 4, "action": "restart", "node": 5}],
    }
    simulator = Simulator(experiment(**tables))
    before = run_for(simulator, 3.99)[5].round
    assert before > 30
    assert run_for(simulator, 0.5)[5].round > before


@pytest.mark.parametrize("seed", range(12))
def test_the_mean_is_exact_after_random_faults_and_events(seed):
    assert schedules.check(seed, "aha") > 0


def pair_of_triangle():
    """Nodes 0 and 1 of a triangle, once they have met and have given node 2 up."""
    settings = resolve(Aha.parameters, {}, Conditions())
    nodes = [Aha(me, [1 - me, 2], float(me), random.Random(me), settings) for me in (0, 1)]
    for node in nodes:
        node.start(0.0)
    while (now := min(node.deadline for node in nodes)) < 10:
        node = min(nodes, key=lambda node: node.deadline)
        node.deadline = math.inf
        node.timer(now)
        while any(node.outbox for node in nodes):
            for sender, receiver in (nodes, nodes[::-1]):
                while sender.outbox:
                    receiver.receive(now, 0, sender.outbox.pop(0)[1])
    return nodes


def next_update(node, note):
    stamp = node.links.roster.stamp()
    return Update(node.shares.number + 1, stamp, b"", 9.0, bytes(node.shares.acks), note)


def test_a_negative_note_is_refused():
    node, other = pair_of_triangle()
    with pytest.raises(Refused):
        node.receive(10, 0, next_update(other, -1))
    assert node.estimate == pytest.approx(0.5)


def test_a_neighbour_in_the_highest_round_cannot_make_a_note_too_large_to_send():
    node, other = pair_of_triangle()
    note = 2**64 - 512
    node.receive(10, 0, next_update(other, note))
    node.timer(11)
    (update,) = [message for _, message in node.outbox if type(message) is Update]
    assert update.note < note
    assert Codec(1, Aha.shapes).encode(0, None, update)[1] == 1
