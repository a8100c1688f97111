"""Consensus Propagation, the paper's Algorithm 5.

At node i's slot for neighbour j, `counts` is K_ji and `masses` is K_ji·μ_ji.
"""

import numpy as np

from hopnet.experiment import Experiment
from hopnet.ideal.kernel import (
    CONVERGED,
    NOBODY,
    PAUSED,
    SPENT,
    Kernel,
    Network,
    compiled,
    find_outlier,
    inlined,
)
from hopnet.network.graph import Floats, Ints


@inlined
def _sums(counts: Floats, masses: Floats, column: int, first: int, end: int) -> tuple[float, float]:
    count = mass = 0.0
    for slot in range(first, end):
        count += counts[slot]
        mass += masses[slot, column]
    return count, mass


@compiled
def _play(
    network: Network,
    readings: Floats,
    opposites: Ints,
    counts: Floats,
    masses: Floats,
    beta: float,
    schedule: Ints,
    allowance: int,
) -> int:
    starts, columns = network.starts, readings.shape[1]
    outlier = find_outlier(network, 0)
    for slot in schedule:
        if outlier == NOBODY:
            break
        allowance -= 1 + columns
        if allowance < 0:
            return SPENT
        back = opposites[slot]
        sender, receiver = network.targets[back], network.targets[slot]
        for column in range(columns):
            count, mass = _sums(counts, masses, column, starts[sender], slot)
            more_count, more_mass = _sums(counts, masses, column, slot + 1, starts[sender + 1])
            count += 1 + more_count
            damping = 1 + count / beta
            counts[back] = count / damping
            masses[back, column] = (readings[sender, column] + mass + more_mass) / damping
            count, mass = _sums(counts, masses, column, starts[receiver], starts[receiver + 1])
            network.estimates[receiver, column] = (readings[receiver, column] + mass) / (1 + count)
        network.reals[sender] += 1 + columns
        network.messages[sender] += 1
        outlier = find_outlier(network, outlier)
    return CONVERGED if outlier == NOBODY else PAUSED


class ConsensusPropagation(Kernel):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._slots = len(self.network.targets)
        counts, masses = np.zeros(self._slots), np.zeros((self._slots, self.columns))
        beta = float(experiment.settings["beta"])
        self._state = (self.readings, self.opposites(), counts, masses, beta)

    def advance(self, steps: int, allowance: int) -> int:
        schedule = self.rng.integers(self._slots, size=steps)
        return _play(self.network, *self._state, schedule, allowance)
