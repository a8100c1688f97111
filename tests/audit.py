"""What must hold of the books of a protocol in shares, at every step of any schedule."""

from hopnet.protocols.shares.books import HISTORY
from hopnet.protocols.shares.messages import ACKS

IN_SHARES = ("cha", "rha", "aha")


class Auditor:
    """Looks at a node's books after every message and timer that it handles."""

    def __init__(self, protocol, rounding):
        self._rounding = rounding
        self._plain = protocol != "aha"
        self._numbers = {}
        self.steps = 0

    def __call__(self, now, agents):
        for agent in agents:
            self.steps += 1
            node, books = agent.protocol, agent.protocol.books
            up = [link for link in node.links if link.up]
            mass = sum((link.inbound for link in up), node.reading)
            total = 1 + sum(link.lent for link in up)
            assert abs(node.estimate - mass / total) < self._rounding, (
                "the estimate is not what is held"
            )
            assert len(books.history) <= HISTORY
            assert all((books.codes[link.index] < ACKS) == link.up for link in node.links)
            if self._numbers.setdefault(books, books.number) != books.number and self._plain:
                self._numbers[books] = books.number
                lent = sum(books.outbound[link.index] for link in up)
                kept = (1 - len(up) * books.lent) * node.estimate
                assert abs(lent + kept - node.reading) < self._rounding, (
                    "shares do not sum to the reading"
                )
