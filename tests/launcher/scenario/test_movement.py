import math
import random

import numpy as np
import pytest

from hopnet.errors import InputError
from tests.launcher.scenario.recordings import said

# Node 1 passes node 0 at 30 to the side, so it is within 50 from 40 before to 40 after.
PASSING = [(0, 0, 0, 0), (1, 0, -100, 30), (0, 20, 0, 0), (1, 20, 100, 30)]


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("# node time x y", "{0} {1}.0 {2} {3}", {}),
        ("", "{0} {1}.0 {2} {3}", {}),
        ("", "{0} {1} {2} {3}", {"time": 2}),
        ("", "17000000{1:02} {0} {2} {3}", {}),
        ("", "n{0} 2024-03-11 09:00:{1:02} {2} {3}", {}),
        ("time,node,x,y", "{1},{0},{2},{3}", {}),
        ("t (ms);vehicle;x;y;speed", "{1}000;car {0};{2};{3};7", {}),
        ("date,time,x,y,device", "2024-03-11,09:00:{1:02},{2},{3},d{0}", {}),
        ("id time x y", "{0} 2024-03-11 09:00:{1:02} {2} {3}", {}),
        ("id,node,time,x,y", "{1}{0},{0},{1},{2},{3}", {"time": "time"}),
        ("who,frame,e,n", "{0},{1},{2},{3}", {"time": "frame", "columns": ["who", "e", "n"]}),
        ("who,time,e,n", "{0},{1},{2},{3}", {"columns": [1, 2, 3, 4]}),
    ],
)
def test_each_way_of_saving_positions_over_time(network, header, row, keys):
    text = "\n".join([header, *(row.format(*each) for each in PASSING)])
    built = network(topology={"file": text, "range": 50, **keys})
    assert built.recording.links.times == pytest.approx([6, 6, 14, 14], abs=1e-5)
    assert built.graph.positions.tolist() == [[0, 0], [-100, 30]]
    assert built.recording.end == 20


def test_a_gps_log_counts_kilometres(network):
    """Along the equator at 0.001 degrees a second, with a fix missing on the way."""
    text = "id,time,lat,lon\na,0,0,0\nb,0,0,0.02\nb,5,,\nb,20,0,0\nb,20,0,0"
    built = network(topology={"file": text, "range": 1})
    meets = 20 - 1 / (math.radians(0.001) * 6371.0088)
    assert built.recording.links.times == pytest.approx([meets, meets])
    assert "line 4: left out 1 row without a position" in said(built)


def test_nodes_that_stand_still_beside_times_are_no_recording(network):
    text = "id,time,x,y,v\na,0,0,0,1\nb,0,1,0,2\na,60,0.0,0,3"
    assert network(topology={"file": text, "range": 1}).recording is None
    text = "id,node,time,x,y\n1,a,0,0,0\n2,b,0,1,0\n3,a,60,2,0"
    built = network(topology={"file": text, "range": 1})
    assert (built.graph.size, built.recording) == (3, None)
    assert 'set topology.time = "time"' in said(built)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0 0 0\n1 0 1 0\n0 5 0 1\n1 5 1 1", "topology.time = 1 or 2"),
        ("id,frame,x,y\na,1,0,0\nb,1,1,0\na,2,0,1\nb,2,1,1", 'topology.time = "frame"'),
        ("time,lat,lon\n0,1,1\n1,1,2", "no column of node ids"),
        ("time,team,who,x,y\n0,r,a,0,0\n0,r,b,1,0\n1,r,a,0,1", "'team' or column 'who'"),
        ("id,time,x,y\na,0,0,0\nb,0,1,0\na,0,0,1", "line 4.*another position.*line 2"),
        ("id,time,x,y\na,0,0,0\nb,0,,\na,1,0,1", "'b' has no position at any time"),
        ("id,time,lat,lon\na,0,0,0\na,1,0,1\nb,1,99,1", "line 4.*±90"),
        ("id,time,x,y\na,0,0,0\na,1,0,1\nb,soon,1,1", "line 4: 'soon' is not a time"),
        ("id,time,x,y\na,NA,0,0\na,1,0,1\nb,1,1,1", "line 2: 'NA' is not a time"),
        ("id,time,x,y\na,0,0,0\nb,0,7,0\na,1,0,1", "a range of 7 connects"),
    ],
)
def test_refusals(network, text, message):
    with pytest.raises(InputError, match=message):
        network(topology={"file": text, "range": 2})


START = "".join(f"$node_({node}) set {axis}_ 0\n" for node in (0, 1) for axis in "XY")


def script(commands):
    return START + "\n".join(f'$ns_ at {time} "$node_(1) {what}"' for time, what in commands)


def place(built, time):
    moves = built.recording.movement
    ours = slice(moves.starts[1], None)
    return [np.interp(time, moves.times[ours], axis) for axis in moves.points[ours].T]


@pytest.mark.parametrize(
    ("commands", "at_7"),
    [
        ([(5, "set X_ 500"), (5, "setdest 600 0 1"), (5, "setdest 10 0 100")], [300, 0]),
        ([(5, "set X_ 50"), (5, "setdest 90 0 1"), (5, "setdest 90 0 0")], [50, 0]),
        ([(5, "set X_ 30; $node_(1) set Y_ 40; $node_(1) setdest 0 0 5")], [24, 32]),
        ([(5, "setdest 100 0 10"), (5, "set Y_ 8")], [20, 8]),
        ([(0, "setdest 100 0 10"), (5, "set X_ 10")], [30, 0]),
        ([(0, "setdest 100 0 10"), (5, "set X_ 200")], [100, 0]),
        ([(0, "setdest 60 80 10"), (5, "set X_ 54")], [60, 56]),
        ([(0, "setdest 10 0 10"), (5, "set X_ 3")], [3, 0]),
    ],
)
def test_ns2_commands_that_meet(network, commands, at_7):
    built = network(topology={"file": script(commands), "range": 1000})
    assert place(built, 7) == pytest.approx(at_7, abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_ns2_scripts_against_a_node_moved_in_small_steps(network, seed):
    draw, commands = random.Random(seed), []
    for time in sorted(draw.choices(range(1, 8), k=10)):
        x, y = draw.uniform(1, 99), draw.uniform(1, 99)
        commands.append((time, draw.choice([f"set X_ {x}", f"set Y_ {y}", f"setdest {x} {y} 9"])))
    built = network(topology={"file": script(commands), "range": 1000})
    here, goal, velocity = np.zeros((3, 2))
    for tick in range(100):
        for word, *values in (what.split() for time, what in commands if time * 10 == tick):
            if word == "set":
                here["XY".index(values[0][0])] = float(values[1])
            else:
                goal = np.array(values[:2], dtype=float)
                velocity = 9 * (goal - here) / np.linalg.norm(goal - here)
        here += velocity / 10
        there = (here - goal) * velocity > 0
        here[there], velocity[there] = goal[there], 0
        assert place(built, (tick + 1) / 10) == pytest.approx(here, abs=1e-3)


def test_ns2_notes(network):
    commands = [(5, "set X_ 10"), (0, "setdest 100 0 10")]
    notes = said(network(topology={"file": script(commands), "range": 1000}))
    assert "line 6: the time goes back from 5 s to 0 s" in notes
    assert "keeps its heading, as in ns-2 ('1')" in notes
