"""Controlled Hopwise Averaging: the paper's Algorithm 3. Comments give its step numbers.

    x_ij   shares.link_value(j)      ΔV_i   shares.drop      y_i     reading
    x̂_i    estimate                  τ_i    fire_at          |N_i|   len(neighbours)

The paper keeps a copy of x_ij at each end of a link. Here it is made of two shares, one from each
end, so that a lost message cannot change the mean. `Hopwise` carries them, and calls this class.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

from hopnet.parameters import Parameter
from hopnet.protocols.shares.hopwise import Hopwise
from hopnet.protocols.shares.potential_drop import SharesWithDrop
from hopnet.protocols.turns import timing


class Cha(Hopwise):
    __slots__ = ("_debt", "timing")

    parameters: ClassVar[Mapping[str, Parameter]] = {**timing.PARAMETERS, **Hopwise.parameters}
    shares_class = SharesWithDrop
    shares: SharesWithDrop

    @property
    def potential_drop(self) -> float:
        return self.shares.drop

    def start(self, now: float) -> None:
        """Step 1 has no counterpart: t is the node's own clock, wherever that starts."""
        self.timing = timing.Timing(self.settings, self.rng, now)
        self._debt = 0.0  # what an update is worth, beside ΔV_i, to neighbours that missed the last
        super().start(now)  # plans step 2, `sender.send_hello` with |N_i| and y_i

    def rearranged(self, now: float) -> None:
        """Step 3, once the hellos have given x_ij and x̂_i, and again whenever the links change."""
        self.shares.sum_drop(self.estimate)
        self._plan_afresh(now)

    def act(self, now: float) -> None:
        """Step 4: τ_i has come. With one clock and no delay, that makes it the smallest."""
        self.timing.fired(now, self.shares.drop + self._debt)
        self.estimate = self.shares.estimate()
        self.update_links(now)  # step 5: x_ij ← x̂_i,
        self.shares.clear_drop(self.estimate)  # ΔV_i ← 0,
        self.fire_at, self._debt = math.inf, 0.0  # τ_i ← ∞
        self.sender.send_update()  # step 6
        if self.deadband.lags:  # beyond the paper: a neighbour has probably missed it
            self._plan_afresh(now)

    def moved(self, now: float, link: int | None = None, note: int = 0) -> None:
        """Step 7. `shares.move` has set x_ij, x̂_i and ΔV_i from a neighbour's update. Set τ_i."""
        drop = self.shares.drop + self._debt
        close_enough = self.deadband.width and self.deadband.holds(self.estimate)
        if drop > self.shares.floor and not close_enough:
            self.fire_at = self.timing.fire_at(now, drop)  # max(Φ(ΔV_i), t) + ε·rand()
        else:
            self.fire_at = math.inf  # Φ(0)

    def _plan_afresh(self, now: float) -> None:
        self.caught_up()
        self.moved(now)

    # Beyond the paper: lost updates, and rounding.

    def missed(self, now: float, link: int) -> None:
        # A fresh update mends more than a repeat, for the same price. It waits its turn.
        self._plan_afresh(now)

    def caught_up(self) -> None:
        self._debt = self.deadband.debt()

    def timer(self, now: float) -> None:
        # Running sums that once held huge terms can pass a real ΔV_i off as noise. Firing renews
        # them, so a node with no plan to fire does that with each beacon.
        if self.fire_at == math.inf and self.ready and now >= self.links.beacons.at:
            self.estimate = self.shares.estimate()
            self.rearranged(now)
        super().timer(now)

    def potential(self) -> tuple[float, float]:
        if self.ready:
            return self.shares.drop / 2, self.shares.weight / 2
        return super().potential()
