"""What a node's books say of one neighbour."""

from hopnet.protocols.neighbours.roster import Peer
from hopnet.values import Value


class Link(Peer):
    __slots__ = ("acked", "announced", "inbound", "lent", "lost", "weight")

    def __init__(self, index: int, foreseen: bool, zero: Value) -> None:
        super().__init__(index, foreseen)
        self.inbound = zero  # m_ji
        self.lent = 0.0  # w_ji, as it was when that share was written
        self.weight = 0.0  # c_ij
        self.acked = -1  # the newest of our updates that it is known to hold
        self.announced = -1  # the newest update that a beacon told us we had missed
        self.lost = False  # its newest share could not be worked out
