"""Nodes in space: which are in range, and what range would connect them."""

import math
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import MAX_LINKS, Floats, Ints, parts

EARTH_RADIUS_KM = 6371.0088  # the IUGG mean radius

# A distance that is exactly the range on paper can exceed it in floating point.
_SLACK = 1e-9
# Up to this many nodes, comparing all pairs is quicker than importing SciPy.
_ALL_PAIRS = 2000


@dataclass(frozen=True, eq=False)
class Layout:
    """Points on a plane, in space, or on the globe, where chords rank as great circles do."""

    points: Floats
    globe: bool = False

    @classmethod
    def on_globe(cls, degrees: Floats) -> "Layout":
        lat, lon = np.radians(degrees).T
        unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        return cls(EARTH_RADIUS_KM * unit, globe=True)

    def only(self, nodes: Ints) -> "Layout":
        return replace(self, points=self.points[nodes])

    def reach(self, distance: float) -> float:
        """The longest straight line between two points that are within `distance`."""
        if self.globe:
            distance = 2 * EARTH_RADIUS_KM * math.sin(min(distance / EARTH_RADIUS_KM, math.pi) / 2)
        # Coordinates far from their origin, as in UTM, bring rounding errors of their own.
        return distance * (1 + _SLACK) + 4 * math.ulp(np.abs(self.points).max())

    def links_within(self, distance: float) -> Ints:
        points, reach = self.points, self.reach(distance)
        if len(points) <= _ALL_PAIRS:
            squares = sum(np.subtract.outer(axis, axis) ** 2 for axis in points.T)
            return np.argwhere(np.triu(np.sqrt(squares) <= reach, 1))

        from scipy.spatial import KDTree

        tree = KDTree(points)
        # Counted in batches, so that a range far too long is refused before the rest is looked at.
        ends = 0
        for batch in np.array_split(points, 1 + len(points) // 500):
            ends += int(np.sum(tree.query_ball_point(batch, reach, return_length=True)))
            if ends - len(points) > 2 * MAX_LINKS:
                raise InputError(
                    f"topology.range: {distance:g} gives more than the limit of {MAX_LINKS:,} "
                    "links; use a shorter range"
                )
        links = tree.query_pairs(reach, output_type="ndarray").astype(np.int64)
        return links[np.lexsort((links[:, 1], links[:, 0]))]

    def connecting_range(self, labels: Ints) -> float:
        """The least range that joins the labelled parts, rounded up to four digits.

        Borůvka's algorithm: each round joins every part to its nearest other part.
        """
        longest = 0.0
        while True:
            labels = np.unique(labels, return_inverse=True)[1]
            count = int(labels.max()) + 1
            if count == 1:
                break
            gaps, nearest = self._nearest_strangers(labels)
            order = np.lexsort((gaps, labels))
            best = order[np.searchsorted(labels[order], np.arange(count))]
            longest = max(longest, float(gaps[best].max()))
            labels = parts(count, np.column_stack([labels[best], labels[nearest[best]]]))[labels]
        if self.globe:
            longest = 2 * EARTH_RADIUS_KM * math.asin(min(1, longest / (2 * EARTH_RADIUS_KM)))
        rounding = Context(prec=4, rounding=ROUND_CEILING)
        return float(rounding.create_decimal_from_float(longest * (1 - _SLACK / 2)))

    def _nearest_strangers(self, labels: Ints) -> tuple[Floats, Ints]:
        """Each node's nearest node in another part. Two labels differ in at least one bit."""
        from scipy.spatial import KDTree

        gaps, nearest = np.full(len(labels), np.inf), np.zeros_like(labels)
        for bit in range(int(labels.max()).bit_length()):
            sides = [np.flatnonzero(labels >> bit & 1 == side) for side in (0, 1)]
            for ours, theirs in (sides, sides[::-1]):
                gap, found = map(np.asarray, KDTree(self.points[theirs]).query(self.points[ours]))
                closer = gap < gaps[ours]
                gaps[ours[closer]], nearest[ours[closer]] = gap[closer], theirs[found[closer]]
        return gaps, nearest


def flat_map(degrees: Floats) -> Floats:
    """Where to draw (lat, lon) points: north up, and undistorted at their mean latitude."""
    lat, lon = degrees.T
    # Cut the world at Greenwich or at the date line, whichever keeps the network together.
    lon = min((lon + 180) % 360 - 180, lon % 360, key=lambda east: round(float(np.ptp(east)), 6))
    return np.column_stack([lon * math.cos(math.radians(lat.mean())), lat])
