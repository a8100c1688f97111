"""Where to draw each node. A graph with no positions is laid out so that distance shows hops.

Classical scaling on the distances to a few pivot nodes gives the overall shape, and stress
majorisation on the same distances and the links refines it. Both cost nodes × pivots, not nodes².
"""

import numpy as np

from hopnet.network.graph import Floats, Graph, Ints

PAIRS = 150_000  # of a node and a pivot: up to 387 nodes, every node is a pivot
MIN_PIVOTS = 12
ROUNDS = 60


def place(graph: Graph, links: Ints) -> tuple[Floats, bool]:
    """Positions whose longer side runs from 0 to 1, and whether they are the graph's own."""
    given = graph.positions
    if given is not None and np.isfinite(given).all() and np.ptp(given, axis=0).any():
        return fit(given), True
    if graph.size < 3:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[: graph.size], False
    pivots, hops = _pivot_distances(graph)
    points = _relax(_scale_classically(hops), pivots, hops, links)
    return fit(_spread(fit(points))), False


def fit(points: Floats) -> Floats:
    fitted: Floats = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    return fitted


def _pivot_distances(graph: Graph) -> tuple[Ints, Floats]:
    """Each pivot is the node farthest from those before it. Hops have shape (nodes, pivots)."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    starts, targets = (array.astype(np.int32) for array in graph.csr)
    adjacency = csr_array((np.ones(len(targets)), targets, starts), shape=(graph.size,) * 2)
    pivots, columns = [], []
    nearest = np.full(graph.size, np.inf)
    for _ in range(min(graph.size, max(MIN_PIVOTS, PAIRS // graph.size))):
        pivots.append(int(nearest.argmax()))
        columns.append(dijkstra(adjacency, indices=pivots[-1:])[0])
        nearest = np.minimum(nearest, columns[-1])
    hops = np.column_stack(columns)
    reached = np.isfinite(hops)
    return np.array(pivots), np.where(reached, hops, hops[reached].max() + 1)


def _scale_classically(hops: Floats) -> Floats:
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    directions = np.linalg.eigh(centred.T @ centred)[1][:, [-1, -2]]
    # Nodes with the same distances, such as a hub's leaves, would otherwise never part.
    nudge = np.random.default_rng(0).normal(scale=0.05, size=(len(hops), 2))
    return fit(centred @ directions) * float(hops.max()) + nudge


def _relax(points: Floats, pivots: Ints, hops: Floats, links: Ints) -> Floats:
    """Move each node to the weighted mean of where its pivots and its neighbours want it."""
    size = len(points)
    spots = points[:, 0] + 1j * points[:, 1]
    # A pivot speaks for its share of the nodes, and near ones matter most. Were one to outweigh
    # a link, it would draw rings around itself.
    weights = np.where(hops > 1, np.minimum(1, size / len(pivots) / np.maximum(hops, 1) ** 2), 0)
    mover, anchor = np.concatenate([links, links[:, ::-1]]).T
    total = weights.sum(axis=1) + np.bincount(mover, minlength=size)
    for _ in range(ROUNDS):
        away = spots[:, None] - spots[pivots]
        wanted = (weights * (spots[pivots] + away * (hops / (abs(away) + 1e-9)))).sum(axis=1)
        away = spots[mover] - spots[anchor]
        np.add.at(wanted, mover, spots[anchor] + away / (abs(away) + 1e-9))
        spots = 0.2 * spots + 0.8 * wanted / np.maximum(total, 1e-9)
    # Turn the picture to where it can be drawn largest, in a box a little wider than it is tall.
    turned = spots[:, None] * np.exp(1j * np.radians(np.arange(0, 180, 5)))
    room = np.maximum(np.ptp(turned.real, axis=0), 1.2 * np.ptp(turned.imag, axis=0))
    spots = turned[:, room.argmin()]
    return np.column_stack([spots.real, spots.imag])


def _spread(points: Floats) -> Floats:
    """Push apart nodes that would hide each other."""
    from scipy.spatial import KDTree

    gap = 0.5 / np.sqrt(len(points))
    ranks = list(range(2, min(len(points), 5) + 1))
    for _ in range(ROUNDS // 2):
        distances, near = (np.asarray(found) for found in KDTree(points).query(points, k=ranks))
        push = np.maximum(gap - distances, 0) / (distances + 1e-12)
        points = points + 0.4 * ((points[:, None] - points[near]) * push[..., None]).sum(axis=1)
    return points
