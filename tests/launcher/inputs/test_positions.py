import itertools
import math
import re

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from hopnet.errors import InputError
from hopnet.network.graph import Graph
from launcher.inputs import Topology, connect, read_readings, read_topology
from launcher.inputs.networks import geometry


@pytest.fixture(params=["all pairs", "tree"])
def either_search(request, monkeypatch):
    if request.param == "tree":
        monkeypatch.setattr(geometry, "_ALL_PAIRS", 0)


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\na,0,0\nb,1.5,2\nc,3,4",
        "a 0 0\nb 1.5 2\nc 3 4",
        "a;0;0\nb;1,5;2\nc;3;4",
        "Lab layout of 2004\na 0 0\nb 1.5 2\nc 3 4",
        "Node x y positions\nnode x y\na 0 0\nb 1.5 2\nc 3 4",
        "Y (m),Name,X (m),temp\n0,a,0,9\n2,b,1.5,9\n4,c,3,9",
        "mac,pos_x,pos_y,pos_z\r\na,0,0,0\r\nb,0,1.5,2\r\nc,0,3,4\r\n",
        "a 0 0 0\nb 0 1.5 2\nc 0 3 4",
        "# x y id\n0 0 a\n1.5 2 b\n3 4 c",
        "id,x,y\na,0,0\nb,1.5,2\nb,1.50,2\nc,3,4",
        '{"nodes": [{"id": "a", "pos": [0, 0]}, {"id": "b", "x": 1.5, "y": 2},'
        '{"id": "c", "pos": [3, 4]}]}',
    ],
)
def test_each_way_of_saving_three_nodes_in_a_row(write, text):
    graph = read_topology(write(text), 2.5).graph
    assert (graph.ids, graph.links.tolist()) == (["a", "b", "c"], [[0, 1], [1, 2]])


def test_a_table_without_ids_numbers_its_rows_for_readings_too(write):
    path = write("x,y,temp\n5,0,20\n6,0,21")
    ids = read_topology(path, 1).graph.ids
    assert read_readings(path, None, ids, "error").values == {"0": 20, "1": 21}


@pytest.mark.usefixtures("either_search")
@pytest.mark.parametrize("origin", [0, 5_400_000])
def test_exactly_at_range_is_in_range(write, origin):
    cells = list(itertools.product(range(9), repeat=2))
    path = write("x,y\n" + "\n".join(f"{origin}.{x},{origin}.{y}" for x, y in cells))
    for tenths in (1, 5):
        expected = sum(
            (a - c) ** 2 + (b - d) ** 2 <= tenths**2
            for (a, b), (c, d) in itertools.combinations(cells, 2)
        )
        assert len(read_topology(path, tenths / 10).graph.links) == expected
    assert len(read_topology(path, 0.099999).graph.links) == 0


@pytest.mark.parametrize(
    ("one", "other", "degrees"),
    [
        ("0,179.5", "0,-179.5", 1),
        ("80,0", "80,180", 20),
        ("0,0", "45,90", 90),
        ("90,0", "-90,0", 180),
    ],
)
def test_great_circle_kilometres(write, one, other, degrees):
    path = write(f"id,Latitude,Longitude\na,{one}\nb,{other}")
    km = math.radians(degrees) * 6371.0088
    assert len(read_topology(path, km).graph.links) == 1
    assert len(read_topology(path, km * 0.999).graph.links) == 0


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("header", ["x,y", "x,y,z", "lat,lon"])
def test_the_suggested_range_is_the_smallest_that_works(write, header, seed):
    points = np.random.default_rng(seed).random((60, header.count(",") + 1)) * 50
    path = write("\n".join([header, *(",".join(map(str, row)) for row in points.tolist())]))
    with pytest.raises(InputError, match="not connected") as caught:
        connect(read_topology(path, 1 + seed / 2), False)
    suggested = float(re.search(r"range of ([\d.]+)", str(caught.value))[1])
    assert connect(read_topology(path, suggested), False).graph.size == 60
    with pytest.raises(InputError):
        connect(read_topology(path, suggested * 0.998), False)
    if header != "lat,lon":
        longest = minimum_spanning_tree(cdist(points, points)).max()
        assert longest <= suggested <= longest * 1.001


def test_dropping_a_node_can_split_the_network(write):
    topology = read_topology(write("id,x,y\na,0,0\nb,1,0\nc,2,0\nd,3,0"), 1)
    with pytest.raises(InputError, match=r"dropped.*of 2, 1 nodes.*range of 2 .*largest_part"):
        connect(topology, False, keep={"a", "c", "d"})
    kept = connect(topology, True, keep={"a", "c", "d"})
    assert (kept.graph.ids, kept.graph.links.tolist()) == (["c", "d"], [[0, 1]])
    assert kept.graph.positions.tolist() == [[2, 0], [3, 0]]
    assert "left out 'a'" in kept.notes[-1]
    with pytest.raises(InputError, match="has 1 node;"):
        connect(topology, True, keep={"a"})


def test_loss_leaves_with_its_links(write):
    path = write("from,to,loss\na,b,0.5\nc,d,0.1\nd,e,0.2")
    kept = connect(read_topology(path, link_quality=True), True)
    assert kept.loss == {("c", "d"): 0.1, ("d", "c"): 0.1, ("d", "e"): 0.2, ("e", "d"): 0.2}


def test_a_bare_graph_without_links_has_no_largest_part():
    with pytest.raises(InputError, match=r"^topology: .*2 separate parts"):
        connect(Topology(Graph(["a", "b"], np.empty((0, 2), dtype=np.int64))), True)


def test_a_range_that_gives_too_many_links(write, monkeypatch):
    monkeypatch.setattr(geometry, "MAX_LINKS", 1000)
    with pytest.raises(InputError, match="shorter range"):
        read_topology(write("x,y\n" + "\n".join(f"{x},0" for x in range(2500))), 5)


@pytest.mark.parametrize(
    ("text", "distance", "message"),
    [
        ("id,lat,lon\na,1,2", None, "topology.range.*in km"),
        ("1 21.5 23\n2 24.5 20\n3 19.5 19", None, "topology.range"),
        ("0 0 0\n1 1 0\n2 2 0\n3 3 0", None, "topology.range"),
        ("source,target\na,b", 1, "remove topology.range"),
        ("a b\nb c", 1, "remove topology.range"),
        ("[[1, 2]]", 1, "remove topology.range"),
        ("id,x,y\na,0,0", math.nan, "above 0"),
        ("id,x,y\na,0,0\nb,,1", 1, "line 3: node 'b' has no x"),
        ("a,0,\nb,1,1\nc,1,2", 1, "line 1: node 'a' has no y"),
        ("a,?,oops\nb,1,1\nc,1,2", 1, "line 1: 'oops'"),
        ("id,x,y\na,0,inf", 1, "line 2.*finite"),
        ("id,x,y\na,0,0\na,1,0", 1, "line 3.*another position"),
        ("id,lat,lon\na,151.2,-33.9", 1, "line 2.*±90"),
        ("id,east,north\na,0,0", 1, "'id,x,y'"),
        ("id,x,X,y\na,0,1,2", 1, "mean the same"),
        ("a,48.855,-3.003\nb,48.403,-3.147", 50, "or lat and lon"),
        ("0.5 1 2\n1.5 1 2", 1, "an id or a coordinate"),
        ("1,Brest,48.4,-4.4,284\n2,Vannes,47.6,-2.7,285", 1, "cannot tell"),
    ],
)
def test_refusals(write, text, distance, message):
    with pytest.raises(InputError, match=message):
        read_topology(write(text), distance)
