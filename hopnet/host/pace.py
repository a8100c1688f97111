"""How fast a mesh may go. No I/O.

A node gives up a neighbour that answers later than its own timings allow, so all nodes of a mesh
need those of its slowest link, even nodes that have only a wire. The measure is the *turn*: the
time that a radio needs for one datagram, or 0 where there is no radio. On a crowded channel it is
longer, as each station has to wait for the others.

Each host announces the longest turn that it knows of, and how many hops away that radio is. As in
RIP, word of a radio that has gone goes round with ever more hops, until it is dropped.
"""

import math
from collections.abc import Set
from typing import NamedTuple

from hopnet.parameters import Conditions

_MOST_HOPS = 32
_LONGEST_TURN = 1e9  # seconds; a claim beyond any modem's is not believed
# A small wired or Wi-Fi network.
WIRED = Conditions(latency=0.005, slowest=0.02)
_RADIO_DEGREE = 4  # peers for which a channel has room at the radio's own turn
# Protocols wait for several times `latency`, so that few messages cross. On a radio that is too
# dear: crossing costs them little, and the outbox keeps the modem from being overrun.
_LATENCY = 0.15  # of a turn


def conditions(turn: float) -> Conditions:
    """What the protocol's default timings are made from."""
    if turn <= WIRED.slowest:
        return WIRED
    latency = max(WIRED.latency, _LATENCY * turn)
    return Conditions(degree=_RADIO_DEGREE, latency=latency, slowest=turn)


class Claim(NamedTuple):
    turn: float = 0.0
    hops: int = 0


class Pace:
    def __init__(self, turn: float) -> None:
        """`turn` is that of the host's own radio."""
        self.slowest, self._turn = Claim(turn), turn
        self.in_range: set[int] = set()  # the peers that share that radio's channel
        self.doubted: set[int] = set()  # peers that seem to have changed their claim
        self._claims: dict[int, Claim] = {}

    def take(self, peer: int, claim: Claim, fresh: bool) -> None:
        """A change restarts the protocol, so it is not taken from what may be a recording."""
        if fresh:
            self._claims[peer] = claim
        if claim == self._claims.get(peer, Claim()):
            self.doubted.discard(peer)
        else:
            self.doubted.add(peer)

    def update(self, heard: Set[int]) -> None:
        self._claims = {peer: claim for peer, claim in self._claims.items() if peer in heard}
        self.doubted &= heard
        self.in_range &= heard
        # It doubles, and does not grow with each peer, since every change restarts the protocol.
        doublings = math.ceil(math.log2(max(1, len(self.in_range) / _RADIO_DEGREE)))
        own = Claim(self._turn * 2**doublings)
        passed_on = (
            Claim(turn, hops + 1)
            for turn, hops in self._claims.values()
            if 0 < turn < _LONGEST_TURN and 0 <= hops < _MOST_HOPS
        )
        self.slowest = max([own, *passed_on], key=lambda each: (each.turn, -each.hops))
