"""Each kind of network file is read on its own evidence, or refused with the key that chooses."""

import bz2
import gzip
import json
import lzma
import math

import numpy as np
import pytest

from hopnet.errors import InputError
from launcher.inputs import connect, read_readings, read_topology
from launcher.inputs.networks import draft
from launcher.inputs.tables import table
from launcher.inputs.text import decoding
from launcher.inputs.text.degrees import parse_degrees


def links_of(topology):
    ids = topology.graph.ids
    return " ".join(sorted("-".join(sorted([ids[a], ids[b]])) for a, b in topology.graph.links))


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("1 0.7 0 0\n0 1 0.3 0\n0 0 1 0.4\n0 0 0 1", "0-1 1-2 2-3"),
        ("0, 1, 0\n1, 0, 1\n0, 1, 0", "0-1 1-2"),
        ("1, 2\n2, 3", "1-2 2-3"),
        ("2 -1 -1\n-1 1 1e-17\n-1 1e-17 1", "0-1 0-2"),
        ("Our mesh\n0 inf 2\ninf 0 1\n2 1 0", "0-2 1-2"),
        ("3\n- 1 0\n1 - 1\n0 1 -", "0-1 1-2"),
        ("False,True,False\nTrue,False,True\nFalse,True,False", "0-1 1-2"),
        ('"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 1\n"c" 0 1 0', "a-b b-c"),
        ("node;a;b;c\nb;1;;0,5\na;;1;\nc;;0,5;", "a-b b-c"),
        ("x,y,z\n0,1,0\n1,0,1\n0,1,0", "x-y y-z"),
        ("0 1 2 3 4\n1 0 1 0 0\n2 1 0 1 0\n3 0 1 0 1\n4 0 0 1 0", "1-2 2-3 3-4"),
        ("%MatrixMarket matrix coordinate real general\n% id: 1\n3 3 2\n2 1 1\n3 1 0", "1-2"),
        ("a: b, c\nb: [c]\nc:", "a-b a-c b-c"),
        ("1 2 4\n2 1 3\n3 2 4\n4 3 1", "1-2 1-4 2-3 3-4"),
        ("node,neighbours\na,b c\nb,a\nc,a", "a-b a-c"),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}", "(0, 0)-(0, 1) (0, 1)-(1, 1)"),
        ("noise 7 -105.0 4.0\ngain\t7\t8\t-60.5\ngain\t8\t9\t-70", "7-8 8-9"),
        ("t i j\n20 1 2\n40 2 3\n40 1 3", "1-2 1-3 2-3"),
        ("s,t,w\n1,2,3\n2,3,4\n3,1,5\n3,4,1", "1-2 1-3 2-3 3-4"),
        ("round,rx_node,tx_node\n1,7,8\n1,8,9", "7-8 8-9"),
        ("4 3\n1 2 5\n2 3 5\n3 4 1", "1-2 2-3 3-4"),
        ("4\n3\n0 1\n1 2\n2 3", "0-1 1-2 2-3"),
        ("3 2\na b\nb c", "a-b b-c"),
        (
            '// ours\nstrict digraph "x y"\n{ graph [a=b]; rankdir=LR\n a:n -> {b; "c"} -> d '
            "[label=<<b>x</b>>]; subgraph s { e -> a } /* f -> a */ }",
            "a-b a-c a-e b-d c-d",
        ),
        ('{"topology": [{"lastHopIP": "a", "destinationIP": "b"}]}', "a-b"),
        ('{"id": 1, "children": [{"id": 2, "children": [{"id": 3}]}]}', "1-2 2-3"),
        ('{"graph": {"nodes": {"a": {}, "b": {}}, "edges": [{"from": "a", "to": "b"}]}}', "a-b"),
        ("graph [ node [ id +1 ] node [ id 2 ] edge [ source 1 target +2 ] ]", "1-2"),
    ],
)
def test_kinds(write, text, links):
    topology = read_topology(write(text))
    assert links_of(topology) == links
    assert f"nodes, {len(links.split('-')) - 1} link" in topology.notes[-1]


