"""When a node may stay silent although its link values are not quite its estimate.

Let x_ij be the value made of the two shares that have *arrived*. If it is within δ of both ends'
estimates on every link, neighbours differ by at most 2δ, so any two nodes by 2δ·hops. Summing the
nodes' equations puts the mean of the estimates within δ of the true mean. Hence

    δ = precision / (2·hops + 1)

The test is on the present state and not on changes, so small ones cannot add up unseen.

Nor does it ask how x_ij came about. So a node may announce its estimate rounded to a step well
within δ. The shares are worked out from what it announced, and the rest stays with the node.
"""

import math
from collections.abc import Mapping
from typing import Any

from hopnet.parameters import FIELDS, Number, Parameter
from hopnet.protocols.shares.shares import Shares
from hopnet.values import Value, rounded

PARAMETERS: Mapping[str, Parameter] = {
    "precision": Number(0.0, most=1e120, zero=True),
    "hops": Number(lambda site: site.hops, above=0.999, most=1e9),
    "fields": FIELDS,
}

# The ends of a link that is left out must agree as well as any neighbours, though several hops lie
# between them. So a node that has such links keeps a band this many times narrower.
_STRETCH = 6
_NOISE = 1e3  # times the rounding of one node: more than the way round a link can add up to
# Steps of an announced estimate in the band. With fewer, rounding alone keeps neighbours talking.
_STEPS = 8


class Deadband:
    __slots__ = ("_rounds", "_shares", "_widest", "lags", "narrowed", "width")

    def __init__(self, settings: Mapping[str, Any], shares: Shares) -> None:
        self._shares = shares
        self._widest: float = settings["precision"] / (2 * settings["hops"] + 1)
        self._rounds = settings.get("fields") == "short"
        self.lags: dict[int, Value] = {}  # by link: our newest share less the one that it holds
        self.narrow(False)

    def narrow(self, narrowed: bool) -> None:
        self.narrowed = narrowed
        self.width = self._widest / _STRETCH if narrowed else self._widest  # δ

    def announced(self, estimate: Value) -> Value:
        return rounded(estimate, self.width / _STEPS) if self._rounds else estimate

    def holds(self, estimate: Value) -> bool:
        """Whether every link value is within the band. False if no precision is set."""
        shares, width, lags = self._shares, self.width, self.lags
        if not width:
            return False
        for link, account in enumerate(shares.links):
            if account.up:
                gap = (shares.outbound[link] + account.inbound) / account.weight - estimate
                if abs(gap) > width:
                    return False
                if link in lags and abs(gap - lags[link] / account.weight) > width:
                    return False
        return True

    def written(self, before: list[Value], risks: Mapping[int, float]) -> None:
        """After an update, guess each lag so that its square is what loss makes it on average."""
        outbound, lags = self._shares.outbound, self.lags
        self.lags = {
            link: (outbound[link] - before[link] + lags.get(link, 0.0)) * risk**0.5
            for link, risk in risks.items()
        }

    def lagging(self, link: int, held: Value, estimate: Value) -> bool:
        """Note that the neighbour holds an older share, and say whether that matters."""
        account = self._shares.links[link]
        self.lags[link] = self._shares.outbound[link] - held
        gap = (held + account.inbound) / account.weight - estimate
        return not self.width or abs(gap) > self.width

    def clear_lag(self, link: int) -> None:
        self.lags.pop(link, None)

    def debt(self) -> float:
        """What a fresh update is worth, as a drop of V, to the neighbours that missed the last."""
        links = self._shares.links
        return sum([lag * lag / links[link].weight for link, lag in self.lags.items()])

    def apart(self, estimate: Value, other: Value) -> bool:
        """Whether two nodes at rest differ by more than neighbours may."""
        noise = math.sqrt(self._shares.floor / (self._shares.weight or 1))
        return bool(abs(estimate - other) > max(2 * self._widest, _NOISE * noise))
