import json

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hopnet.errors import InputError
from launcher.inputs import connect, read_history, read_readings, read_topology
from launcher.inputs.networks import draft


def links_of(topology):
    ids = topology.graph.ids
    return sorted(sorted([ids[one], ids[other]]) for one, other in topology.graph.links)


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n1 3",
        "1,2\n2,3\n1,3",
        "Source;Target;Weight\n1;2;0,5\n2;3;1\n1;3;2,5",
        "weight,to,from\n9,2,1\n9,3,2\n9,3,1",
        "# FromNodeId\tToNodeId\n1\t2\n\n2\t3 # short\n1\t3",
        "Links from A to B\nfrom to\n1 2\n2 3\n1 3",
        "Our mesh\nsource target\n1 2\n2 3\n1 3",
        "Our mesh in 2024\n1 2\n2 3\n1 3",
        "Our mesh,\n1,2\n2,3\n1,3",
        "2024 mesh survey\nleft right\n1 2\n2 3\n1 3",
        "left,right\n1,2\n2,3\n1,3",
        ",left,right\n0,1,2\n1,2,3\n2,1,3",
        ",1,2\n,2,3\n,1,3",
        "1 2 {}\n2 3 {'weight': 2, 'colour': 'red'}\n1 3 {}",
        "1 2 0.5\n2 3\n1 3 2",
        "1 2 0.5\n2 3 0.5\n3 1 0.5",
        "1 -- 2\n2 -- 3\n1 -- 3",
        "1.0 2.0\n2.0 3.0\n1.0 3.0",
        "[[1, 2], [2, 3], [1, 3]]",
    ],
)
def test_each_way_of_listing_a_triangle(write, text):
    assert links_of(read_topology(write(text))) == [["1", "2"], ["1", "3"], ["2", "3"]]


@pytest.mark.parametrize(
    "rows",
    [
        [["a", "b"], ["b", "c"]],
        [["u", "v"], ["v", "w"]],
        [["x", "y"], ["y", "z"]],
        [["a", "b"]],
        [["a", "b"], ["c", "d"]],
        [["gateway", "hub"], ["hub", "1"], ["1", "2"]],
        [["sensor", "1"], ["1", "2"]],
        [["sensor", "hub"], ["hub", "1"]],
        [["a", "b"], ["b", "c"], ["x", "y"]],
        [["a", "b"], ["source", "target"], ["a", "source"]],
        [["<script>", "7"], ["7", "007"]],
    ],
)
def test_a_link_is_never_taken_for_a_header(write, rows):
    topology = read_topology(write("\n".join(map(" ".join, rows))))
    assert links_of(topology) == sorted(map(sorted, rows))


def test_quoted_names(write):
    topology = read_topology(write('"New York" Boston\nBoston "#2"'))
    assert topology.graph.ids == ["New York", "Boston", "#2"]


def test_repeats_and_loops_are_merged_and_noted(write):
    topology = read_topology(write("a b\nb a\na b\nb b\nb c"))
    assert links_of(topology) == [["a", "b"], ["b", "c"]]
    assert "1 self-loop" in topology.notes[0]
    assert "2 repeated links" in topology.notes[1]


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph)))


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
@pytest.mark.parametrize("save", [nx.write_graphml, nx.write_gml, nx.write_edgelist, write_json])
def test_what_networkx_writes_is_read_whatever_its_suffix(tmp_path, save, kind):
    graph = kind()
    graph.add_edges_from([(3, 1), (1, "é&ü"), ("é&ü", "007"), (1, 3)], weight=2.5)
    save(graph, tmp_path / "graph")
    expected = [["007", "é&ü"], ["1", "3"], ["1", "é&ü"]]
    assert links_of(read_topology(tmp_path / "graph")) == expected


def test_gml_with_repeated_labels_keeps_its_nodes_apart(write):
    topology = read_topology(
        write("""Creator "someone" graph [  # a comment
          node [ id 0 label "None" Latitude 0 Longitude 10 ]
          node [ id 1 label "None" ]
          node [ id 2 label "A [b]" Latitude 0 Longitude 20 ]
          edge [ source 0 target 1 ] edge [ source 1 target 0 ] edge [ source 1 target 2 ]
        ]""", "zoo.gml")
    )  # fmt: skip
    assert links_of(topology) == [["0", "1"], ["1", "2"]]
    assert "repeated labels ('None')" in topology.notes[0]
    assert topology.graph.positions.tolist() == [[10, 0], [15, 0], [20, 0]]


def test_json_numbers_and_strings_name_the_same_node(write):
    text = """{"nodes": [{"id": 7}, {"id": "7"}, {"id": "007"}],
               "links": [{"source": 7.0, "target": "007"}]}"""
    topology = read_topology(write(text))
    assert (topology.graph.ids, links_of(topology)) == (["7", "007"], [["007", "7"]])


def test_json_links_by_place_in_the_list(write):
    text = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}'
    assert links_of(read_topology(write(text))) == [["a", "b"]]


def netjson(**link):
    nodes = [{"id": "a", "local_addresses": ["a2"]}, {"id": "b"}]
    graph = {"type": "NetworkGraph", "metric": "ETX", "nodes": nodes}
    graph["links"] = [{"source": "a2", "target": "b", **link}]
    return json.dumps({"type": "NetworkCollection", "collection": [graph]})


