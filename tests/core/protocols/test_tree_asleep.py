"""The tree on radios that sleep, with the settings of the ready scenario `battery`."""

from statistics import fmean

import pytest

from hopnet.network.faults import Event
from hopnet.sim import Simulator
from launcher.scenario import catalogue
from launcher.scenario.schema import read_document
from tests.support import experiment, sim

READY = read_document(catalogue.find("battery"))
TABLES = {key: READY[key] for key in ("radio", "protocol", "network", "clocks")}
SMALL = TABLES | {"topology": {"nodes": 24, "degree": 8}}
QUIET = 900.0


def nodes_at_rest(**tables):
    simulator = Simulator(experiment(stop={"after": 2 * QUIET}, **tables))
    simulator.run()
    return [agent.protocol for agent in simulator.driver.agents.values()]


def test_with_fixed_readings_radios_are_on_for_a_thousandth_of_the_time():
    """As a mean over seeds: a single start with several rival trees can cost a little more."""
    runs = [sim(seed=seed, stop={"after": "2h"}, **TABLES) for seed in range(1, 11)]
    assert {run.status for run in runs} == {"converged"}
    assert fmean(run.radio.battery.duty.mean() for run in runs) <= 0.001


def test_no_node_of_a_crowd_gets_all_the_others_as_children():
    nodes = nodes_at_rest(topology={"kind": "complete", "nodes": 40}, **TABLES)
    assert sum(len(node.children) for node in nodes) == 39
    assert max(len(node.children) for node in nodes) <= 20


def test_a_message_that_was_for_another_is_not_taken_for_lost():
    readings = [{"at": 600 + 20 * n, "action": "reading", "node": n, "value": 5} for n in range(24)]
    nodes = nodes_at_rest(event=readings, **SMALL)
    assert {node.relatives.estimator.loss for node in nodes} == {0}


def test_a_parent_that_seldom_hears_fails_its_trial():
    """Node 2 hears both 0 and 1 well, and only the radio's tries show that 0 is no use."""
    tables = TABLES | {"topology": {"kind": "complete", "nodes": 3}, "network": {}}
    for seed in range(1, 7):
        nodes = nodes_at_rest(seed=seed, link=[{"from": 2, "to": 0, "loss": 0.995}], **tables)
        assert 2 not in [child.address for child in nodes[0].children]
        assert {node.nodes_covered() for node in nodes} == {3}


def test_a_node_on_trial_is_nobodys_parent():
    """It may yet fail, and take another depth. Its children would then need a new tree."""
    poor = [{"from": node + 1, "to": node, "loss": 0.9} for node in range(5)]
    tables = TABLES | {"topology": {"kind": "path", "nodes": 6}, "link": poor}
    trials = 0
    for seed in range(1, 21):
        simulator = Simulator(experiment(seed=seed, **tables))
        places = [agent.protocol.position for agent in simulator.driver.agents.values()]
        while simulator.step(3 * QUIET):
            trials += any(place.on_trial for place in places)
            joining = [place.parent.address for place in places if place.parent and place.on_trial]
            assert not any(places[parent].on_trial for parent in joining)
    assert trials


def test_a_node_leaves_a_parent_that_costs_many_tries_for_each_report():
    simulator = Simulator(experiment(topology={"kind": "complete", "nodes": 30}, **TABLES))
    while simulator.step(QUIET):
        pass
    nodes = [agent.protocol for agent in simulator.driver.agents.values()]
    node = max(nodes, key=lambda each: each.position.depth)
    parent = nodes[node.position.parent.address]
    simulator._apply(Event(QUIET, "link", (node.address, parent.address), {"loss": 0.85}))
    for minute in range(1, 20):
        simulator._apply(Event(QUIET + 60 * minute, "reading", (node.address,), float(minute)))
        while simulator.step(simulator.now + 59):
            pass
    assert node.position.parent.address != parent.address
    assert node.address not in [child.address for child in parent.children]
    assert {each.nodes_covered() for each in nodes} == {30}


@pytest.mark.parametrize("trouble", ["crash", "root", "restart", "partition"])
@pytest.mark.parametrize("seed", [1, 2])
def test_it_heals_within_four_quiet(trouble, seed):
    nodes, at = nodes_at_rest(seed=seed, **SMALL), 2 * QUIET
    root = nodes[0].position.name[1]
    hub = max((n for n in nodes if n.address != root), key=lambda n: len(n.children)).address
    events = {
        "crash": [{"action": "crash", "node": hub}],
        "root": [{"action": "crash", "node": root}],
        "restart": [{"action": "restart", "node": hub}],
        "partition": [{"action": "partition", "nodes": [*range(10)]}, {"action": "heal"}],
    }[trouble]
    events = [{"at": at + 4 * QUIET * place} | event for place, event in enumerate(events)]
    last = events[-1]["at"]
    outcome = sim(seed=seed, event=events, stop={"after": last + 4 * QUIET}, **SMALL)
    assert outcome.status == "converged"
    assert outcome.settled
