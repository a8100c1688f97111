"""What must hold of a node's shares, at every step of any schedule."""

from hopnet.protocols.shares.messages import ACKS
from hopnet.protocols.shares.shares import HISTORY

IN_SHARES = ("cha", "rha", "aha")


class Auditor:
    """Looks at a node's shares after every message and timer that it handles."""

    def __init__(self, protocol, rounding):
        self._rounding = rounding
        self._plain = protocol != "aha"
        self._numbers = {}
        self.steps = 0

    def __call__(self, now, agents):
        for agent in agents:
            self.steps += 1
            node, shares = agent.protocol, agent.protocol.shares
            neighbours, accounts = node.links.table.links, shares.links
            up = [link for link, neighbour in enumerate(neighbours) if neighbour.up]
            mass = sum((accounts[link].inbound for link in up), node.reading)
            total = 1 + sum(accounts[link].lent for link in up)
            assert abs(node.estimate - mass / total) < self._rounding, (
                "the estimate is not what is held"
            )
            assert len(shares.history) <= HISTORY
            assert up == [link for link, ack in enumerate(shares.acks) if ack < ACKS]
            assert up == [link for link, account in enumerate(accounts) if account.up]
            if self._numbers.setdefault(shares, shares.number) != shares.number and self._plain:
                self._numbers[shares] = shares.number
                lent = sum(shares.outbound[link] for link in up)
                kept = (1 - len(up) * shares.lent) * node.estimate
                kept += shares.weight * (node.estimate - node.sender._estimate)  # rounded off
                assert abs(lent + kept - node.reading) < self._rounding, (
                    "shares do not sum to the reading"
                )
