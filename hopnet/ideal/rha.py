"""Random Hopwise Averaging, the paper's Algorithm 1."""

from hopnet.ideal.compact import Compact, Nodes, fire
from hopnet.ideal.kernel import CONVERGED, NOBODY, PAUSED, SPENT, Network, compiled, find_outlier
from hopnet.network.graph import Ints


@compiled
def _play(network: Network, nodes: Nodes, schedule: Ints, allowance: int) -> int:
    outlier = find_outlier(network, 0)
    for node in schedule:
        if outlier == NOBODY:
            break
        allowance -= network.estimates.shape[1]
        if allowance < 0:
            return SPENT
        fire(network, nodes, node)
        outlier = find_outlier(network, outlier)
    return CONVERGED if outlier == NOBODY else PAUSED


class Rha(Compact):
    def advance(self, steps: int, allowance: int) -> int:
        return _play(self.network, self.nodes, self.rng.integers(self.size, size=steps), allowance)
