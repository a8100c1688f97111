"""ΔV_i = Σ c_ij·(x_ij − x̂_i)², at a cost for each message that does not grow with the degree.

It follows from two running sums of the gaps x_ij − pivot. The pivot is a recent estimate, which
keeps the sums small and their difference accurate.
"""

from hopnet.protocols.shares.shares import Shares
from hopnet.values import Value


class PotentialDrop:
    __slots__ = ("_first", "_gaps", "_pivot", "_second", "_shares")

    def __init__(self, shares: Shares, estimate: Value) -> None:
        self._shares = shares
        self.clear(estimate)
        for link, account in enumerate(shares.links):
            if account.up:
                self._gaps[link] = gap = shares.link_value(link) - estimate
                self._first += account.weight * gap
                self._second += account.weight * (gap * gap)

    def clear(self, estimate: Value) -> None:
        """Every x_ij has just been set to the estimate."""
        zero = estimate * 0.0
        self._pivot, self._gaps = estimate, [zero] * len(self._shares.links)
        self._first: Value = zero  # Σ c_ij·gap
        self._second = 0.0  # Σ c_ij·gap²

    def value(self, estimate: Value, moved: int | None) -> float:
        """ΔV_i for this x̂_i. `moved` is a link whose x_ij has changed since the last call."""
        shares, pivot = self._shares, self._pivot
        if moved is not None:
            account, old = shares.links[moved], self._gaps[moved]
            weight = account.weight
            self._gaps[moved] = new = (shares.outbound[moved] + account.inbound) / weight - pivot
            step = weight * (new - old)
            self._first += step
            self._second += step * (new + old)
        shift = estimate - pivot
        drop: float = self._second + shift * (shares.weight * shift - 2.0 * self._first)
        return drop if drop > 0.0 else 0.0
