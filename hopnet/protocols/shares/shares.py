"""The arithmetic of shares, which keeps the paper's conserved sum whatever messages do.

Node i lends each link of its roster a weight w_ij = 1/|N_i| and a share m_ij of its reading y_i.

    x_ij = (m_ij + m_ji) / c_ij       c_ij = w_ij + w_ji
    x̂_i  = (y_i + Σ m_ji) / (1 + Σ w_ji)         over the links that are up

Only i writes m_ij, so nothing can be counted twice. In the code y_i is `reading`, m_ij `outbound`,
m_ji `inbound`, w_ij and w_ji are `lent`, c_ij is a link's `weight` and x_ij its `link_value`.

An update sets m_ij = c_ij·x̂_i − m_ji. It carries only x̂_i and, for each link, an *ack* that says
which m_ji it used. The neighbour finds that m_ji in its own history and repeats the same
floating-point operations, so both ends hold the very same m_ij.
"""

import sys
from collections.abc import Iterable

from hopnet.protocols.shares.messages import ACKS, DEAF, HEARD
from hopnet.values import Value

HISTORY = 24  # updates; a neighbour that is further behind gets its share spelled out
_ROUNDING = 24 * sys.float_info.epsilon**2


class Account:
    """The neighbour's side of one link."""

    __slots__ = ("acked", "announced", "inbound", "lent", "out_of_sync", "up", "weight")

    def __init__(self, zero: Value) -> None:
        self.up = False  # it counts in the sums
        self.inbound = zero  # m_ji
        self.lent = 0.0  # w_ji, as it was when that share was written
        self.weight = 0.0  # c_ij
        self.out_of_sync = False  # its newest share could not be worked out
        self.acked = -1  # the newest of our updates that it is known to hold
        self.announced = -1  # the newest update that a beacon told us we had missed


