"""Pairwise Averaging, the paper's Algorithm 4."""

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
)
from hopnet.network.graph import Ints


@compiled
def _play(network: Network, owners: Ints, schedule: Ints, allowance: int) -> int:
    estimates = network.estimates
    columns = estimates.shape[1]
    outlier = find_outlier(network, 0)
    for slot in schedule:
        if outlier == NOBODY:
            break
        allowance -= 2 * columns
        if allowance < 0:
            return SPENT
        one, other = owners[slot], network.targets[slot]
        for column in range(columns):
            middle = (estimates[one, column] + estimates[other, column]) / 2
            estimates[one, column] = estimates[other, column] = middle
        for node in (one, other):
            network.reals[node] += columns
            network.messages[node] += 1
        outlier = find_outlier(network, outlier)
    return CONVERGED if outlier == NOBODY else PAUSED


class PairwiseAveraging(Kernel):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._owners = self.owners()

    def advance(self, steps: int, allowance: int) -> int:
        schedule = self.rng.integers(len(self._owners), size=steps)
        return _play(self.network, self._owners, schedule, allowance)
