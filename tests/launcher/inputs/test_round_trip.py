"""Random graphs, saved in each way that the usual libraries offer, come back or are refused."""

import gzip
import json
import random
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from hopnet.errors import InputError
from launcher.inputs import read_topology

NAMINGS = {
    "from 0": lambda n: n,
    "from 1": lambda n: n + 1,
    "sparse": lambda n: 7 * n + 100,
    "letters": lambda n: "abcdefghijklmnopqrstuvwxyz"[-1 - n],
    "words": lambda n: f"node{n}",
    "pairs": lambda n: divmod(n, 3),
    "spaced": lambda n: f"Room {n}",
}
WEIGHTS = [None, None, lambda r: r.randint(1, 9), lambda r: r.uniform(0.01, 1), lambda r: 2.5]


def random_graph(seed):
    """Connected, since hopnet needs that, and since an edge list cannot hold a lone node."""
    r = random.Random(seed)
    size = r.choice([2, 3, 3, 4, 4, 5, 6, 8, 13, 25])
    shape = r.choice([nx.path_graph, nx.cycle_graph, nx.complete_graph, nx.star_graph, None, None])
    if shape:
        links = list(shape(range(size)).edges)
    else:
        links = [(r.randrange(node), node) for node in range(1, size)]
        links += [r.sample(range(size), 2) for _ in range(r.choice([0, size, 3 * size]))]
    name, weight, graph = NAMINGS[r.choice([*NAMINGS, "from 0"])], r.choice(WEIGHTS), nx.Graph()
    if r.random() < 0.5:
        graph.add_nodes_from(map(name, range(size)))
    else:
        r.shuffle(links)
    for one, other in links:
        graph.add_edge(name(one), name(other), **({"weight": weight(r)} if weight else {}))
    return graph


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


def to_stream(save, convert):
    def write(graph, path):
        with path.open("wb") as file:
            save(file, convert(graph))

    return write


def metropolis(graph):
    links = nx.to_numpy_array(graph, weight=None)
    weights = links / (1 + np.maximum.outer(links.sum(0), links.sum(0)))
    return weights + np.diag(1 - weights.sum(1))


def numbered_links(graph):
    return np.array(nx.convert_node_labels_to_integers(graph).edges)


def with_text_names(convert):
    return lambda graph: convert(nx.relabel_nodes(graph, str))


def with_pandas(convert, method, **options):
    frame = with_text_names(convert)
    return lambda graph, path: getattr(frame(graph), method)(path, **options)


