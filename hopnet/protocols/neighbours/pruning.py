"""Which links a node can do without.

A link is not wanted when it is poor, and a neighbour that is much better heard also knows its far
end, much as in XTC (Wattenhofer and Zollinger). It stays in use if that end insists, so a bridge
and each node's best links are kept. That a way round exists is likely but not certain; `pin`
brings a link back when its ends find out that there is none.
"""

from collections import Counter
from collections.abc import Sequence

from hopnet.protocols.neighbours.failure_detector import FailureDetector
from hopnet.protocols.neighbours.link_estimator import LinkEstimator
from hopnet.protocols.neighbours.table import NeighbourTable

UNANSWERED = 16  # probes, after which they count as evidence too
_POOR = 0.25  # the quality below which a link costs more than it gives
_RECOVERED = 1.5 * _POOR
_EVIDENCE = 8  # messages, before a link is judged at all
# The way round must be this many times better to drop a link, and less so to keep it dropped.
_TO_DROP, _TO_STAY = 2.0, 1.2
_SECOND_THOUGHTS = 2  # a link that has twice gone and come back is left alone
_INSISTENCE = 3  # probes from a neighbour that was left out, before it is taken back


class Pruner:
    __slots__ = ("_detector", "_drops", "_estimator", "_insisted", "_pinned", "_table", "unwanted")

    def __init__(
        self, table: NeighbourTable, estimator: LinkEstimator, detector: FailureDetector
    ) -> None:
        self._table, self._estimator, self._detector = table, estimator, detector
        self.unwanted: set[int] = set()  # the links that this node would leave out
        self._pinned: set[int] = set()  # leaving these out has proved to be a mistake
        self._insisted: Counter[int] = Counter()  # how often each has asked to come back
        self._drops: Counter[int] = Counter()  # how often each was left out while it was up

    def add(self, link: int) -> None:
        self.unwanted.discard(link)
        self.restarted(link)
        self.clear_insistence(link)

    def restarted(self, link: int) -> None:
        self.unpin(link)
        del self._drops[link]

    def dropped(self, link: int) -> None:
        self._drops[link] += 1

    def admits(self, link: int) -> bool:
        return link not in self.unwanted or self._insisted[link] >= _INSISTENCE

    def has_crossed(self, link: int) -> bool:
        """Whether a wanted link has become poor, or an unwanted one good."""
        poor = self._estimator.quality(link) < _POOR
        return poor != (link in self.unwanted) and link not in self._pinned

    def insisted(self, link: int) -> None:
        self._insisted[link] += 1

    def clear_insistence(self, link: int) -> None:
        del self._insisted[link]

    def left_out_by(self, link: int) -> None:
        """It may know better how poor the link is, so we go along unless we cannot do without."""
        if link not in self._pinned:
            self.unwanted.add(link)

    def pin(self, link: int) -> None:
        self._pinned.add(link)
        self.unwanted.discard(link)

    def unpin(self, link: int) -> None:
        self._pinned.discard(link)

    def choose(self, links: Sequence[int], late: bool) -> None:
        """Decide on each of these links. When it is `late`, the estimates have more to lose."""
        neighbours, stats = self._table.links, self._estimator.links
        ways = [
            (self._estimator.quality(way), neighbours[way])
            for way in links
            if neighbours[way].up and stats[way].expected >= _EVIDENCE
        ]

        def way_round(link: int, least: float) -> bool:
            end = neighbours[link]
            good = (way for quality, way in ways if quality > least)
            return any(way.lists(end.address) or end.lists(way.address) for way in good)

        for link in links:
            watch, up, expected = (
                self._detector.links[link],
                neighbours[link].up,
                stats[link].expected,
            )
            if (
                link in self._pinned
                or not expected
                or (up and self._drops[link] >= _SECOND_THOUGHTS)
            ):
                continue
            quality = self._estimator.quality(link)
            if watch.probes >= UNANSWERED and neighbours[link].addresses is not None:
                quality = min(quality, 1 / watch.probes)
            if link in self.unwanted:
                self._want(link, quality > _RECOVERED or not way_round(link, _TO_STAY * quality))
            elif expected >= _EVIDENCE or watch.rounds:
                if up and not watch.probes:
                    # Dropping it disturbs the estimates, so a run of bad luck must not be enough.
                    quality = (quality + (quality / (expected + 1)) ** 0.5) * (2 if late else 1)
                self._want(link, quality > _POOR or not way_round(link, _TO_DROP * quality))
        # Among links that poor, one that has never been heard is no sign of a late starter.
        poor = any(stats[link].expected and link in self.unwanted for link in links)
        for link in links:
            if not stats[link].expected:
                self._want(link, not (poor and way_round(link, 0.0)))

    def _want(self, link: int, wanted: bool) -> None:
        if wanted:
            self.unwanted.discard(link)
        else:
            self.unwanted.add(link)
