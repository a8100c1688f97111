"""A run in which nothing is averaged is refused, or says so."""

import io

import networkx as nx
import pytest
from rich.console import Console

from hopnet import run
from hopnet.errors import InputError
from hopnet.sim import simulate
from launcher.cli.terminal import show_summary
from launcher.runs.summary import summarise
from launcher.sweep.job import Job
from tests.advice import follow
from tests.launcher.scenario.recordings import both, rows, said, trace
from tests.support import experiment

UPWARDS = [(0, 1, 0, 0.9), (0, 2, 1, 0.8), (60, 1, 0, 0.7)]
LATE = [(0, 0, 1, 0), (1, 0, 1, 0), *both(10, 0, 1, 1), *both(20, 1, 2, 1), (30, 1, 2, 0)]


def test_links_logged_one_way_can_be_taken_as_working_both_ways(network, saved):
    with pytest.raises(InputError, match=r"no node ever has a neighbour.*logged one way only"):
        network(topology=trace(*UPWARDS))
    (built,) = follow(saved(topology=trace(*UPWARDS)))
    assert sorted(rows(built.recording.links)) == sorted(
        [*both(0, 0, 1, 0.9), *both(0, 1, 2, 0.8), *both(60, 0, 1, 0.7)]
    )


def test_a_direction_that_was_measured_as_dead_stays_dead(network):
    with pytest.raises(InputError, match=r"dead in one direction; name another trace$"):
        network(topology=trace((0, 0, 1, 1), (0, 1, 0, 0)))


def test_directions_that_never_work_at_the_same_time(network):
    turns = [(0, 0, 1, 1), (0, 1, 0, 0), (9, 0, 1, 0), (9, 1, 0, 1)]
    with pytest.raises(InputError, match="no node ever has a neighbour"):
        network(topology=trace(*turns), stop={"after": 20})


def test_a_trace_that_is_mostly_one_way_gets_a_note(network):
    notes = said(network(topology=trace(*UPWARDS, (0, 0, 1, 1))))
    assert "leave 2 parts" in notes
    assert "replay.both_ways = true" in notes


def test_a_trace_whose_links_come_later(network, saved):
    with pytest.raises(InputError, match=r"at the start.*replay.start to 2024-03-11T09:00:20"):
        network(topology=trace(*LATE), replay={"speed": 3})
    later, whole = follow(saved(topology=trace(*LATE)))
    assert (len(later.recording.first_delivery()), whole.recording.end) == (4, 30)
    assert "at the start leave 2 parts" in said(network(topology=trace(*LATE), stop={"hold": 15}))


@pytest.mark.parametrize(
    ("tables", "advice"),
    [
        ({}, r"\); set topology.largest_part = true$"),
        ({"stop": {"after": 5}}, r"\); set topology.largest_part = true$"),
        ({"replay": {"channel": 11}}, "choose another replay.channel"),
    ],
)
def test_more_of_a_trace_is_offered_only_if_it_has_more_links(network, tables, advice):
    dead = [*both(0, 0, 1, 1), *both(0, 1, 2, 0), *both(9, 0, 1, 0.5)]
    with pytest.raises(InputError, match=advice):
        network(topology=trace(*dead), **tables)
    with pytest.raises(InputError, match=r"remove stop.after"):
        network(topology=trace(*dead, *both(20, 1, 2, 1)), stop={"after": 5})


def test_nodes_that_move_out_of_range_of_all_are_given_a_range(saved):
    walkers = {"nodes": 6, "degree": 3, "range": 1e-3}
    (built,) = follow(saved(topology=walkers, mobility={"speed": 1e-3}))
    assert built.graph.size == 6


APART = {"file": "id,time,x,y\na,0,0,0\nb,0,1,0\nb,1,9,0", "range": 2}
CUT = [{"from": 0, "to": 1, "loss": 1}]


@pytest.mark.parametrize(
    ("tables", "why"),
    [
        ({"topology": APART, "stop": {"after": 60}}, "no running node had a neighbour"),
        ({"link": CUT}, "no running node had a neighbour"),
        ({"readings": {"values": [1, 1.001]}}, "every reading was already within tolerance"),
    ],
)
def test_every_outlet_says_that_nothing_was_averaged(saved, tables, why):
    tables = saved(**tables)
    made = experiment(**tables)
    summary, screen = summarise("sim", made, simulate(made)), io.StringIO()
    show_summary(summary, Console(file=screen, width=200))
    assert why in summary["nothing_averaged"]
    assert "but nothing was averaged" in screen.getvalue().splitlines()[0]
    assert why in screen.getvalue()
    assert why in run(engine="sim", **tables).nothing_averaged
    assert why in Job(0, {"engine": "sim", **tables}, None).run().cause


def test_what_is_known_beforehand_is_noted(network):
    assert "no node has a neighbour at the end" in said(network(topology=APART))
    assert "nothing to average" in run(nx.path_graph(2), [3, 3], engine="sim").notes[0]


def test_a_sole_survivor_and_an_ordinary_run_are_plain_successes():
    for events in ([], [{"at": 1, "action": "crash", "node": 0}]):
        result = run(nx.path_graph(2), [1, 3], engine="sim", event=events)
        assert (result.status, result.nothing_averaged, result.notes) == ("converged", None, [])
