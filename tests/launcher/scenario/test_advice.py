"""Refusals name what is wrong, and their advice leads to the right result.

`tests/advice.py` also follows the advice of every other refusal that a test provokes.
"""

import random

import pytest

from hopnet.errors import InputError
from launcher.inputs.tables.table import Table
from tests import advice
from tests.advice import follow, ways_out

LINE = {"file": "1 2\n2 3"}


def test_advice_is_read_as_a_user_would():
    message = (
        'x; set topology.format = "a" or "b", or remove topology.range, set replay.start to '
        "12.5, when all work; set readings.time = 1 and remove readings.column; a range of 3 km "
        "connects them; set topology.range to the distance"
    )
    assert ways_out(message) == [
        *({"topology.range": None}, {"topology.format": "a"}, {"topology.format": "b"}),
        *({"replay.start": 12.5}, {"readings.time": 1, "readings.column": None}),
        {"topology.range": 3},
    ]


@pytest.mark.parametrize("message", ["set stop.after = 5", "set stop.before = 5"])
def test_advice_that_leads_nowhere_fails_a_test(monkeypatch, message):
    def refuse(*_):
        raise InputError(message)

    monkeypatch.setattr(advice, "_BUILD", refuse)
    with pytest.raises(AssertionError, match=r"changed nothing|unknown key"):
        follow({})


@pytest.mark.parametrize(
    "form",
    [
        "17000000{:05}",
        "1700000000{:06}",
        "{}e-7",
        "23:59:01.{:05}",
        "2024-03-11T09:00:01.{:05}17+01",
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_the_advised_start_is_the_first_with_every_reading(saved, form, seed):
    times = [form.format(n) for n in sorted(random.Random(seed).sample(range(100_000), 3))]
    text = "\n".join(f"{time} {node} {node}0" for node, time in enumerate(times, 1))
    (built,) = follow(saved(topology=LINE, readings={"file": text, "time": 1, "id": 2}))
    assert (built.readings.tolist(), built.recording.end) == ([10, 20, 30], 0)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("n,mote_id,v\n1,1,5\n2,1,8\n1,2,6\n1,3,7", {"column": "v"}),
        ("id,day,v\n1,2024-03-11,5\n2,2024-03-11,6\n3,2024-03-11,7\n1,2024-03-12,8", {}),
        ("Aika,1,2,3\n0,5,6,7\n60,8,6,7", {}),
        ("time,1,2,3\n0,5,6,7\n60,8,6,7", {"column": 2}),
    ],
)
def test_readings_over_time_are_offered_their_key(saved, text, keys):
    (built,) = follow(saved(topology=LINE, readings={"file": text, **keys}))
    assert (built.readings.tolist(), built.recording.readings.values.tolist()) == ([5, 6, 7], [8])


@pytest.mark.parametrize("keys", [{}, {"time": 1}, {"column": 2}])
@pytest.mark.parametrize(
    ("links", "text", "message"),
    [
        ("1 2\n2 3", "1.5,12,13,14\n2.5,13,14,15\n3.5,14,15,16", "a row for each node, but"),
        (
            "1 2\n2 3",
            "1,2,3\n6.5,7.5,8\n6.25,7,8.5",
            "a column for each node, but no column of times",
        ),
        (
            "a b\nb c",
            "a,b,c\n6.5,7.5,8\n6.25,7,8.5",
            "a column for each node, but no column of times",
        ),
        (
            "a b\nb c",
            "time,A,B,C\n0,1,2,3\n9,4,5,6",
            "'A', which is not 'a': they differ in letter",
        ),
        ("1 2\n2 3", "time,01,02,03\n0,5,6,7\n9,4,5,6", "they differ in leading zeros"),
    ],
)
def test_a_layout_that_cannot_be_read_is_named(network, links, text, keys, message):
    with pytest.raises(InputError, match=message):
        network(topology={"file": links}, readings={"file": text, **keys})


def test_a_table_with_a_column_for_each_time(network):
    with pytest.raises(InputError, match="has a row for each node"):
        network(topology=LINE, readings={"file": "id,am,pm\n1,5,6\n2,6,7\n3,7,8", "time": 1})


@pytest.mark.parametrize("keys", [{"time": 1}, {}])
def test_a_refusal_passes_over_each_column_a_fixed_number_of_times(network, monkeypatch, keys):
    passes, cells = [], Table.cells
    monkeypatch.setattr(Table, "cells", lambda *given: passes.append(1) or cells(*given))
    counts = []
    for width in (20, 80):
        lines = [
            ["t", *(f"s{n}" for n in range(width))],
            *([f"{n}"] + ["7.5"] * width for n in (0, 1)),
        ]
        with pytest.raises(InputError):
            network(readings={"file": "\n".join(map(",".join, lines)), **keys})
        counts.append(len(passes))
        passes.clear()
    assert counts[1] <= 4 * counts[0]


@pytest.mark.parametrize("keys", [{}, {"columns": [2, 3]}])
@pytest.mark.parametrize(
    "text",
    [
        "t\ti\tj\tDateTime\n20\tA\tB\t14/11/2023 22:13\n40\tB\tC\t14/11/2023 22:14",
        "t i j\n20 A B\n40 B C",
        "when,who,whom\n2023-11-14,A,B\n2023-11-15,B,C",
    ],
)
def test_a_header_above_named_contacts_is_no_link(network, text, keys):
    built = network(topology={"file": text, **keys})
    assert (built.graph.ids, built.graph.links.tolist()) == (["A", "B", "C"], [[0, 1], [1, 2]])


@pytest.mark.parametrize("text", ["from,to\na,b\nc", "t,i,j\n1,a,b\n2,b,c\n3,c,"])
def test_a_header_of_links_is_not_offered_as_lists_of_neighbours(network, text):
    with pytest.raises(InputError, match=r"complete it or remove it$"):
        network(topology={"file": text})


def test_olsrds_text_dump_is_named_and_one_table_of_it_is_read(network):
    table = "Table: Topology\nDest. IP\tLast hop IP\tLQ\n10.0.0.1\t10.0.0.2\t1.0\n"
    assert network(topology={"file": table}).graph.ids == ["10.0.0.1", "10.0.0.2"]
    with pytest.raises(InputError, match=r"olsrd's text dump.*jsoninfo"):
        network(topology={"file": table + "\nTable: HNA\nDestination\tGateway\n"})


@pytest.mark.parametrize("rated", [False, True])
def test_dead_links_can_be_kept_as_in_release_0_1(saved, rated):
    topology = {"file": "from,to,pdr\na,b,0.75\nb,c,0", "link_quality": rated}
    kept, largest = follow(saved(topology=topology))
    assert (len(kept.graph.links), largest.graph.ids) == (2, ["a", "b"])
    assert sorted(kept.loss.values()) == [0.25, 0.25, 1, 1] * rated
