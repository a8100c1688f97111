"""The events `node` and `link`, in both engines and from Python."""

import tomllib

import networkx as nx
import pytest

from hopnet import Cluster, InputError, run
from hopnet.experiment.judge import Judge
from hopnet.network.channel import Channel
from hopnet.sim import Simulator
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import load
from tests.support import experiment, live, sim

PATH = {"topology": {"kind": "path"}, "readings": {"values": [0, 0, 9]}}
TICKER = {"name": "tests.probes:Ticker", "period": 1}


def heard(*events, until=3.5, **tables):
    """At node 1: its clock less node 0's, when each tick of node 0 arrived."""
    simulator = Simulator(experiment(**PATH, protocol=TICKER, event=[*events], **tables))
    while simulator.step(until):
        pass
    return [seconds for _, seconds in simulator.driver.agents[1].protocol.heard]


def node(at, name, **keys):
    return {"at": at, "action": "node", "node": name, **keys}


def link(at, sender, receiver, **keys):
    return {"at": at, "action": "link", "from": sender, "to": receiver, **keys}


def test_a_nodes_delay_adds_to_all_that_it_sends_from_then_on():
    events = node(0.5, 0, delay=0.2), node(1.5, 0, clock_offset=0), node(2.5, 0, reset=True)
    assert heard(*events, network={"delay": 0.1}) == pytest.approx([0.1, 0.3, 0.3, 0.1])


def test_a_links_values_replace_the_networks_in_one_direction():
    events = link(0.5, 1, 0, delay=0.4), link(1.5, 0, 1, delay=0.2), link(2.5, 0, 1, reset=True)
    assert heard(*events, network={"delay": 0.1}) == pytest.approx([0.1, 0.1, 0.2, 0.1])
    assert heard(link(0.5, 1, 0, loss=1, one_way=False), link(2.5, 0, 1, loss=0)) == [0, 0]


def test_a_clock_steps_both_ways_and_a_new_drift_is_no_step():
    steps = node(0.5, 1, clock_offset=60), node(1.5, 1, clock_offset=-60), node(2.5, 1, reset=True)
    assert heard(*steps) == pytest.approx([0, 60, -60, 0])
    drifts = node(0.5, 1, drift_ppm=1e5), node(2.5, 1, drift_ppm=0)
    assert heard(*drifts) == pytest.approx([0, 0.05, 0.15, 0.2])


def test_a_timer_waits_no_longer_for_a_step_back_and_rings_at_once_after_a_step_past_it():
    assert heard(node(0.5, 0, clock_offset=-60)) == pytest.approx([0, 60, 60, 60])
    assert heard(node(0.5, 0, clock_offset=60), until=0.6) == pytest.approx([0, -60])


def test_a_link_that_loses_everything_splits_the_network():
    outcome = sim(**PATH, event=[link(1, 2, 1, loss=1)])
    assert (outcome.status, outcome.targets.tolist()) == ("converged", [0, 0, 9])


def test_the_default_pace_suits_the_slowest_that_a_node_or_link_gets():
    paces = [
        experiment(**PATH, **tables).settings
        for tables in (
            {"node": [{"id": 0, "delay": 1}], "link": [{"from": 1, "to": 2, "delay": 2}]},
            {"event": [node(1, 0, delay=1), link(1, 1, 2, delay=2), node(2, 0, delay=0)]},
            {},
        )
    ]
    assert paces[0] == paces[1] != paces[2]


@pytest.mark.parametrize("step", [-3600, 0.4, 3600])
@pytest.mark.parametrize("protocol", ["cha", "healing-tree"])
def test_sleeping_radios_find_each_other_after_a_step(protocol, step):
    events = [
        node(200, 1, clock_offset=step),
        {"at": 201, "action": "reading", "node": 0, "value": 3},
    ]
    radio = {"kind": "802.15.4", "sleep": 0.25}
    outcome = sim(**PATH, radio=radio, protocol={"name": protocol}, event=events)
    assert (outcome.status, outcome.targets[0]) == ("converged", 4)


@pytest.mark.waits(3)
@pytest.mark.parametrize("processes", [1, "per-node"])
def test_live_receivers_in_any_process_see_a_senders_delay_and_their_own_step(processes):
    """Node 0 speaks at 1 s, by a clock that is not set."""
    events = [node(0, 0, delay=0.5), node(0, 1, clock_offset=-100), link(0, 0, 2, delay=1000)]
    outcome = live(
        topology={"kind": "star"},
        readings={"values": [0, 0, -7, 0]},
        protocol={"name": "tests.launcher.cluster.probes:Stopwatch"},
        cluster={"processes": processes},
        event=events,
        stop={"after": 2.5},
    )
    _, stepped, unreached, plain = outcome.estimates
    assert unreached == -7
    assert 1.5 <= stepped + 100 <= 2.5 + outcome.late
    assert 1.5 <= plain <= 2.5 + outcome.late


async def test_all_that_python_did_is_in_the_saved_scenario(tmp_path):
    late = {"at": 1000, "action": "crash", "node": 0}
    own = {"link": [{"from": 1, "to": 0, "loss": 0.1}], "event": [late], "out": tmp_path}
    async with Cluster(nx.path_graph(3), [[0, 1], [0, 1], [9, 1]], **own) as cluster:
        await cluster.inject("node", 2, delay="3ms", clock_offset="-2s")
        await cluster.inject("link", link=(1, 2), jitter="1ms")
        await cluster.set_faults(network={"delay": "2ms", "jitter_shape": "normal"})
        with pytest.raises(InputError, match="node does not take loss"):
            await cluster.inject("node", 2, loss=0.5)
        await cluster.inject("reading", 0, value=[3, 4])
        await cluster.set_faults(clocks={"drift_ppm": 50})
        kept = cluster._live.faults()
        await cluster.set_faults(link=[{"from": 0, "to": 1, "loss": 0.2}])
        final = cluster._live.faults()
    assert kept.channel(1, 2) == Channel(0.002, 0.001, 0, 0)
    saved = tmp_path / "scenario.toml"
    assert "crash" not in [event["action"] for event in tomllib.loads(saved.read_text())["event"]]
    judge = Judge(again := prepare(load(saved)).experiment)
    for event in again.events:
        judge.apply(event)
    replayed = judge.medium.faults
    assert replayed.jitter_shape == "normal"
    for one, other in ((0, 1), (1, 0), (1, 2), (2, 1)):
        assert replayed.channel(one, other) == final.channel(one, other)
        assert replayed.clock(1, one) == final.clock(1, one)
    assert final.channel(2, 1).delay == 0.005
    assert run(scenario=saved, engine="sim").true_mean == [4, 2]
