"""The arithmetic of shares, which keeps the paper's conserved sum whatever messages do.

Node i lends each link of its roster a weight w_ij = 1/|N_i| and a share m_ij of its reading y_i.

    x_ij = (m_ij + m_ji) / c_ij       c_ij = w_ij + w_ji
    x̂_i  = (y_i + Σ m_ji) / (1 + Σ w_ji)         over the links that are up

Only i writes m_ij, so nothing can be counted twice. In the code y_i is `reading`, m_ij `outbound`,
m_ji `inbound`, w_ij and w_ji are `lent`, and c_ij is a link's `weight`.

An update sets m_ij = c_ij·x̂_i − m_ji. It carries only x̂_i and, for each link, which m_ji it used;
the neighbour finds that m_ji in its own history and repeats the same floating-point operations, so
both ends hold the very same m_ij.
"""

import sys
from collections.abc import Container

from hopnet.protocols.shares.link import Link
from hopnet.protocols.shares.messages import ACKS, DEAF, HEARD
from hopnet.values import Value

HISTORY = 24
_ROUNDING = 24 * sys.float_info.epsilon**2


class Books:
    __slots__ = (
        "code",
        "codes",
        "floor",
        "history",
        "lent",
        "lents",
        "links",
        "mass",
        "number",
        "outbound",
        "reading",
        "total",
        "weight",
    )

    def __init__(self, reading: Value, degree: int, number: int) -> None:
        self.reading = reading
        self.links = [Link(index, True, reading * 0.0) for index in range(degree)]
        self.codes = bytearray([DEAF]) * degree
        self.lent = 1 / max(1, degree)  # w_ij
        self.mass = reading  # y_i + Σ m_ji
        self.total = 1.0  # 1 + Σ w_ji
        self.weight = 0.0  # Σ c_ij
        self.floor = 0.0  # a ΔV_i below this is rounding noise
        self.number = number  # of the newest update
        self.outbound: list[Value] = [self.lent * reading] * degree
        self.code = number % ACKS
        self.history = {self.code: self.outbound}
        self.lents = {self.code: self.lent}  # what was lent with each of those

    def add(self, index: int, estimate: Value) -> None:
        """Open a page for a new neighbour, perhaps that of one who has been forgotten."""
        page = slice(index, index + 1)
        self.links[page] = [Link(index, False, estimate * 0.0)]
        self.codes[page] = [DEAF]
        for shares in self.history.values():
            shares[page] = [None]
        self.outbound[index] = self.lent * estimate

    def lend(self, degree: int) -> None:
        """Spread the node's weight over a new roster. A `write` must follow."""
        self.lent = 1 / max(1, degree)
        for link in self.links:
            link.weight = self.lent + link.lent

    def recount(self) -> Value:
        """Sum afresh and return x̂_i, so that rounding in the running sums never builds up."""
        mass = self.reading
        weight = squares = 0.0
        count = 0
        for link in self.links:
            if link.up:
                share = link.inbound
                mass = mass + share
                weight += link.weight
                squares += share * share / link.weight
                count += 1
        self.mass, self.weight = mass, weight
        self.total = total = 1 + (weight - count * self.lent)
        # Rounding grows with the terms that were added, which may be far larger than their sum.
        self.floor = _ROUNDING * (self.reading * self.reading + (1 + weight) * squares)
        return mass / total

    def include(self, link: Link) -> Value:
        """Add a link that has just come up to the running sums, and return x̂_i."""
        self.mass = self.mass + link.inbound
        self.total += link.lent
        self.weight += link.weight
        return self.mass / self.total

    def write(self, estimate: Value, relaxation: float, plain: Container[int] = ()) -> None:
        """Move each x_ij by `relaxation` times its distance to the estimate, or once if `plain`."""
        # A link that is down gets a plain part of the estimate, ready for when it comes back.
        spare = self.lent * estimate
        if relaxation == 1:
            shares = [
                link.weight * estimate - link.inbound if link.up else spare for link in self.links
            ]
        else:
            shares = [
                old + relaxation * (link.weight * estimate - link.inbound - old)
                if link.up
                else spare
                for link, old in zip(self.links, self.outbound, strict=True)
            ]
            if plain:
                for link in self.links:
                    if link.index in plain:
                        shares[link.index] = link.weight * estimate - link.inbound
        self.outbound = shares
        self.number += 1
        self.code = self.number % ACKS
        self.history[self.code] = shares
        self.lents[self.code] = self.lent
        self.history.pop(oldest := (self.number - HISTORY) % ACKS, None)
        self.lents.pop(oldest, None)

    def work_out(
        self, link: Link, number: int, estimate: Value, code: int, relaxation: float
    ) -> Value | None:
        """The share that a neighbour's update wrote, or None if it cannot be known."""
        if code >= HEARD:
            return 1 / link.degree * estimate
        used = self.history.get(code)
        # Once lost, stay lost: an old code would sooner or later wrap round to a wrong entry.
        if used is None or used[link.index] is None or link.lost:
            return None
        share = (self.lents[code] + 1 / link.degree) * estimate - used[link.index]
        if relaxation == 1:
            return share
        if number != link.heard + 1:
            return None
        return link.inbound + relaxation * (share - link.inbound)

    def link_value(self, link: Link) -> Value:
        """x_ij, as this end sees it."""
        return (self.outbound[link.index] + link.inbound) / link.weight

    def potential_drop(self, estimate: Value) -> float:
        """ΔV_i."""
        outbound, drop = self.outbound, 0.0
        for link in self.links:
            if link.up:
                gap = (outbound[link.index] + link.inbound) / link.weight - estimate
                drop += link.weight * (gap * gap)
        return drop
