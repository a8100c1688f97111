"""The state and the iteration that RHA, ICHA and CHA share. `drops` is ΔV_i, `totals` is Σ_j c_ij.

Nothing is stored for a link. Its weight c_ij is the sum of its ends' `fractions`, and its value
x_ij is what the end that fired last has `said`. That keeps a large network in the CPU's cache.

When one of its links changes, a node corrects x̂_i and ΔV_i instead of summing over all its links,
so an iteration costs O(degree), not O(degree²). Corrections gather rounding, so the node sums
afresh before it sends, after as many corrections as it has links, and when ΔV_i nearly cancels.
"""

from typing import NamedTuple

import numpy as np

from hopnet.experiment import Experiment
from hopnet.ideal.kernel import Kernel, Network, compiled, inlined
from hopnet.network.graph import Floats, Ints

_CANCELLED = 1e-3


class Nodes(NamedTuple):
    fractions: Floats  # 1 / degree
    totals: Floats
    said: Floats  # shape (N, columns): the reading, until the node first fires
    said_at: Ints  # the iteration of that, or 0; one more entry counts the iterations played
    drops: Floats
    corrections_left: Ints


@inlined
def _link_value(nodes: Nodes, one: int, other: int, column: int) -> float:
    if nodes.said_at[one] == nodes.said_at[other]:
        first, second = nodes.fractions[one], nodes.fractions[other]
        mass = first * nodes.said[one, column] + second * nodes.said[other, column]
        return float(mass / (first + second))
    return float(nodes.said[one if nodes.said_at[one] > nodes.said_at[other] else other, column])


@inlined
def _refresh(network: Network, nodes: Nodes, node: int) -> None:
    """Work out a node's estimate and drop from its links, as offsets from the present estimate."""
    first, end = network.starts[node], network.starts[node + 1]
    drop = 0.0
    for column in range(nodes.said.shape[1]):
        offset = 0.0
        for slot in range(first, end):
            neighbour = network.targets[slot]
            weight = nodes.fractions[node] + nodes.fractions[neighbour]
            gap = _link_value(nodes, node, neighbour, column) - network.estimates[node, column]
            offset += weight * gap
            drop += weight * gap * gap
        shift = offset / nodes.totals[node]
        network.estimates[node, column] += shift
        drop -= offset * shift
    nodes.drops[node] = drop if end - first > 1 else 0.0
    nodes.corrections_left[node] = end - first - 1


@inlined
def fire(network: Network, nodes: Nodes, node: int) -> None:
    """One iteration: the node sets its links to its estimate, and broadcasts it."""
    columns = nodes.said.shape[1]
    first, end = network.starts[node], network.starts[node + 1]
    _refresh(network, nodes, node)
    for slot in range(first, end):
        neighbour = network.targets[slot]
        weight = nodes.fractions[node] + nodes.fractions[neighbour]
        drop = nodes.drops[neighbour]
        for column in range(columns):
            old, new = _link_value(nodes, node, neighbour, column), network.estimates[node, column]
            before = network.estimates[neighbour, column]
            after = before + weight * (new - old) / nodes.totals[neighbour]
            network.estimates[neighbour, column] = after
            drop += weight * (new - old) * ((new - after) + (old - before))
        nodes.corrections_left[neighbour] -= 1
        if drop < _CANCELLED * nodes.drops[neighbour]:
            nodes.corrections_left[neighbour] = -1
        nodes.drops[neighbour] = drop
    for column in range(columns):
        nodes.said[node, column] = network.estimates[node, column]
    nodes.said_at[-1] += 1
    nodes.said_at[node] = nodes.said_at[-1]
    nodes.drops[node] = 0.0
    network.reals[node] += columns
    network.messages[node] += 1
    for slot in range(first, end):
        if nodes.corrections_left[network.targets[slot]] < 0:
            _refresh(network, nodes, network.targets[slot])


@compiled
def _refresh_all(network: Network, nodes: Nodes) -> None:
    # The first round starts from the readings, which are too far off for an accurate drop.
    for _ in range(2):
        for node in range(len(nodes.totals)):
            _refresh(network, nodes, node)


@compiled
def _link_values(network: Network, nodes: Nodes) -> Floats:
    values = np.empty((len(network.targets), nodes.said.shape[1]))
    for node in range(len(nodes.totals)):
        for slot in range(network.starts[node], network.starts[node + 1]):
            for column in range(values.shape[1]):
                values[slot, column] = _link_value(nodes, node, network.targets[slot], column)
    return values


class Compact(Kernel):
    """The state after start-up, in which each node has broadcast its degree and its reading."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        network, fractions = self.network, 1 / self.degrees
        self.weights = fractions[self.owners()] + fractions[network.targets]  # c_ij, by slot
        # The arrays are columns of one table, so that a node's variables share a cache line.
        table = np.zeros((self.size + 1, 5 + self.columns))
        counts = table.view(np.int64)
        self.nodes = Nodes(
            fractions=table[:-1, 0],
            totals=table[:-1, 1],
            said=table[:-1, 5:],
            said_at=counts[:, 2],
            drops=table[:-1, 3],
            corrections_left=counts[:-1, 4],
        )
        self.nodes.fractions[:] = fractions
        self.nodes.totals[:] = np.add.reduceat(self.weights, network.starts[:-1])
        self.nodes.said[:] = self.readings
        _refresh_all(network, self.nodes)
        network.reals[:] = 1 + self.columns
        network.messages[:] = 1

    def link_values(self) -> Floats:
        """x_ij, with the shape (slots, columns)."""
        return _link_values(self.network, self.nodes)

    def potential(self) -> float:
        errors = self.link_values() - self.network.mean
        return float(np.einsum("s,sc,sc->", self.weights, errors, errors)) / 2
