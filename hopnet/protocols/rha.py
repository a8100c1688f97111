"""Random Hopwise Averaging: the paper's Algorithm 1, with its link variables kept in shares.

Every node fires on a Poisson clock of the same rate, so each is equally likely to be next.
"""

from collections.abc import Mapping
from math import inf
from typing import ClassVar

from hopnet.parameters import Duration, Parameter
from hopnet.protocols.shares.ledger import Ledger
from hopnet.protocols.shares.link import Link
from hopnet.values import Value


class Rha(Ledger):
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "period": Duration(lambda site: site.beat),
        **Ledger.parameters,
    }

    def rearranged(self, now: float) -> None:
        if self.fire_at == inf:
            self.fire_at = now + self.settings["period"] * self.rng.expovariate(1)

    def act(self, now: float) -> None:
        self.estimate = self.books.recount()
        self.fire(now)
        self.rearranged(now)

    def missed(self, now: float, link: Link, gap: Value) -> None:
        """The next update is coming anyway."""