@pytest.mark.parametrize(
    ("text", "forward", "back"),
    [
        ("from,to,quality\na,b,0.75", 0.25, 0.25),
        ("from;to;PDR\na;b;75%\nb;a;0,5", 0.25, 0.5),
        ("from to loss\na b 0.5\na b 0.25", 0.25, 0.25),
        ('{"links": [{"source": "a", "target": "b", "source_tq": 1, "target_tq": 0.5}]}', 0, 0.5),
        (netjson(cost=4), 0.5, 0.5),
        (netjson(cost=2, properties={"link_quality": 0.5, "neighbor_link_quality": 1}), 0, 0.5),
        ('graph [ edge [ source "a" target "b" etx 4 ] ]', 0.5, 0.5),
        (
            '<graphml><key id="d0" for="edge" attr.name="loss"><default>0.25</default></key>'
            '<graph><edge source="a" target="b"/><edge source="b" target="a">'
            '<data key="d0">0.5</data></edge></graph></graphml>',
            0.25,
            0.5,
        ),
    ],
)
def test_link_qualities_become_loss_only_when_asked(write, text, forward, back):
    path = write(text)
    assert read_topology(path, link_quality=True).loss == {("a", "b"): forward, ("b", "a"): back}
    assert read_topology(path).loss == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [("a b 5", "no link qualities"), ("from,to,tq\na,b,255", "line 2.*from 0 to 1")],
)
def test_unusable_link_qualities(write, text, message):
    with pytest.raises(InputError, match=message):
        read_topology(write(text), link_quality=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b\nc\nb d", "line 2: a link needs two nodes"),
        ("a b\nNew York b\nb d", "line 2: 3 values"),
        ("a,1.5\nb,2.5", "looks like readings"),
        ("target,quality\na,1\na,1", "neither links nor positions"),
        ("a b\nb \x1b[2J", "line 2.*cannot be a node id"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><graphml>&b;</graphml>', "entities"),
        ("\n<graphml>\n<graph></graphml>", "line 3: not valid XML"),
        ("<graphml>" + "<a>" * 1000, "nested"),
        ("<?xml version='1.0'?><svg/>", "not 'graphml'"),
        ("<graphml><graph/><graph/></graphml>", "second graph"),
        ("graph [ " + "a [ " * 1000, "nested"),
        ("graph [\n node [ id 1", "line 2.*never closed"),
        ('graph [\n node [ id 1 label "a ] ]', "line 2.*quote"),
        ('graph [ node [ id 1 label "2" ]\n edge [ source 1 target 2 ] ]', "line 2.*'2'"),
        ("[" * 200_000, "nested"),
        ('{"nodes": [],\n oops}', "line 2: not valid JSON"),
        ('{"type": "FeatureCollection"}', "no 'nodes' and 'links'"),
        ('{"links": [{"source": 1}]}', "link 1.*'target'"),
        ('{"nodes": [{"id": null}]}', "node 1: None cannot"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message) as caught:
        read_topology(write(text))
    assert str(caught.value).isprintable()


@pytest.mark.parametrize("limit", ["NODES", "LINKS"])
def test_limits(write, monkeypatch, limit):
    monkeypatch.setattr(draft, f"MAX_{limit}", 2)
    with pytest.raises(InputError, match=f"limit of 2 {limit.lower()}"):
        read_topology(write("a b\nb c\nc a"))


SAMPLES = [
    "Title\nid;x;y\na;1,5;2\nb;2;3\n",
    'from,to,loss\na,b,0.5\n"b",c,1\n',
    "1 2 3\n2 3 4\n",
    ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n",
    "1 2 3\n2 3\n3\n",
    "3 2\n1 2 5\n2 3 5\n",
    "0 1\n1 {}\n1 0\n",
    "gain 0 1 -60\nnoise 0 -105 4\n",
    'graph G { a -- {b "c"} [pdr=0.5]; a [pos="1,2"] }',
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 0.5\n3 2 1\n",
    '{"features": [{"geometry": {"type": "Point", "coordinates": [8, 50]}}]}',
    '{"nodes": [{"id": 0}, {"id": 1}], "adjacency": [[{"id": 1}], []]}',
    '{"a": ["b"], "b": {"a": 1}}',
    '{"channels": [11]}\ndatetime,src,dst,channel,pdr\n2020-01-01 10:00,0,1,11,0.5\n',
    '$node_(0) set X_ 1\n$node_(0) set Y_ 1\n$ns_ at 1 "$node_(0) setdest 1 2 3"\n',
    "0 1 1 5 2 2\n0 3 3\n",
    "id,time,v\na,15/01/2020 10:00,1\n1,16/01/2020 10:00,2\n",
    netjson(cost=1),
    'graph [ node [ id 1 x 0 y 0 ] node [ id 2 label "b" ] edge [ source 1 target 2 ] ]',
    '<graphml><key id="x"/><graph><node id="a"><data key="x">1</data></node></graph></graphml>',
]
PIECES = st.sampled_from([*'\n\t ,;"#[]{}<>-.01a\x1b\xa0', "", "id", "null", "1e999"])


@settings(max_examples=200, derandomize=True, deadline=None, database=None,
          suppress_health_check=list(HealthCheck))  # fmt: skip
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), PIECES), max_size=4),
)
def test_a_damaged_file_is_read_or_refused_in_one_safe_line(write, text, edits):
    for place, length, piece in edits:
        start = int(place * len(text))
        text = text[:start] + piece + text[start + length :]
    path = write(text)
    for read in (
        lambda: connect(read_topology(path), True),
        lambda: connect(read_topology(path, 1.0), False),
        lambda: read_topology(path, link_quality=True),
        lambda: read_readings(path, None, ["a", "1"], "drop"),
        lambda: read_history(path, 2, None, ["a", "1"]),
    ):
        try:
            messages = read().notes
        except InputError as error:
            messages = [str(error)]
        assert all(message.isprintable() and str(path) in message for message in messages)
