"""Recordings as their files have them: on their own clocks, with nodes named by number."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hopnet.network.graph import Floats, Ints
from launcher.inputs.text.dates import Clock

MAX_CHANGES = 20_000_000
# A node that is put elsewhere takes this many seconds, and meets nobody on the way.
JUMP = 1e-6


@dataclass(frozen=True, eq=False)
class Series:
    """Values that hold until the next row of their key. Readers sort them by key, then time."""

    keys: Ints
    times: Floats
    values: Floats  # shape (K,), or (K, columns)


@dataclass(frozen=True, eq=False)
class Trace:
    deliveries: Series  # keyed by sender × the number of nodes + receiver
    clock: Clock
    first: float
    last: float
    one_way: bool  # whether a link delivers before its opposite direction has any row


@dataclass(frozen=True, eq=False)
class Tracks:
    """Node i passes straight through the rows starts[i]:starts[i + 1], and rests beyond them."""

    starts: Ints
    times: Floats
    points: Floats  # shape (K, dimensions)

    @cached_property
    def nodes(self) -> Ints:
        """Each row's node."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @cached_property
    def _keys(self) -> NDArray[np.complex128]:
        # Complex numbers sort by their real part first, so one search finds a node's own row.
        return self.nodes + 1j * self.times

    def rows_after(self, nodes: Ints, times: Floats | float) -> Ints:
        """Each node's first row after the time, or the end of its rows."""
        return np.searchsorted(self._keys, nodes + 1j * times, side="right")

    def at(self, nodes: Ints, times: Floats | float) -> Floats:
        after = self.rows_after(nodes, times)
        before = np.maximum(after - 1, self.starts[nodes])
        after = np.minimum(after, self.starts[nodes + 1] - 1)
        span = self.times[after] - self.times[before]
        share = (times - self.times[before]) / np.where(span > 0, span, np.inf)
        return self.points[before] + share[:, None] * (self.points[after] - self.points[before])

    def between(self, first: float, last: float) -> "Tracks":
        """The same paths from `first` to `last`, with a row for every node at both."""
        nodes = np.arange(len(self.starts) - 1)
        begins = self.rows_after(nodes, first)
        counts = np.maximum(self.rows_after(nodes, np.nextafter(last, -np.inf)) - begins, 0)
        starts = np.append(0, np.cumsum(counts + 1 + (last > first)))
        times, points = np.empty(starts[-1]), np.empty((starts[-1], self.points.shape[1]))
        ours, theirs = runs(starts[:-1] + 1, counts), runs(begins, counts)
        times[ours], points[ours] = self.times[theirs], self.points[theirs]
        for rows, time in ((starts[:-1], first), (starts[1:] - 1, last)):
            times[rows], points[rows] = time, self.at(nodes, time)
        return Tracks(starts, times, points)


@dataclass(frozen=True, eq=False)
class Moves:
    tracks: Tracks  # each point has the coordinates that distances count in, and two to draw by
    clock: Clock
    globe: bool = False


def runs(begins: Ints, lengths: Ints) -> Ints:
    """begins[0], begins[0] + 1, ... for lengths[0] numbers, then the same for the next."""
    shifts: Ints = np.repeat(begins - lengths.cumsum() + lengths, lengths)
    return shifts + np.arange(len(shifts))


def differs(*columns: Floats | Ints) -> NDArray[np.bool_]:
    """Whether each row is the first, or unlike the one before it in any of the columns."""
    result: NDArray[np.bool_] = np.zeros(len(columns[0]), dtype=np.bool_)
    result[:1] = True
    for column in columns:
        unlike = column[1:] != column[:-1]
        result[1:] |= unlike.any(axis=1) if unlike.ndim == 2 else unlike
    return result
