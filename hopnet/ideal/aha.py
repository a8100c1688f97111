"""Accelerated hopwise averaging: over-relaxed updates, in rounds of a fixed order.

Taking turns gives every node the same numbers as sweeping the network in order of rank would, so
the kernel sweeps. `weights` is c_ij, `values` is x_ij and `totals` is Σ_j c_ij.
"""

from typing import NamedTuple

import numpy as np

from hopnet.experiment import Experiment
from hopnet.ideal.kernel import (
    CONVERGED,
    NOBODY,
    PAUSED,
    SILENT,
    SPENT,
    Kernel,
    Network,
    compiled,
    find_outlier,
    inlined,
)
from hopnet.network.graph import Floats, Ints
from hopnet.protocols.turns import relaxation

_factor = inlined(relaxation.factor)
_next_level = inlined(relaxation.next_level)

_RESTING = -1
_ROUNDING = 2.0**-52


class Links(NamedTuple):
    """By slot, but for `totals`. Both ends of a link hold a copy of its value."""

    opposites: Ints
    weights: Floats
    totals: Floats
    values: Floats  # shape (slots, columns)
    residuals: Floats  # shape (slots, columns): x̂_i − x_ij at the owner's last turn


class Turns(NamedTuple):
    order: Ints
    place: Ints  # one entry: the index in `order` of the next turn
    levels: Ints  # by node, or _RESTING
    drops: Floats  # by node: ΔV_i at its last turn, or 0


@inlined
def _refresh(network: Network, links: Links, node: int) -> bool:
    """Sum the estimate afresh, and say whether a link differs from it by more than rounding."""
    first, end = network.starts[node], network.starts[node + 1]
    news = False
    for column in range(links.values.shape[1]):
        # Measured from one of the values, so that equal values give exactly that value.
        origin, offset = links.values[first, column], 0.0
        for slot in range(first, end):
            gap = links.values[slot, column] - origin
            offset += links.weights[slot] * gap
            news |= abs(gap) > 2 * _ROUNDING * abs(origin)
        network.estimates[node, column] = origin + offset / links.totals[node]
    return news


@inlined
def _choose_level(network: Network, links: Links, turns: Turns, node: int, news: bool) -> int:
    """Also notes the residual, for this update and for the next comparison."""
    own, last_drop = max(0, turns.levels[node]), turns.drops[node]
    levels, voters, drop, overlap = own, 1, 0.0, 0.0
    for slot in range(network.starts[node], network.starts[node + 1]):
        level = turns.levels[network.targets[slot]]
        if level != _RESTING:
            levels += level
            voters += 1
        for column in range(links.values.shape[1]):
            residual = network.estimates[node, column] - links.values[slot, column]
            drop += links.weights[slot] * residual * residual
            overlap += links.weights[slot] * residual * links.residuals[slot, column]
            links.residuals[slot, column] = residual
    turns.drops[node] = drop if news else 0.0
    return _next_level(levels, voters, _factor(own), last_drop, turns.drops[node], overlap)


@inlined
def _fire(network: Network, links: Links, node: int, factor: float) -> None:
    columns = links.values.shape[1]
    network.reals[node] += columns
    network.messages[node] += 1
    for slot in range(network.starts[node], network.starts[node + 1]):
        neighbour = network.targets[slot]
        part = links.weights[slot] / links.totals[neighbour]
        for column in range(columns):
            old = links.values[slot, column]
            new = old + factor * links.residuals[slot, column]
            links.values[slot, column] = links.values[links.opposites[slot], column] = new
            network.estimates[neighbour, column] += part * (new - old)


@compiled
def _play(network: Network, links: Links, turns: Turns, steps: int, allowance: int) -> int:
    size, columns = network.estimates.shape
    outlier = find_outlier(network, 0)
    passed = 0
    while steps and outlier != NOBODY:
        node = turns.order[turns.place[0]]
        news = _refresh(network, links, node)
        # Going to rest takes one last update, to tell the neighbours not to wait.
        if news or turns.levels[node] != _RESTING:
            allowance -= columns
            if allowance < 0:
                return SPENT
            level = _choose_level(network, links, turns, node, news)
            _fire(network, links, node, _factor(level))
            turns.levels[node] = level if news else _RESTING
            steps, passed = steps - 1, 0
        elif (passed := passed + 1) > size:
            return SILENT
        turns.place[0] = (turns.place[0] + 1) % size
        outlier = find_outlier(network, outlier)
    return CONVERGED if outlier == NOBODY else PAUSED


class Aha(Kernel):
    """Starts as CHA does: each node has broadcast its degree and its reading."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        network, owners = self.network, self.owners()
        weights = 1 / self.degrees[owners] + 1 / self.degrees[network.targets]
        totals = np.add.reduceat(weights, network.starts[:-1])
        shares = self.readings / self.degrees[:, None]
        masses = shares[owners] + shares[network.targets]
        values = masses / weights[:, None]
        self.links = Links(self.opposites(), weights, totals, values, np.zeros_like(values))
        self.turns = Turns(
            order=np.array(sorted(range(self.size), key=relaxation.rank), np.int64),
            place=np.zeros(1, np.int64),
            levels=np.where(self.degrees > 1, 0, _RESTING).astype(np.int64),
            drops=np.zeros(self.size),
        )
        network.estimates[:] = np.add.reduceat(masses, network.starts[:-1]) / totals[:, None]
        network.reals[:] = 1 + self.columns
        network.messages[:] = 1

    def advance(self, steps: int, allowance: int) -> int:
        return _play(self.network, self.links, self.turns, steps, allowance)

    def potential(self) -> float:
        errors = self.links.values - self.network.mean
        return float(np.einsum("s,sc,sc->", self.links.weights, errors, errors)) / 2
