from datetime import datetime

import pytest

from hopnet.errors import InputError
from tests.launcher.scenario.recordings import K7, rows


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("id,time,v\n1,0,2\n0,120,3\n0,0,1\n1,60,4\n0,60,NA\n1,120,4\n9,5,0", {"time": "time"}),
        ("time,0,1\n0,1,2\n60,,4\n120,3,4", {"time": "time"}),
        ("When;1;0\n31.01.2020 23:59;2;1\n01.02.2020 00:00;4;1\n01.02.2020 00:01;;3", {"time": 1}),
        ("t (min),node,v\n0,0,1\n0,1,2\n1,1,4\n2,0,3", {"time": "t"}),
        ("id,ts,node,v\n0,0,0,1\n1,0,1,2\n2,60,1,4\n3,120,0,3", {"time": "ts"}),
        (
            "2020-01-01 10:00:00 7 0 1\n2020-01-01 10:00:00 7 1 2\n"
            "2020-01-01 10:01:00 8 1 4\n2020-01-01 10:02:00 9 0 3",
            {"time": 1, "id": 4, "column": 5},
        ),
        (
            "id time v\n0 2020-01-01 10:00 1\n1 2020-01-01 10:00 2\n"
            "1 2020-01-01 10:01 4\n0 2020-01-01 10:02 3",
            {"time": "time"},
        ),
    ],
)
def test_each_way_of_saving_readings_over_time(network, text, keys):
    built = network(readings={"file": text, **keys})
    assert built.readings.tolist() == [1, 2]
    assert rows(built.recording.readings) == [(60, 1, 4), (120, 0, 3)]
    assert built.recording.end == 120


