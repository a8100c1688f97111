"""How well the nodes follow the mean over time, kept in bounded memory."""

import numpy as np

from hopnet.experiment.outcome import Tracking

_MOST = 20_000


class Tracker:
    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._within = self._total = 0.0
        self._spells: list[tuple[float, float]] = []  # an error, and how long it stood

    def add(self, error: float, seconds: float) -> None:
        self._total += seconds
        self._within += seconds * (error <= self._tolerance)
        self._spells.append((error, seconds))
        if len(self._spells) >= _MOST:
            # Stand-ins of equal weight keep every quantile to within one part in ten thousand.
            kept = _MOST // 2
            errors = self._quantiles((np.arange(kept) + 0.5) / kept)
            self._spells = [(error, self._total / kept) for error in errors]

    def result(self) -> Tracking | None:
        if not self._total:
            return None
        return Tracking(self._within / self._total, *self._quantiles(np.array([0.5, 0.95])))

    def _quantiles(self, shares: np.ndarray) -> list[float]:
        errors, seconds = np.array(sorted(self._spells)).T
        elapsed = np.cumsum(seconds)
        found: list[float] = errors[np.searchsorted(elapsed, shares * elapsed[-1])].tolist()
        return found