class Shares:
    __slots__ = (
        "_counted",
        "_lents",
        "_mass",
        "_total",
        "ack",
        "acks",
        "floor",
        "history",
        "lent",
        "links",
        "number",
        "outbound",
        "reading",
        "weight",
    )

    def __init__(self, reading: Value, degree: int, number: int) -> None:
        zero = reading * 0.0
        self.reading = reading
        self.links = [Account(zero) for _ in range(degree)]
        self.acks = bytearray([DEAF]) * degree  # by link: ours, for the neighbour
        self.lent = 1 / max(1, degree)  # w_ij
        self.weight = 0.0  # Σ c_ij
        self.floor = 0.0  # a ΔV_i below this is rounding noise
        self.number = number  # of the newest update
        self.ack = number % ACKS  # that of a neighbour which holds it
        self.outbound: list[Value] = [self.lent * reading] * degree
        self.history = {self.ack: self.outbound}
        self._lents = {self.ack: self.lent}  # what was lent with each of those
        self._mass = reading  # y_i + Σ m_ji
        self._total = 1.0  # 1 + Σ w_ji
        self._counted: list[Account] | None = None  # those that are up; None after any change

    # The paper's variables.

    def link_value(self, link: int) -> Value:
        """x_ij, as this end sees it."""
        account = self.links[link]
        return (self.outbound[link] + account.inbound) / account.weight

    def estimate(self) -> Value:
        """x̂_i, summed afresh so that rounding in the running sums never builds up."""
        mass, squares = self.reading, 0.0
        if self._counted is None:
            self._counted = [account for account in self.links if account.up]
            self.weight = 0.0
            for account in self._counted:
                self.weight += account.weight
            self._total = 1 + (self.weight - len(self._counted) * self.lent)
        for account in self._counted:
            share = account.inbound
            mass = mass + share
            squares += share * share / account.weight
        self._mass = mass
        # Rounding grows with the terms that were added, which may be far larger than their sum.
        self.floor = _ROUNDING * (self.reading * self.reading + (1 + self.weight) * squares)
        return mass / self._total

    def potential_drop(self, estimate: Value) -> float:
        """ΔV_i."""
        drop = 0.0
        for account, share in zip(self.links, self.outbound, strict=True):
            if account.up:
                gap = (share + account.inbound) / account.weight - estimate
                drop += account.weight * (gap * gap)
        return drop

    # Our own side.

    def write(self, estimate: Value, relaxation: float, plain: Iterable[int] = ()) -> None:
        """Move each x_ij by `relaxation` times its distance to the estimate, or once if `plain`."""
        # A link that is down gets a plain part of the estimate, ready for when it comes back.
        links, spare = self.links, self.lent * estimate
        if relaxation == 1:
            shares = [each.weight * estimate - each.inbound if each.up else spare for each in links]
        else:
            shares = [
                old + relaxation * (each.weight * estimate - each.inbound - old)
                if each.up
                else spare
                for each, old in zip(links, self.outbound, strict=True)
            ]
            for link in plain:
                shares[link] = links[link].weight * estimate - links[link].inbound
        self.outbound = shares
        self.number += 1
        self.ack = self.number % ACKS
        self.history[self.ack] = shares
        self._lents[self.ack] = self.lent
        self.history.pop(oldest := (self.number - HISTORY) % ACKS, None)
        self._lents.pop(oldest, None)

    def open_with(self, value: Value) -> None:
        """Let the opening shares be parts of this, in place of the reading."""
        self.outbound[:] = [self.lent * value] * len(self.links)

    def set_reading(self, reading: Value) -> None:
        self.reading = reading

    def lend(self, degree: int) -> None:
        """Spread the node's weight over a new roster. A `write` must follow."""
        self.lent, self._counted = 1 / max(1, degree), None
        for account in self.links:
            account.weight = self.lent + account.lent

    def written(self, link: int, ack: int) -> Value | None:
        """Our share in the update that a neighbour's ack names, if we still have it."""
        return self.history[ack][link] if ack in self.history else None

    def acknowledged(self, link: int) -> None:
        """The neighbour holds our newest share."""
        self.links[link].acked = self.number

    # The neighbours' side.

    def work_out(
        self, link: int, degree: int, estimate: Value, ack: int, relaxation: float, is_next: bool
    ) -> Value | None:
        """The share that a neighbour's update wrote, or None if it cannot be known."""
        if ack >= HEARD:
            return 1 / degree * estimate
        account, used = self.links[link], self.written(link, ack)
        # Once out of sync, stay so: an old ack would sooner or later wrap round to a wrong entry.
        if used is None or account.out_of_sync:
            return None
        share = (self._lents[ack] + 1 / degree) * estimate - used
        if relaxation == 1:
            return share
        return account.inbound + relaxation * (share - account.inbound) if is_next else None

    def take(self, link: int, number: int, share: Value, degree: int) -> Value | None:
        """Hold a neighbour's new share. Return x̂_i, or None if its link is down or reweighed."""
        account, lent = self.links[link], 1 / degree
        reweighed, account.out_of_sync = lent != account.lent, False
        account.lent, account.weight = lent, self.lent + lent
        if account.up and not reweighed:
            return self.move(link, number, share, account.acked)
        account.inbound = share
        if account.up:
            self.acks[link], self._counted = number % ACKS, None
        return None

    def move(self, link: int, number: int, share: Value, acked: int) -> Value:
        """`take`, where the link is up and keeps its weight. It holds our update `acked`."""
        account = self.links[link]
        self._mass = mass = self._mass + (share - account.inbound)
        account.inbound, account.acked, self.acks[link] = share, acked, number % ACKS
        return mass / self._total

    def lose_track(self, link: int) -> None:
        """The neighbour has written a share that we cannot know."""
        self.links[link].out_of_sync = True

    def announce(self, link: int, number: int) -> bool:
        """A beacon names an update that we missed. Say whether it is the first to."""
        account = self.links[link]
        first, account.announced = account.announced != number, number
        return first

    # Links coming and going.

    def add(self, link: int, estimate: Value) -> None:
        """Open an account for a new neighbour, perhaps in place of one that has been forgotten."""
        place = slice(link, link + 1)
        self.links[place] = [Account(estimate * 0.0)]
        self.acks[place] = [DEAF]
        for shares in self.history.values():
            shares[place] = [None]
        self.outbound[link] = self.lent * estimate

    def link_heard(self, link: int) -> None:
        self.acks[link] = HEARD

    def link_up(self, link: int, number: int) -> Value:
        """Count the link, with the share of this update. Return x̂_i from the running sums."""
        account = self.links[link]
        account.up, self.acks[link], self._counted = True, number % ACKS, None
        self._mass = self._mass + account.inbound
        self._total += account.lent
        self.weight += account.weight
        return self._mass / self._total

    def link_down(self, link: int) -> None:
        self.links[link].up, self.acks[link], self._counted = False, DEAF, None
