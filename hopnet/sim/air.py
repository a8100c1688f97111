"""The one channel that all radios share: who hears a frame, and where frames overlap.

A frame fills the air at its sender and at every running node that a link joins it to, however poor
that link. Where two frames meet, both are lost: there is no capture. Counting the sender in makes
the radio half duplex, and looking at each node by itself gives hidden terminals.
"""

from collections.abc import Iterable, Sequence

from hopnet.network.channel import CUT
from hopnet.runtime.driver import Driver


class Air:
    def __init__(self, neighbours: Sequence[Sequence[int]], driver: Driver) -> None:
        size = len(neighbours)
        self._neighbours, self._driver = neighbours, driver
        self._reach: dict[int, list[int]] = {}
        self._heard_by: dict[int, list[int]] = {}
        self.busy_until = [-1.0] * size
        self.busy_seconds = [0.0] * size  # how long each node has sent or had a frame in range
        # For each node, where to note the loss of the frame that ends last there. Any other that
        # is still in its range overlaps that one, and so is lost already.
        self._last: list[set[int]] = [set()] * size

    def reach(self, sender: int) -> list[int]:
        """The nodes at which this sender's frames fill the air, itself among them."""
        if (reach := self._reach.get(sender)) is None:
            agents, whole = self._driver.agents, self._driver.medium.whole
            self._reach[sender] = reach = [sender] + [
                node
                for node in self._neighbours[sender]
                if agents[node].running and (whole or self._carries(sender, node))
            ]
        return reach

    def heard_by(self, node: int) -> list[int]:
        """The nodes whose frames fill the air at this one, itself among them."""
        if (senders := self._heard_by.get(node)) is None:
            others = [other for other in self._neighbours[node] if node in self.reach(other)]
            self._heard_by[node] = senders = [node, *others]
        return senders

    def forget(self, nodes: Iterable[int] | None) -> None:
        """The links between these nodes, or between all, may have changed."""
        for node in [*self._reach, *self._heard_by] if nodes is None else nodes:
            self._reach.pop(node, None)
            self._heard_by.pop(node, None)

    def fill(self, nodes: Iterable[int], begin: float, end: float, garbled: set[int]) -> None:
        """Begin a frame. By its end, `garbled` holds the nodes at which it met another."""
        until, seconds, last, length = self.busy_until, self.busy_seconds, self._last, end - begin
        for node in nodes:
            if until[node] <= begin:
                seconds[node] += length
            else:
                garbled.add(node)
                last[node].add(node)
                if until[node] >= end:
                    continue
                seconds[node] += end - until[node]
            until[node] = end
            last[node] = garbled

    def clear(self, nodes: Iterable[int], now: float) -> None:
        """End here and now whatever these nodes have in range."""
        for node in nodes:
            if self.busy_until[node] > now:
                self.busy_seconds[node] -= self.busy_until[node] - now
                self.busy_until[node] = now

    def _carries(self, sender: int, receiver: int) -> bool:
        medium = self._driver.medium
        channel = medium.channel(sender, receiver)
        # Total loss on the whole network cuts no link.
        return channel is not CUT and (channel.loss < 1 or medium.faults.loss == 1)
