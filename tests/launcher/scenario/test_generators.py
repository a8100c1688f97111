import itertools
import math
import re
import subprocess
import sys

import networkx as nx
import pytest

from hopnet.errors import InputError
from launcher.scenario.generators import KINDS, generate


def as_networkx(graph):
    result = nx.empty_graph(graph.size)
    result.add_edges_from(graph.links.tolist())
    assert result.number_of_edges() == len(graph.links), "a link is repeated"
    assert nx.number_of_selfloops(result) == 0
    return result


@pytest.mark.parametrize(
    ("nodes", "degree"), [(2, 1), (5, 4), (20, 6), (40, 38), (100, 7.5), (100, 60), (500, 10)]
)
@pytest.mark.parametrize("seed", [0, 1, 2**80])
def test_geometric_joins_exactly_the_closest_pairs(nodes, degree, seed):
    graph = generate("geometric", nodes, degree, seed)
    at = graph.positions.tolist()
    pairs = sorted(
        itertools.combinations(range(nodes), 2), key=lambda p: math.dist(at[p[0]], at[p[1]])
    )
    assert sorted(map(tuple, graph.links.tolist())) == sorted(pairs[: int(nodes * degree / 2)])
    assert nx.is_connected(as_networkx(graph))


def test_a_geometric_network_of_many_batches_matches_a_tree_search():
    from scipy.spatial import KDTree

    graph = generate("geometric", 10_000, 20, 1)
    longest = max(math.dist(*ends) for ends in graph.positions[graph.links].tolist())
    expected = KDTree(graph.positions).query_pairs(longest * (1 + 1e-12))
    assert len(graph.links) == 100_000
    assert set(map(tuple, graph.links.tolist())) == expected


@pytest.mark.parametrize("kind", ["geometric", "regular"])
def test_the_seed_decides_the_network(kind):
    first, again, other = (generate(kind, 50, 8, seed).links.tolist() for seed in (3, 3, 4))
    assert first == again != other


def test_default_degrees():
    assert len(generate("geometric", 100, None, 1).links) == 1000
    assert set(generate("regular", 11, None, 1).degrees) == {4}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_takes_any_size(kind):
    for nodes in range(3 if kind == "cycle" else 2, 30):
        graph = generate(kind, nodes, None, 1)
        assert graph.ids == [str(node) for node in range(nodes)]
        assert nx.is_connected(as_networkx(graph))
        assert kind == "regular" or len(set(map(tuple, graph.positions.tolist()))) == nodes


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("path", nx.path_graph(12)),
        ("cycle", nx.cycle_graph(12)),
        ("complete", nx.complete_graph(12)),
        ("star", nx.star_graph(11)),
        ("grid", nx.grid_2d_graph(3, 4)),
    ],
)
def test_fixed_kinds_have_their_shape(kind, expected):
    assert nx.is_isomorphic(as_networkx(generate(kind, 12, None, 1)), expected)


@pytest.mark.parametrize("nodes", [4, 6, 9, 10, 31])
def test_regular_takes_every_possible_degree(nodes):
    for degree in range(2, nodes):
        if nodes * degree % 2 == 0:
            graph = as_networkx(generate("regular", nodes, degree, degree))
            assert {count for _, count in graph.degree} == {degree}
            assert nx.is_connected(graph)


def test_a_hopeless_degree_is_refused_with_one_that_works():
    with pytest.raises(InputError, match="largest_part") as caught:
        generate("geometric", 60, 2, 1)
    better = int(re.search(r"try a degree of (\d+)", str(caught.value))[1])
    assert nx.is_connected(as_networkx(generate("geometric", 60, better, 1)))


def test_the_first_draw_can_be_kept_though_split():
    graph = generate("geometric", 60, 1, 1, connected=False)
    assert len(graph.links) == 30
    assert not nx.is_connected(as_networkx(graph))


@pytest.mark.parametrize(
    ("kind", "nodes", "degree", "message"),
    [
        ("gird", 9, None, "did you mean 'grid'"),
        ("path", 1, None, "2 to 1,000,000 nodes"),
        ("cycle", 2, None, "3 to"),
        ("path", 10**12, None, "1,000,000 nodes"),
        ("complete", 10**5, None, "past the limit"),
        ("geometric", 10**6, 1000, "past the limit"),
        ("geometric", 11, 5, "27.5 links"),
        ("geometric", 10, 10, "at most 9"),
        ("geometric", 10, math.nan, "at most 9"),
        ("geometric", 10, 1, "cannot connect"),
        ("regular", 8, 2.5, "whole degree"),
    ],
)
def test_impossible_requests(kind, nodes, degree, message):
    with pytest.raises(InputError, match=message):
        generate(kind, nodes, degree, 1)


@pytest.mark.fresh_processes
def test_generating_imports_no_heavy_library():
    code = (
        "import sys; from launcher.scenario.generators import *\n"
        "for kind in KINDS: generate(kind, 100, None, 1)\n"
        "assert not {'scipy', 'networkx'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
