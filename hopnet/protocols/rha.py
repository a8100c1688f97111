"""Random Hopwise Averaging: the paper's Algorithm 1, with its link variables kept in shares.

Every node fires on a Poisson clock of the same rate, so each is equally likely to be next. Only
with a precision does a node ever let its turn pass.
"""

from collections.abc import Mapping
from math import inf
from typing import ClassVar

from hopnet.parameters import Duration, Parameter
from hopnet.protocols.shares.ledger import Ledger
from hopnet.protocols.shares.link import Link


class Rha(Ledger):
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "period": Duration(lambda site: site.beat),
        **Ledger.parameters,
    }

    def may_thin(self) -> bool:
        # A split shows only to nodes that come to rest.
        return bool(self.band.width) and super().may_thin()

    def rearranged(self, now: float) -> None:
        if self.fire_at == inf and self._has_news():
            self.fire_at = now + self.settings["period"] * self.rng.expovariate(1)

    def moved(self, now: float, link: Link, note: int) -> None:
        if self.fire_at == inf and self.ready:
            self.rearranged(now)

    def missed(self, now: float, link: Link) -> None:
        self.rearranged(now)

    def act(self, now: float) -> None:
        self.estimate = self.books.recount()
        if self._has_news():
            self.fire(now)
            self.rearranged(now)

    def _has_news(self) -> bool:
        if not self.band.width:
            return True
        if self.band.holds(self.estimate):
            return False
        books = self.books
        return bool(self.band.lags) or books.potential_drop(self.estimate) > books.floor
