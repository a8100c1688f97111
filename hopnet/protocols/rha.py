"""Random Hopwise Averaging: the paper's Algorithm 1, with its link variables kept in shares.

Every node fires on a Poisson clock of the same rate, so each is equally likely to be next. Only
with a precision does a node ever let its turn pass.
"""

from collections.abc import Mapping
from math import inf
from typing import ClassVar

from hopnet.parameters import Duration, Parameter
from hopnet.protocols.shares.hopwise import Hopwise


class Rha(Hopwise):
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "period": Duration(lambda site: site.beat),
        **Hopwise.parameters,
    }

    def may_prune(self) -> bool:
        # A split shows only to nodes that come to rest.
        return bool(self.deadband.width) and super().may_prune()

    def rearranged(self, now: float) -> None:
        if self.fire_at == inf and self._has_news():
            self.fire_at = now + self.settings["period"] * self.rng.expovariate(1)

    def moved(self, now: float, link: int, note: int) -> None:
        self.rearranged(now)

    def set_aside(self, now: float, link: int, note: int) -> None:
        if self.ready:
            self.rearranged(now)

    def missed(self, now: float, link: int) -> None:
        self.rearranged(now)

    def act(self, now: float) -> None:
        self.estimate = self.shares.estimate()
        if self._has_news():
            self.update_links(now)
            self.sender.send_update()
            self.rearranged(now)

    def _has_news(self) -> bool:
        if not self.deadband.width:
            return True
        if self.deadband.holds(self.estimate):
            return False
        shares = self.shares
        return bool(self.deadband.lags) or shares.potential_drop(self.estimate) > shares.floor
