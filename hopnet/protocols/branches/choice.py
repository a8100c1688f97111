"""Which neighbour makes the best parent."""

import math
from collections.abc import Collection, Iterable

from hopnet.protocols.branches.messages import DETACHED
from hopnet.protocols.branches.relative import Relative

# The depth that a perfect link adds. The room in between lets a node move under one of its own
# depth and still be above its children.
HOP = 4
_DESCENTS = 2  # in one `quiet`; without a limit, orphans would adopt each other ever deeper


def cost(link: Relative) -> float:
    """The depth that a link adds, in step with the tries that a message and its answer need."""
    quality = link.delivery() * link.doubt if link.doubt else link.estimator.quality(link.index)
    return HOP / max(0.01, quality)


def merit(link: Relative) -> float:
    """Lower is better. One poor link holds up a whole subtree, so it counts for more than depth."""
    return link.depth + cost(link) ** 2 / HOP


class Choice:
    """One node's choices within one tree."""

    __slots__ = ("_address", "_descended_at", "_descents", "_quiet")

    def __init__(self, address: int, quiet: float) -> None:
        self._address, self._quiet = address, quiet
        self._descents, self._descended_at = 0, -math.inf

    def descended(self, now: float) -> None:
        self._descents, self._descended_at = self._descents + 1, now

    def best(
        self,
        now: float,
        same_tree: Iterable[Relative],
        depth: float,
        children: Collection[Relative],
    ) -> tuple[float, Relative | None]:
        """The best parent for a node of this depth, and its score; lower is better."""
        family = {self._address, *(child.address for child in children)}
        same_tree = [
            link
            for link in same_tree
            if not (link.parent in family or link.flags & DETACHED or link.deaf)
        ]
        place = depth, self._address
        best = self._among(now, [link for link in same_tree if (link.depth, link.address) < place])
        if now > self._descended_at + self._quiet:
            self._descents = 0
        if depth < math.inf and self._descents < _DESCENTS:
            # Growing deeper may cost us our children, and far deeper nodes may be our descendants.
            deepest = depth + HOP if children else math.inf
            score, link = self._among(now, [link for link in same_tree if link.depth <= deepest])
            if (score := score + HOP * len(children)) < best[0]:
                return score, link
        return best

    def _among(self, now: float, links: list[Relative]) -> tuple[float, Relative | None]:
        # Every parent has to pass the mean on, so it pays to share one.
        parents = {link.parent for link in links}
        best: tuple[float, Relative | None] = (math.inf, None)
        for link in links:
            if link.heard_lately(now):
                overdue = now > link.watch.heard_at + link.promise
                score = merit(link) + 2 * overdue * cost(link)
                score += 0 if link.address in parents else 1.2 * HOP
                if score < best[0]:
                    best = score, link
        return best