HOURS = "id,time,p,q\n" + "\n".join(
    f"{node},2020-01-01T0{hour}:00+02:00,{10 * node + hour},0"
    for node in range(3)
    for hour in range(node // 2 * 2, 5)
)


@pytest.mark.parametrize(
    "start", [5400, "2020-01-01 01:30", datetime(2020, 1, 1, 1, 30), "2019-12-31T23:30Z", "1:30"]
)
def test_start_speed_and_stop(network, start):
    built = network(
        readings={"file": HOURS, "time": "time", "column": ["p", "q"]},
        replay={"start": start, "speed": 60},
        stop={"after": 80},
    )
    assert built.readings.tolist() == [[1, 0], [11, 0]]
    assert rows(built.recording.readings) == [(30, 0, [2, 0]), (30, 1, [12, 0])]
    assert built.recording.end == 80


def test_a_node_without_a_value_at_the_start(network):
    readings = {"file": HOURS, "time": "time", "column": "p"}
    topology = {"file": "2 1\n1 0"}
    with pytest.raises(InputError, match=r"1 node: '2'; set replay.start to 2020-01-01T02:00:00"):
        network(topology=topology, readings=readings)
    built = network(topology=topology, readings=readings | {"missing": "drop"})
    assert built.graph.ids == ["1", "0"]
    assert sorted(rows(built.recording.readings))[:2] == [(3600, 0, 11), (3600, 1, 1)]


MEASURED = [
    "2020-01-01 00:00:00,10,2,11,-70,0.2,100.0",
    "2020-01-01 00:00:05,10,2,12,-70,0.6,100",
    "2020-01-01 00:00:05,2,10,,-70,1.0,100",
    "2020-01-01 00:00:10,10,2,11,-70,0.2,100",
    "2020-01-01 00:00:20,2,3,12,-70,0.5,100",
    "2020-01-01 00:00:30,10,2,,,0,100",
    "2020-01-01 00:00:40,3,10,11,,0,100",
]


@pytest.mark.parametrize("order", [1, -1])
def test_a_k7_trace(network, order):
    topology = {"file": K7 + "\n".join(MEASURED[::order])}
    built = network(topology=topology)
    assert (built.graph.ids, built.graph.links.tolist()) == (["2", "3", "10"], [[0, 1], [0, 2]])
    expected = [(0, 0, 2, 1), (0, 2, 0, 0.4), (20, 0, 1, 0.25), (30, 2, 0, 0)]
    assert rows(built.recording.links) == expected
    assert built.recording.backdrop

    built = network(topology=topology | {"largest_part": True}, replay={"channel": 11, "speed": 2})
    assert rows(built.recording.links) == [(0, 0, 1, 1), (0, 1, 0, 0.2), (15, 1, 0, 0)]


NS2 = """# two nodes
$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$node_(1) set X_ -100.0
$node_(1) set Y_ 30.0
$god_ set-dist 0 1 2
"""


@pytest.mark.parametrize(
    "text",
    [
        NS2 + '$ns_ at 30.0 "$node_(1) setdest 100 30 0"\n$ns_ at 10 "$node_(1) setdest 900 30 10"',
        "0 0 0\n10.0 -100 30 30.0 100 30",
        "#3D\n0 0 0 0\n10 -100 0 30 30 100 0 30",
    ],
)
def test_a_node_passes_another(network, text):
    """It is 30 to the side, so it is within 50 from 40 before to 40 after."""
    built = network(topology={"file": text, "range": 50}, replay={"start": 12, "speed": 2})
    links, movement = built.recording.links, built.recording.movement
    assert links.times == pytest.approx([2, 2, 6, 6])
    assert [row[1:] for row in rows(links)] == [(0, 1, 1), (1, 0, 1), (0, 1, 0), (1, 0, 0)]
    assert built.graph.positions[:, 0].tolist() == [0, -80]
    assert (built.recording.end, movement.times[-1], movement.points[-1, 0]) == (9, 9, 100)


def test_a_node_that_is_put_elsewhere_meets_nobody_on_the_way(network):
    moves = [(5, "X_ 100"), (9, "X_ 1"), (9, "Y_ 2")]
    text = NS2 + "\n".join(f'$ns_ at {time} "$node_(1) set {what}"' for time, what in moves)
    recording = network(topology={"file": text, "range": 50}).recording
    assert recording.links.times == pytest.approx([9, 9])
    assert recording.movement.points[-1].tolist() == [1, 2]


def test_a_generated_scene_ends_with_its_log(network):
    log = [f'$ns_ at {time} "$god_ set-dist 0 1 1"\n' for time in (6.0, 14.0)]
    text = NS2 + '$ns_ at 0 "$node_(1) setdest 900 30 10"\n' + "".join(log)
    assert network(topology={"file": text, "range": 50}).recording.end == 100
    assert network(topology={"file": text + "# Link Changes: 2", "range": 50}).recording.end == 15


def series(text):
    return {"readings": {"file": "id,time,v\n" + text, "time": "time"}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (series("0,0,1\n1,soon,2"), "readings, line 3: 'soon' is not a time"),
        (series("0,01/02/2020,1\n1,01/02/2020,2"), "line 2.*day or its month"),
        (series("0,0,1\n1,0,2\n0,0,3"), "line 4.*another reading.*line 2"),
        (series("0,0,1\n1,0,warm"), "line 3: 'warm'"),
        (series("7,0,1\n8,0,2"), "no reading for any node"),
        (series("0,0,1\n1,0,2") | {"replay": {"start": 5}}, "runs from 0 s to 0 s"),
        (series("0,0,1\n1,0,2") | {"replay": {"start": "2020-01-01"}}, "counts seconds"),
        (series("0,0,1\n1,0,2") | {"replay": {"channel": 11}}, "needs a K7 trace"),
        ({"replay": {"speed": 2}}, "replay.speed needs a recording"),
        ({"readings": {"time": 1}}, "readings.time needs a readings.file"),
        ({"topology": {"file": K7 + "2020-01-01,1,2,11,-70,1.5,9"}}, "line 3: the pdr"),
        ({"topology": {"file": K7 + "2020-01-01,1,2,11"}}, "line 3: 4 values"),
        ({"topology": {"file": K7.replace("]", "")}}, "line 1.*JSON"),
        ({"topology": {"file": K7 + MEASURED[0]}, "replay": {"channel": 9}}, "from 11, 12"),
        ({"topology": {"file": NS2}}, "set topology.range"),
        ({"topology": {"file": NS2, "range": 1}}, "not connected.*raise topology.range"),
        ({"topology": {"file": NS2 + '$ns_ at 1 "$node_(1) setd', "range": 1}}, "line 7"),
        ({"topology": {"file": NS2 + "$node_(2) set X_ 1", "range": 1}}, "line 7.*no position"),
        ({"topology": {"file": "0 0 0 5 1 1\n0 1 1 5 2", "range": 1}}, "line 2: 5 numbers"),
        ({"topology": {"file": "0 0 0 5 1 1\n0 1 1 5 2 2 4 1 1", "range": 1}}, "line 2.*back"),
    ],
)
def test_refusals(network, tables, message):
    with pytest.raises(InputError, match=message):
        network(**tables)
