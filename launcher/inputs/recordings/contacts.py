"""When moving nodes come into range of each other, and when they leave it.

Between the turns of two nodes, one moves in a straight line as seen from the other, so their
distance crosses the range at the roots of a quadratic. Time is cut into slabs, and in each only
the pairs that could meet are looked at, which keeps the work in proportion to the recording.
"""

import math
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import Floats, Ints
from launcher.inputs.recordings.forms import JUMP, MAX_CHANGES, Series, Tracks, runs

_BATCH = 50_000
# Up to this many nodes, comparing all pairs is quicker than importing SciPy.
_ALL_PAIRS = 400


def contacts(tracks: Tracks, reach: float) -> Series:
    """Keyed by lower node × the number of nodes + higher node: 1 in reach, 0 out of it."""
    found: list[tuple[Ints, Floats, Floats]] = []
    count = 0
    for index, (first, last) in enumerate(pairwise(_cuts(tracks, reach))):
        slab = tracks.between(first, last)
        rows = np.diff(slab.starts)
        for one, other in _candidates(slab, reach):
            batches = 1 + (rows[one] + rows[other]).sum() // _BATCH
            for batch in np.array_split(np.arange(len(one)), batches):
                found.append(_crossings(slab, one[batch], other[batch], reach, index == 0))
                if 2 * (count := count + len(found[-1][0])) > MAX_CHANGES:
                    raise InputError(
                        f"the movement gives more than the limit of {MAX_CHANGES // 2:,} link "
                        "changes; use a shorter stop.after or a shorter range"
                    )
    keys, times, values = (np.concatenate(column) for column in zip(*found, strict=True))
    found.clear()
    order = np.argsort(keys, kind="stable")
    return Series(keys[order], times[order], values[order])


def _cuts(tracks: Tracks, reach: float) -> list[float]:
    """Times between which a typical node turns only a few times, and travels about its range."""
    size = len(tracks.starts) - 1
    legs = np.flatnonzero(np.diff(tracks.nodes) == 0)
    lengths = np.linalg.norm(tracks.points[legs + 1] - tracks.points[legs], axis=1)
    pieces = 1 + np.minimum(lengths / reach, math.sqrt(size) / 4).astype(np.int64)
    steps = np.repeat((tracks.times[legs + 1] - tracks.times[legs]) / pieces, pieces)
    marks = np.repeat(tracks.times[legs], pieces) + steps * runs(np.zeros_like(pieces), pieces)
    first, last = float(tracks.times.min()), float(tracks.times.max())
    inner = np.unique(np.sort(marks)[:: max(size, 1000)])
    return [first, *inner[(first < inner) & (inner < last)].tolist(), last]


def _candidates(slab: Tracks, reach: float) -> Iterator[tuple[Ints, Ints]]:
    """The pairs whose paths lie in balls that come within reach."""
    low = np.minimum.reduceat(slab.points, slab.starts[:-1])
    high = np.maximum.reduceat(slab.points, slab.starts[:-1])
    centres, radii = (low + high) / 2, np.linalg.norm(high - low, axis=1) / 2
    reach *= 1.001
    if len(radii) <= _ALL_PAIRS:
        one, other = np.triu_indices(len(radii), 1)
        gaps = np.linalg.norm(centres[one] - centres[other], axis=1) - radii[one] - radii[other]
        yield one[gaps <= reach], other[gaps <= reach]
        return

    from scipy.spatial import KDTree

    tree = KDTree(centres)
    for nodes in np.array_split(np.arange(len(radii)), 1 + len(radii) // 200):
        near = tree.query_ball_point(centres[nodes], reach + 2 * radii[nodes])
        one = np.repeat(nodes, [len(others) for others in near])
        other = np.fromiter(chain.from_iterable(near), np.int64)
        # Only the node with the larger ball is sure to find the other.
        ours = (radii[one] > radii[other]) | ((radii[one] == radii[other]) & (one < other))
        yield np.minimum(one, other)[ours], np.maximum(one, other)[ours]


def _crossings(
    slab: Tracks, one: Ints, other: Ints, reach: float, opening: bool
) -> tuple[Ints, Floats, Floats]:
    """The pairs' changes, each pair's in order. If `opening`, being in reach at first is one."""
    ends, counts = np.concatenate([one, other]), np.diff(slab.starts)
    pairs = np.repeat(np.tile(np.arange(len(one)), 2), counts[ends])
    turns = np.unique(pairs + 1j * slab.times[runs(slab.starts[ends], counts[ends])])
    pairs, times = turns.real.astype(np.int64), turns.imag
    apart = slab.at(one[pairs], times) - slab.at(other[pairs], times)
    excess = (apart**2).sum(axis=1) - reach**2
    inside = excess <= 0

    # Over a leg, the squared distance less reach² is a·s² + 2b·s + excess, for s from 0 to 1.
    legs = np.flatnonzero((np.diff(pairs) == 0) & ~(inside[:-1] & inside[1:]))
    step, span = apart[legs + 1] - apart[legs], times[legs + 1] - times[legs]
    a, b = (step**2).sum(axis=1), (step * apart[legs]).sum(axis=1)
    root = np.sqrt(np.maximum(b * b - a * excess[legs], 0))
    passing = (root > 0) & (-b > 0) & (-b < a) & (span > 2 * JUMP)
    enters, leaves = ~inside[legs] & (inside[legs + 1] | passing), inside[legs] | passing
    leaves &= ~inside[legs + 1]

    firsts = np.flatnonzero(inside & (np.diff(pairs, prepend=-1) != 0) & opening)
    rows, when = [firsts], [times[firsts]]
    for chosen, sign in ((enters, -1), (leaves, 1)):
        share = np.clip((sign * root[chosen] - b[chosen]) / a[chosen], 0, 1)
        rows.append(legs[chosen])
        when.append(np.minimum(times[rows[-1]] + share * span[chosen], times[rows[-1] + 1]))
    values = np.repeat([1.0, 1.0, 0.0], [len(part) for part in rows])
    order = np.argsort(every := np.concatenate(rows), kind="stable")
    pairs = pairs[every[order]]
    return one[pairs] * len(counts) + other[pairs], np.concatenate(when)[order], values[order]
