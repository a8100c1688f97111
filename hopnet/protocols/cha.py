"""Controlled Hopwise Averaging: the paper's Algorithm 3. Comments give its step numbers.

    x_ij   shares.link_value(j)        ΔV_i   potential_drop
    x̂_i    estimate                    τ_i    fire_at, from `timing`

The paper keeps a copy of x_ij at each end of a link. Here it is made of two shares, one from each
end, so that a lost message cannot change the mean. `Hopwise` carries them, and calls this class.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

from hopnet.parameters import Parameter
from hopnet.protocols.shares.hopwise import Hopwise
from hopnet.protocols.shares.potential_drop import PotentialDrop
from hopnet.protocols.turns import timing


class Cha(Hopwise):
    __slots__ = ("_debt", "_drop", "potential_drop", "timing")

    parameters: ClassVar[Mapping[str, Parameter]] = {**timing.PARAMETERS, **Hopwise.parameters}

    def start(self, now: float) -> None:
        self.timing = timing.Timing(self.settings, self.rng, now)  # step 1
        self.potential_drop = self._debt = 0.0
        super().start(now)  # step 2: a hello, with |N_i| and y_i

    def rearranged(self, now: float) -> None:
        """Step 3, once the hellos have given x_ij and x̂_i, and again whenever the links change."""
        self._drop = PotentialDrop(self.shares, self.estimate)
        self.caught_up()
        self._plan(now, self._drop.value(self.estimate))

    def act(self, now: float) -> None:
        """Step 4: τ_i has come, so it is the smallest."""
        self.timing.fired(now, self.potential_drop + self._debt)
        self.estimate = self.shares.estimate()
        self.update_links(now)  # step 5: x_ij ← x̂_i,
        self._drop = PotentialDrop(self.shares, self.estimate, level=True)
        self.potential_drop = self._debt = 0.0  # ΔV_i ← 0,
        self.fire_at = math.inf  # τ_i ← ∞
        self.sender.send_update()  # step 6
        if self.deadband.lags:
            self._make_up(now)

    def moved(self, now: float, link: int, note: int) -> None:
        """Step 7, once a neighbour's update has given x_ij and x̂_i."""
        if self.ready and self.shares.links[link].up:
            self._plan(now, self._drop.value(self.estimate, link))

    def _plan(self, now: float, drop: float) -> None:
        """The end of steps 3 and 7: set ΔV_i, and τ_i from it. Φ(0) is ∞."""
        self.potential_drop = drop
        drop += self._debt
        deadband = self.deadband
        if drop > self.shares.floor and not (deadband.width and deadband.holds(self.estimate)):
            self.fire_at = self.timing.fire_at(now, drop)
        else:
            self.fire_at = math.inf

    # Beyond the paper: lost updates, and rounding.

    def missed(self, now: float, link: int) -> None:
        self._make_up(now)

    def _make_up(self, now: float) -> None:
        """A fresh update mends more than a repeat, for the same price. It waits its turn."""
        self.caught_up()
        self._plan(now, self._drop.value(self.estimate))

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
            return self.potential_drop / 2, self.shares.weight / 2
        return super().potential()
