"""The network's shape, as arrays. Nodes are numbered by their position in `ids`."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

MAX_NODES = 1_000_000
MAX_LINKS = 10_000_000


@dataclass(frozen=True, eq=False)
class Graph:
    ids: list[str]
    links: Ints  # shape (L, 2): each undirected link once, no self-loops
    positions: Floats | None = None  # shape (N, 2): where to draw each node, if known

    @property
    def size(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.ids)}

    @cached_property
    def csr(self) -> tuple[Ints, Ints]:
        """(starts, targets): node i's neighbours are targets[starts[i]:starts[i + 1]], sorted."""
        one, other = self.links[:, 0], self.links[:, 1]
        keys = np.sort(np.concatenate([one * self.size + other, other * self.size + one]))
        starts = np.searchsorted(keys, np.arange(self.size + 1) * self.size)
        return starts.astype(np.int64), keys % self.size

    @property
    def degrees(self) -> Ints:
        return np.diff(self.csr[0])

    @cached_property
    def neighbours(self) -> list[list[int]]:
        starts, targets = (array.tolist() for array in self.csr)
        return [targets[start:end] for start, end in pairwise(starts)]

    def distances(self, root: int) -> dict[int, int]:
        """The hops to each node of `root`'s part, nearest first."""
        distance = {root: 0}
        order = [root]
        for node in order:
            for neighbour in self.neighbours[node]:
                if neighbour not in distance:
                    distance[neighbour] = distance[node] + 1
                    order.append(neighbour)
        return distance

    def breadth_first(self, root: int) -> tuple[list[int], int]:
        """The nodes in order of their distance from `root`, and the greatest such distance."""
        distance = self.distances(root)
        return list(distance), max(distance.values())


def parts(size: int, links: Ints) -> Ints:
    """Label each node with the lowest node of its connected part.

    Hooking and pointer jumping in numpy: importing SciPy would add a third of a second to a run.
    """
    label = np.arange(size, dtype=np.int64)
    while True:
        one, other = label[links[:, 0]], label[links[:, 1]]
        apart = one != other
        if not apart.any():
            return label
        links, one, other = links[apart], one[apart], other[apart]
        np.minimum.at(label, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(jumped := label[label], label):
            label = jumped
