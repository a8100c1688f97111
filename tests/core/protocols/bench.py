"""A few nodes on a bench: the test moves the clock and carries, or drops, each message."""

import random

from hopnet import Conditions, protocols
from hopnet.parameters import resolve


class Bench:
    def __init__(self, graph, readings, protocol="cha", seed=1, **given):
        kind = protocols.load(protocol)
        self._make = lambda node, life: kind(
            node,
            sorted(graph[node]),
            readings[node],
            random.Random(f"{seed}/{node}/{life}"),
            resolve(kind.parameters, given, Conditions("sim")),
        )
        self.now = 0.0
        self.nodes = {}
        self.cut = set()  # (sender, receiver)
        self.log = []  # (sender, message)
        for node in graph:
            self.boot(node)

    def boot(self, node):
        self.nodes[node] = self._make(node, self.now)
        self.nodes[node].start(self.now)

    def take(self, sender):
        """Empty a node's outbox without delivering."""
        outbox, self.nodes[sender].outbox = self.nodes[sender].outbox, []
        self.log += [(sender, message) for _, message in outbox]
        return outbox

    def carry(self, sender, outbox):
        for to, message in outbox:
            for link, receiver in enumerate(self.nodes[sender].neighbours):
                if to in (None, link) and (sender, receiver) not in self.cut:
                    self.hand(sender, receiver, message)

    def hand(self, sender, receiver, message):
        if node := self.nodes.get(receiver):
            node.receive(self.now, node.neighbours.index(sender), message)

    def next_up(self):
        return min(self.nodes.values(), key=lambda node: node.deadline)

    def step(self):
        """Run the earliest timer and deliver all that follows from it at once."""
        node = self.next_up()
        self.now = max(self.now, node.deadline)
        node.deadline = float("inf")
        node.timer(self.now)
        self.flush()

    def flush(self):
        while talkers := [name for name, node in self.nodes.items() if node.outbox]:
            self.carry(talkers[0], self.take(talkers[0]))

    def run(self, seconds):
        until = self.now + seconds
        self.flush()
        while self.next_up().deadline <= until:
            self.step()
        self.now = until

    def estimates(self):
        return [self.nodes[name].estimate for name in sorted(self.nodes)]
