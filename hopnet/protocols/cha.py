"""Controlled Hopwise Averaging: the paper's Algorithm 3, with its link variables kept in shares.

x̂_i is `estimate`, ΔV_i `potential_drop` and τ_i `fire_at`. The ledger does steps 2, 5 and 6 and
the first half of 7; what is left here is the feedback that decides when to fire.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

from hopnet.parameters import Parameter
from hopnet.protocols.shares.ledger import Ledger
from hopnet.protocols.shares.link import Link
from hopnet.protocols.turns import timing


class Cha(Ledger):
    __slots__ = (
        "_debt",
        "_first",
        "_gaps",
        "_pivot",
        "_second",
        "potential_drop",
        "timing",
    )

    parameters: ClassVar[Mapping[str, Parameter]] = {**timing.PARAMETERS, **Ledger.parameters}

    def start(self, now: float) -> None:
        self.timing = timing.Timing(self.settings, self.rng, now)
        self.potential_drop = 0.0
        self._debt = 0.0  # what a fresh update is worth to the neighbours that missed the last
        super().start(now)

    def rearranged(self, now: float) -> None:
        books, pivot = self.books, self.estimate
        zero = pivot * 0.0
        # ΔV_i follows from two running sums of x_ij − pivot, so a message costs O(1). The pivot
        # is a recent estimate, which keeps the sums small and their difference accurate.
        self._pivot = pivot
        self._gaps = [books.link_value(link) - pivot if link.up else zero for link in self.links]
        weighted = [
            (link.weight, gap) for link, gap in zip(self.links, self._gaps, strict=True) if link.up
        ]
        self._first = sum([weight * gap for weight, gap in weighted], zero)
        self._second = sum([weight * (gap * gap) for weight, gap in weighted])
        self.caught_up()
        self._plan(now)

    def moved(self, now: float, link: Link, note: int) -> None:
        if link.up and self.ready:
            index, gaps = link.index, self._gaps
            old = gaps[index]
            gaps[index] = new = (
                self.books.outbound[index] + link.inbound
            ) / link.weight - self._pivot
            step = link.weight * (new - old)
            self._first += step
            self._second += step * (new + old)
            self._plan(now)

    def missed(self, now: float, link: Link) -> None:
        # A fresh update mends more than a repeat, for the same price. It waits its turn.
        self.caught_up()
        self._plan(now)

    def caught_up(self) -> None:
        lags, links = self.band.lags.items(), self.links
        self._debt = sum([lag * lag / links[index].weight for index, lag in lags])

    def act(self, now: float) -> None:
        self.timing.fired(now, self.potential_drop + self._debt)
        self.estimate = self.books.recount()
        self.fire(now)
        zero = self.estimate * 0.0
        self._pivot, self._gaps, self._first = self.estimate, [zero] * len(self.links), zero
        self.potential_drop = self._second = self._debt = 0.0
        if self.band.lags:
            self.caught_up()
            self._plan(now)

    def timer(self, now: float) -> None:
        # Running sums that once held huge terms can pass a real ΔV_i off as noise. Firing renews
        # them, so a node with no plan to fire does that with each beacon.
        if self.ready and self.fire_at == math.inf and now >= self.heartbeat.at:
            self.estimate = self.books.recount()
            self.rearranged(now)
        super().timer(now)

    def potential(self) -> tuple[float, float]:
        return (
            (self.potential_drop / 2, self.books.weight / 2) if self.ready else super().potential()
        )

    def _plan(self, now: float) -> None:
        shift = self.estimate - self._pivot
        drop = self._second + shift * (self.books.weight * shift - 2.0 * self._first)
        self.potential_drop = drop = drop if drop > 0.0 else 0.0
        drop += self._debt
        news = drop > self.books.floor and not (self.band.width and self.band.holds(self.estimate))
        self.fire_at = self.timing.fire_at(now, drop) if news else math.inf
