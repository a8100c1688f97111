"""Shares that also keep ΔV_i = Σ c_ij·(x_ij − x̂_i)², at a cost that does not grow with the degree.

It follows from two running sums of the gaps x_ij − pivot. The pivot is a recent estimate, which
keeps the sums small and their difference accurate.
"""

from hopnet.protocols.shares.messages import ACKS
from hopnet.protocols.shares.shares import Shares
from hopnet.values import Value


class SharesWithDrop(Shares):
    __slots__ = ("_first", "_gaps", "_pivot", "_second", "drop")

    def __init__(self, reading: Value, degree: int, number: int) -> None:
        super().__init__(reading, degree, number)
        self.clear_drop(reading)

    def clear_drop(self, estimate: Value) -> None:
        """Every x_ij has just been set to the estimate."""
        zero = estimate * 0.0
        self._pivot, self._gaps = estimate, [zero] * len(self.links)
        self._first: Value = zero  # Σ c_ij·gap
        self._second = 0.0  # Σ c_ij·gap²
        self.drop = 0.0  # ΔV_i

    def sum_drop(self, estimate: Value) -> None:
        """Sum afresh. Needed after any change but a new share over a link of the same weight."""
        self.clear_drop(estimate)
        for link, account in enumerate(self.links):
            if account.up:
                weight = account.weight
                self._gaps[link] = gap = (self.outbound[link] + account.inbound) / weight - estimate
                self._first += weight * gap
                self._second += weight * (gap * gap)
        self.drop = self._second

    def add(self, link: int, estimate: Value) -> None:
        super().add(link, estimate)
        self._gaps[link : link + 1] = [estimate * 0.0]

    def move(self, link: int, number: int, share: Value, acked: int) -> Value:
        # `Shares.move` is written out here, to save a call for each message.
        account, pivot, gaps = self.links[link], self._pivot, self._gaps
        self._mass = mass = self._mass + (share - account.inbound)
        account.inbound, account.acked, self.acks[link] = share, acked, number % ACKS
        estimate, weight, old = mass / self._total, account.weight, gaps[link]
        gaps[link] = new = (self.outbound[link] + share) / weight - pivot
        step, shift = weight * (new - old), estimate - pivot
        self._first = first = self._first + step
        self._second = second = self._second + step * (new + old)
        drop = second + shift * (self.weight * shift - 2.0 * first)
        self.drop = drop if drop > 0.0 else 0.0
        return estimate
