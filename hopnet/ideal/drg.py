"""Distributed Random Grouping, the paper's Algorithm 7. The request carries no real number."""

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
def _play(network: Network, schedule: Ints, allowance: int) -> int:
    estimates = network.estimates
    columns = estimates.shape[1]
    outlier = find_outlier(network, 0)
    for leader in schedule:
        if outlier == NOBODY:
            break
        members = network.targets[network.starts[leader] : network.starts[leader + 1]]
        allowance -= (len(members) + 1) * columns
        if allowance < 0:
            return SPENT
        for column in range(columns):
            # Summing differences keeps equal estimates exactly as they are.
            offset = 0.0
            for member in members:
                offset += estimates[member, column] - estimates[leader, column]
            estimates[leader, column] += offset / (len(members) + 1)
            for member in members:
                estimates[member, column] = estimates[leader, column]
        network.reals[leader] += columns
        network.messages[leader] += 2
        for member in members:
            network.reals[member] += columns
            network.messages[member] += 1
        outlier = find_outlier(network, outlier)
    return CONVERGED if outlier == NOBODY else PAUSED


class RandomGrouping(Kernel):
    def advance(self, steps: int, allowance: int) -> int:
        return _play(self.network, self.rng.integers(self.size, size=steps), allowance)