MATRICES = {
    "adjacency": nx.to_numpy_array,
    "laplacian": lambda graph: nx.laplacian_matrix(graph).toarray(),
    "normalised": lambda graph: nx.normalized_laplacian_matrix(graph).toarray(),
    "metropolis": metropolis,
    "walk": lambda graph: (a := nx.to_numpy_array(graph)) / a.sum(1, keepdims=True),
}
FRAMES = {
    "links": nx.to_pandas_edgelist,
    "adjacency": nx.to_pandas_adjacency,
    "bare links": lambda graph: pd.DataFrame(list(graph.edges)),
}
# By how the nodes come back: with their names, or numbered in order from 0 or from 1.
NAMED = {
    **{
        name: getattr(nx, f"write_{name}")
        for name in ("edgelist", "weighted_edgelist", "adjlist", "multiline_adjlist", "graphml")
    },
    "bare edgelist": lambda graph, path: nx.write_edgelist(graph, path, data=False),
    "bare adjlist": lambda graph, path: path.write_text("\n".join(nx.generate_adjlist(graph))),
    "gml": lambda graph, path: nx.write_gml(nx.relabel_nodes(graph, str), path),
    "node link": as_json(nx.node_link_data),
    "adjacency data": as_json(nx.adjacency_data),
    "cytoscape": as_json(with_text_names(nx.cytoscape_data)),
    "dict of lists": as_json(with_text_names(nx.to_dict_of_lists)),
    "dict of dicts": as_json(with_text_names(nx.to_dict_of_dicts)),
    "json links": as_json(lambda graph: list(graph.edges)),
    **{f"{name} csv": with_pandas(frame, "to_csv") for name, frame in FRAMES.items()},
    **{f"{name} json": with_pandas(frame, "to_json") for name, frame in FRAMES.items()},
    **{
        f"{name} csv without index": with_pandas(frame, "to_csv", index=False)
        for name, frame in FRAMES.items()
    },
}
FROM_0 = {
    **{f"{name} text": to_stream(np.savetxt, matrix) for name, matrix in MATRICES.items()},
    **{f"{name} npy": to_stream(np.save, matrix) for name, matrix in MATRICES.items()},
    "links text": to_stream(np.savetxt, numbered_links),
    "links npy": to_stream(np.save, numbered_links),
    "npz": to_stream(np.savez, nx.to_numpy_array),
    "sparse npz": to_stream(scipy.sparse.save_npz, nx.to_scipy_sparse_array),
    "json matrix": as_json(lambda graph: nx.to_numpy_array(graph).tolist()),
    "bare frame": with_pandas(lambda graph: pd.DataFrame(nx.to_numpy_array(graph)), "to_csv"),
    "graph6": nx.write_graph6,
    "sparse6": lambda graph, path: nx.write_sparse6(
        nx.convert_node_labels_to_integers(graph), path
    ),
}
FROM_1 = {
    "sparse market": to_stream(scipy.io.mmwrite, nx.to_scipy_sparse_array),
    "dense market": to_stream(scipy.io.mmwrite, nx.to_numpy_array),
}
NOT_READ = {
    "GEXF": nx.write_gexf,
    "Pajek": lambda graph, path: nx.write_pajek(nx.relabel_nodes(graph, str), path),
    "drawing": nx.write_network_text,
    "MATLAB": to_stream(scipy.io.savemat, lambda graph: {"A": nx.to_numpy_array(graph)}),
    "Harwell": to_stream(
        lambda file, matrix: scipy.io.hb_write(file.name, matrix),
        lambda graph: nx.to_scipy_sparse_array(graph, dtype=float, format="csc"),
    ),
    "pickle": with_pandas(nx.to_pandas_edgelist, "to_pickle"),
    "table": with_pandas(nx.to_pandas_edgelist, "to_html"),
}
# What docs/inputs.md lists as impossible to tell apart.
DOUBTS = "header from pandas|if it is a matrix|if each row lists neighbours"
SEEDS = range(15)


def outcome(way, seed, path):
    graph = random_graph(seed)
    (NAMED | FROM_0 | FROM_1)[way](graph, path)
    if seed % 5 == 0:
        path.write_bytes(gzip.compress(path.read_bytes()))
    names = {
        node: str(node if way in NAMED else place + (way in FROM_1))
        for place, node in enumerate(graph)
    }
    try:
        topology = read_topology(path)
    except InputError as error:
        if re.search(r"topology\.(format|columns)|GraphML", str(error)):
            return "refused"
        raise
    ids = topology.graph.ids
    links = {frozenset((ids[one], ids[other])) for one, other in topology.graph.links}
    expected = {frozenset((names[one], names[other])) for one, other in graph.edges}
    if links == expected and set(ids) == set(names.values()):
        return "same"
    assert re.search(DOUBTS, " ".join(topology.notes)), (seed, topology.notes)
    return "noted"


@pytest.mark.parametrize("way", NAMED | FROM_0 | FROM_1)
def test_a_saved_graph_never_comes_back_as_another(tmp_path, way):
    outcomes = [outcome(way, seed, tmp_path / "graph") for seed in SEEDS]
    assert outcomes.count("same") > len(SEEDS) / 2


@pytest.mark.parametrize("name", NOT_READ)
def test_what_is_not_read_is_named(tmp_path, name):
    NOT_READ[name](nx.cycle_graph(5), tmp_path / "graph")
    with pytest.raises(InputError, match=f"{name}.*; "):
        read_topology(tmp_path / "graph")
