"""Algorithm A2 of Mehyar and others, the paper's Algorithm 6.

In every iteration every node moves γ/(degree + 1) of the way to its `goal`, y_i + Σ_j δ_ij. Between
two of a node's exchanges the goal stands still, so the gap shrinks geometrically and can be worked
out when it is needed. An iteration then costs O(1) instead of O(N).
"""

import math
from typing import NamedTuple

import numpy as np

from hopnet.experiment import Experiment
from hopnet.ideal.kernel import CONVERGED, PAUSED, SPENT, Kernel, Network, compiled, inlined
from hopnet.network.graph import Floats, Ints


class Drift(NamedTuple):
    goals: Floats  # shape (N, columns)
    gaps: Floats  # estimate − goal, as it was after iteration `since`
    since: Ints  # by node; one more entry counts the iterations played
    rates: Floats  # by node: the logarithm of what one iteration leaves of the gap


@inlined
def _catch_up(network: Network, drift: Drift, node: int) -> bool:
    """Bring a node's estimate up to date, and say whether it is within tolerance."""
    left = math.exp(drift.rates[node] * (drift.since[-1] - drift.since[node]))
    within = True
    for column in range(drift.goals.shape[1]):
        estimate = drift.goals[node, column] + left * drift.gaps[node, column]
        network.estimates[node, column] = estimate
        within &= abs(estimate - network.mean[column]) <= network.tolerance
    return within


@compiled
def _play(
    network: Network, drift: Drift, owners: Ints, phi: float, schedule: Ints, allowance: int
) -> int:
    size, columns = network.estimates.shape
    stop, outlier = PAUSED, 0
    for step in range(len(schedule) + 1):
        # As find_outlier, over estimates that are not stored.
        cleared = 0
        while cleared < size and _catch_up(network, drift, outlier):
            cleared += 1
            outlier = (outlier + 1) % size
        if cleared == size:
            return CONVERGED
        if step == len(schedule):
            break
        allowance -= 2 * columns
        if allowance < 0:
            stop = SPENT
            break
        one, other = owners[schedule[step]], network.targets[schedule[step]]
        _catch_up(network, drift, one)
        _catch_up(network, drift, other)
        for column in range(columns):
            flow = phi * (network.estimates[one, column] - network.estimates[other, column])
            drift.goals[one, column] -= flow
            drift.goals[other, column] += flow
        for node in (one, other):
            for column in range(columns):
                drift.gaps[node, column] = (
                    network.estimates[node, column] - drift.goals[node, column]
                )
            drift.since[node] = drift.since[-1]
            network.reals[node] += columns
            network.messages[node] += 1
        drift.since[-1] += 1
    for node in range(size):
        _catch_up(network, drift, node)
    return stop


class A2(Kernel):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._owners = self.owners()
        self._phi = float(experiment.settings["phi"])
        self._drift = Drift(
            goals=self.readings.copy(),
            gaps=np.zeros_like(self.readings),
            since=np.zeros(self.size + 1, np.int64),
            rates=np.log1p(-experiment.settings["gamma"] / (self.degrees + 1)),
        )

    def advance(self, steps: int, allowance: int) -> int:
        schedule = self.rng.integers(len(self._owners), size=steps)
        return _play(self.network, self._drift, self._owners, self._phi, schedule, allowance)
