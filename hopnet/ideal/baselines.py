"""The two exact methods that the paper argues against. Each is played as a single step."""

import numpy as np

from hopnet.ideal.kernel import CONVERGED, PAUSED, SILENT, SPENT, Kernel, compiled
from hopnet.network.graph import Floats, Ints


class _Exact(Kernel):
    def solve(self) -> tuple[Floats, Ints, Ints]:
        """The answer, and the real numbers and the messages that each node sends."""
        raise NotImplementedError

    def advance(self, steps: int, allowance: int) -> int:
        network = self.network
        if steps and not network.messages.any() and not self._within():
            answer, reals, messages = self.solve()
            if reals.sum() > allowance:
                return SPENT
            network.estimates[:], network.reals[:], network.messages[:] = answer, reals, messages
        if self._within():
            return CONVERGED
        return SILENT if network.messages.any() else PAUSED

    def _within(self) -> bool:
        network = self.network
        return bool(np.abs(network.estimates - network.mean).max() <= network.tolerance)


class Flooding(_Exact):
    """Every node broadcasts every reading once: N² values."""

    def solve(self) -> tuple[Floats, Ints, Ints]:
        messages = np.full(self.size, self.size, np.int64)
        return self.readings.mean(axis=0), messages * self.columns, messages


@compiled
def _gather(starts: Ints, targets: Ints, root: int, sums: Floats) -> Ints:
    """Grow a breadth-first tree, turn `sums` into each subtree's sum, and return the parents."""
    parents = np.full(len(sums), -1, np.int64)
    parents[root] = root
    order = [root]
    reached = 0
    while reached < len(order):
        node = order[reached]
        reached += 1
        for neighbour in targets[starts[node] : starts[node + 1]]:
            if parents[neighbour] < 0:
                parents[neighbour] = node
                order.append(neighbour)
    for node in order[:0:-1]:
        for column in range(sums.shape[1]):
            sums[parents[node], column] += sums[node, column]
    return parents


class Tree(_Exact):
    """A random root, which has no rival.

    Every node announces the root's rank, all but the root report a sum and a size, and every node
    with children broadcasts the mean.
    """

    def solve(self) -> tuple[Floats, Ints, Ints]:
        root = int(self.rng.integers(self.size))
        sums = self.readings.copy()
        parents = _gather(self.network.starts, self.network.targets, root, sums)
        reports = (np.arange(self.size) != root).astype(np.int64)
        means = np.zeros(self.size, np.int64)
        means[parents] = 1
        reals = 1 + reports * (self.columns + 1) + means * self.columns
        return sums[root] / self.size, reals, 1 + reports + means