@pytest.mark.parametrize(
    ("text", "keys", "links"),
    [
        ("3 2\n1 2\n1 3", {"format": "counted-edges"}, "1-2 1-3"),
        ("3 2\n1 2\n1 3", {"format": "edges"}, "1-2 1-3 2-3"),
        ("15 1 2\n30 2 3\n30 3 4", {"columns": [2, 3]}, "1-2 2-3 3-4"),
        ("0 1 2\n0 2 3\n1 3 4\n1 1 2\n2 2 3", {"columns": [2, 3]}, "1-2 2-3 3-4"),
        ("2020-01-01 12:00 a b\n2020-01-01 12:01 b c", {"columns": [3, 4]}, "a-b b-c"),
        ("link 1 2\nlink 1 3\nlink 1 4", {"columns": [2, 3]}, "1-2 1-3 1-4"),
        ("a sees b\nb sees c", {"columns": [1, 3]}, "a-b b-c"),
        ("frame,who,whom\n5,1,2\n5,2,3\n9,3,4", {"columns": ["who", "whom"]}, "1-2 2-3 3-4"),
        ("1 2 3\n2 4 5\n3 6", {"format": "adjacency"}, "1-2 1-3 2-4 2-5 3-6"),
        ("0 1 5\n2 0 3\n1 2 0", {"format": "matrix"}, "0-1 0-2 1-2"),
        ('{"nodes": [1, 2, 3], "links": [[0, 1], [1, 2]]}', {"format": "d3"}, "1-2 2-3"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_key_that_reads_it(write, text, keys, links):
    ((key, value),) = keys.items()
    with pytest.raises(InputError, match=f"topology.{key}") as caught:
        read_topology(write(text))
    assert key == "columns" or f'"{value}"' in str(caught.value)
    assert links_of(read_topology(write(text), **keys)) == links


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 0 1\n1 0 1 0\n0 1 0 1", "like a matrix, but has 3 rows of 4"),
        ("0 1 0 1\n1 0 1 0\n0 l 0 1\n1 0 1 0", "line 3: 'l' is not a number"),
        ("a,b,c,\n0,1,0,a\n1,0,1,b\n0,1,0,c", "matrix with names"),
        ("New York Boston {}\nBoston Salem {}", "line 1.*quote names"),
        ("c ours\np edge 3 2\ne 1 2\ne 2 3", "DIMACS"),
        ("NAME: x\nDIMENSION: 3\nNODE_COORD_SECTION\n1 0 0", "TSPLIB"),
        ("4 3\n2\n1 3\n2 4\n3", "METIS"),
        ("graph {\n a --\n}", "line 3: not valid DOT"),
        ("gain 1 2 -60\ngain 2 1", "line 2"),
        ("0 2\n1 {}\n", "1 neighbours of '0' are missing"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 0,5", "line 3"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 3 1", "Line 3"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 3 1", "square"),
        ("%%MatrixMarket matrix coordinate real general\n9000000 9000000 1\n1 3 1", "limit"),
        (">>sparse6<<:~~~~~~~~", "limit"),
        (b"\x93NUMPY\x01\x00\x10\x00{", "damaged"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        read_topology(write(text))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(write, pack, monkeypatch):
    assert links_of(read_topology(write(pack("é ü".encode("utf-16"))))) == "é-ü"
    monkeypatch.setattr(decoding, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read_topology(write(pack(b"a b\n" * 10_000)))


@pytest.mark.parametrize(
    "text",
    [
        '<graphml><graph><node id="a"/><edge source="a" target="b"/></graph></graphml>',
        'graph [ node [ id 1 label "a" ] edge [ source 1 target "b" ] ]',
        '{"nodes": [{"id": "a", "x": 0, "y": 0}], "links": [{"source": "b", "target": "a"}]}',
    ],
)
def test_an_end_that_the_nodes_lack_is_added(write, text):
    topology = read_topology(write(text))
    assert topology.graph.ids == ["a", "b"]
    assert "added 1 node that only links name: 'b'" in topology.notes[-2]


def test_foreign_elements_in_graphml_are_not_nodes(write):
    text = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="urn:other"><graph>
        <node id="a"/><node id="b"/><y:node id="c"/><node xmlns="urn:more" id="d"/>
        <y:graph><node id="e"/></y:graph><edge source="a" target="b"/></graph></graphml>"""
    assert read_topology(write(text)).graph.ids == ["a", "b"]


@pytest.mark.parametrize(
    "text",
    [
        "a b 0.5\nb a 0.75\nb c 0.5\nc b 0\na c 0\nc a 0",
        "tx,rx,pdr\na,b,0.5\nb,a,0.75\nb,c,0.5\nc,b,0\na,c,0",
        "a b {'prr': 0.5}\nb a {'prr': 0.75}\nb c {'prr': 0.5}\nc b {'prr': 0}\na c {'prr': 0.0}",
        ",a,b,c\na,0,0.5,0\nb,0.75,0,0.5\nc,0,0,0",
    ],
)
def test_dead_links_are_left_out(write, text):
    assert links_of(read_topology(write(text))) == "a-b b-c"
    rated = connect(read_topology(write(text), link_quality=True), largest_part=True)
    assert (rated.graph.ids, rated.loss) == (["a", "b"], {("a", "b"): 0.5, ("b", "a"): 0.25})
    assert "1 of them in one direction only" in rated.notes[0]


@pytest.mark.parametrize(
    ("metric", "cost", "loss"),
    [("etx_ff", 4, 0.5), ("ETX_FLOAT", 4, 0.5), ("etx_fpm", 4096, 0.5), ("etx_ffeth", 0.1, 0)],
)
def test_olsr_metrics(write, metric, cost, loss):
    links = [{"source": "a", "target": "b", "cost": cost}]
    path = write(json.dumps({"type": "NetworkGraph", "metric": metric, "links": links}))
    assert read_topology(path, link_quality=True).loss["a", "b"] == loss


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        *((cell, 50.175) for cell in ("50°10'30\"N", "N 50° 10.5′", "50:10:30", "50d10m30s")),
        *((cell, -50.175) for cell in ("50 10 30 S", "-50°10'30''", "50,175°s", "50d10m30sS")),
        ("-0°30'", -0.5),
        *((cell, math.nan) for cell in ("50°10'E", "50°61'N", "-50°S", "50.5°10'")),
    ],
)
def test_latitudes(cell, degrees):
    assert parse_degrees(cell, "lat") == pytest.approx(degrees, nan_ok=True)


def point(name, lon):
    return {"properties": {"name": name}, "geometry": {"type": "Point", "coordinates": [lon, 60]}}


@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon\na,60°00'N,0°30'W\nb,60°00'N,0°30'E\nc,60°00'N,1°30'E",
        "a 0°30'W 60°N\nb 0°30'E 60°N\nc 1°30'E 60°N",
        json.dumps({"features": [point("a", -0.5), point("b", 0.5), point("c", 1.5)]}),
    ],
)
def test_a_degree_of_longitude_at_60_north_is_under_56_km(write, text):
    assert links_of(read_topology(write(text), 56)) == "a-b b-c"
    assert links_of(read_topology(write(text), 55)) == ""


@pytest.mark.parametrize("text", ["0 0 0\n8 0 0\n16 0 0", "0 0 1\n8 1 0\n16 2 1"])
def test_a_first_column_that_could_be_x(write, text):
    with pytest.raises(InputError, match='"positions" or "coordinates"'):
        read_topology(write(text), 9)
    assert links_of(read_topology(write(text), 9, format="coordinates")) == "0-1 1-2"
    assert links_of(read_topology(write(text), 9, format="positions")) == "0-16 0-8 16-8"


def test_readings_find_their_ids_or_ask(write):
    ids, expected = ["0", "1", "2"], {"0": 7, "1": 6, "2": 5}
    counted = write("row,mote_no,t\n0,2,5\n1,1,6\n2,0,7")
    assert read_readings(counted, None, ids, "error").values == expected
    for text, column in (("0 2 5\n1 1 6\n2 0 7", 3), ("id,node,t\n0,2,5\n1,1,6\n2,0,7", "t")):
        with pytest.raises(InputError, match=r"readings\.id"):
            read_readings(write(text), column, ids, "error")
        assert read_readings(write(text), column, ids, "error", id=2).values == expected
    for corner in ("time", "", "Aika"):
        with pytest.raises(InputError, match=r"readings\.time.*readings\.id"):
            read_readings(write(f"{corner},0,1,2\n0,5,6,7\n1,5,6,7\n2,5,6,7"), 2, ids, "error")


def test_long_tables_are_read_beyond_their_sample(write, monkeypatch):
    monkeypatch.setattr(table, "_SAMPLE_ROWS", 50)
    monkeypatch.setattr(decoding, "_BLOCK", 61)
    ring = np.roll(np.eye(80, dtype=int), 1, axis=1)
    for lines in (
        ["from,to", *(f"é{n},é{(n + 1) % 80}" for n in range(80)), "from,to"],
        [" ".join(map(str, row)) for row in ring + ring.T],
        [f"{n} {(n + 1) % 80} {(n - 1) % 80}" for n in range(80)],
    ):
        graph = read_topology(write("\r\n".join(lines))).graph
        assert (graph.size, set(graph.degrees)) == (80, {2})
    assert (
        read_topology(write("x,y\n" + "\n".join(f"{n},0" for n in range(80))), 1).graph.size == 80
    )


def test_a_limit_stops_the_reading_before_a_later_fault(write, monkeypatch):
    monkeypatch.setattr(table, "_SAMPLE_ROWS", 50)
    monkeypatch.setattr(draft, "MAX_NODES", 100)
    with pytest.raises(InputError, match="limit of 100 nodes"):
        read_topology(write("".join(f"{n} {n + 1}\n" for n in range(200)) + "oops"))


def test_running_out_of_memory_is_bad_input(write, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(draft.Draft, "add_link", exhausted)
    with pytest.raises(InputError, match="too large for the memory"):
        read_topology(write("a b"))


@pytest.mark.parametrize("twin", ["ANN", "ann.", "ａｎｎ"])
def test_ids_that_look_alike_stay_apart_with_a_note(write, twin):
    topology = read_topology(write(f"from,to\nann,bob\nbob,{twin}"))
    assert topology.graph.ids == ["ann", "bob", twin]
    assert f"took 'ann' and '{twin}' for two nodes" in topology.notes[0]
