"""Hellos: when to send one, who has been met, and who has restarted.

A node numbers what it says from a random start, so a number far from the last means that the
neighbour has lost its memory.
"""

import math

from hopnet.protocols.neighbours.liveness import Liveness
from hopnet.protocols.neighbours.neighbour import Neighbour

_SAME_LIFE = 4096


def knows(link: Neighbour, number: int) -> bool:
    """Whether we hold the hello of the life in which the neighbour used this number."""
    return bool(link.degree) and -_SAME_LIFE < number - link.heard < _SAME_LIFE


def find_slot(roster: bytes, address: int) -> int | None:
    """The place of an address in a hello's list of 4-byte addresses."""
    wanted = address.to_bytes(4)
    at = roster.find(wanted)
    while at > 0 and at % 4:
        at = roster.find(wanted, at + 1)
    return None if at < 0 else at // 4


class Greeting:
    __slots__ = ("_liveness", "_said_at", "hello_at", "unmet")

    def __init__(self, liveness: Liveness, neighbours: int, hello_at: float) -> None:
        self._liveness = liveness
        self._said_at = -math.inf
        self.hello_at = hello_at
        self.unmet = neighbours

    @property
    def over(self) -> bool:
        """We have said hello, and every neighbour has been met or given up."""
        return self._said_at > -math.inf and not self.unmet

    def said(self, now: float) -> bool:
        """Note a hello, and return whether it is the first."""
        first = self._said_at == -math.inf
        self._said_at, self.hello_at = now, math.inf
        return first

    def again(self, now: float, link: Neighbour) -> bool:
        """Plan another hello, ever more rarely for a neighbour that never seems to get it."""
        patience = self._liveness.patience
        if now < link.next_greeting and link.greetings:
            return False
        link.greetings += 1
        link.next_greeting = now + patience * 2 ** min(max(link.greetings - 8, -1), 8)
        if now - self._said_at >= patience:
            self.hello_at = min(self.hello_at, self._liveness.soon(now))
        return True

    def introduce(self, link: Neighbour, number: int, degree: int, slot: int) -> None:
        if abs(number - link.heard) >= _SAME_LIFE:
            link.leniency = 1  # it really was gone
        link.degree, link.slot, link.probes = degree, slot, 0

    def came(self, now: float, link: Neighbour) -> None:
        if not link.first_contact:
            self._liveness.unsettle(now)
        self.unmet -= link.first_contact
        link.up, link.first_contact = True, False
        self._liveness.check_at = min(self._liveness.check_at, link.due)

    def went(self, link: Neighbour) -> None:
        self.unmet -= link.first_contact
        link.up = link.first_contact = False
        link.degree = link.probes = link.greetings = 0
        link.due = math.inf
