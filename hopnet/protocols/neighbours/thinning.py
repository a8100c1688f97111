"""Which links a node can do without.

A link is not wanted when it is poor, and a neighbour that is much better heard also knows its far
end, much as in XTC (Wattenhofer and Zollinger). It stays in use if that end insists, so a bridge
and each node's best links are kept. That a way round exists is likely but not certain;
`Greeter.recall` brings a link back when its ends find out that there is none.
"""

from collections.abc import Sequence

from hopnet.protocols.neighbours.liveness import Liveness
from hopnet.protocols.neighbours.neighbour import find
from hopnet.protocols.neighbours.roster import Peer

POOR = 0.25
EVIDENCE = 8  # messages, before a link is judged at all
UNANSWERED = 16  # probes, after which they count as evidence too
# The way round must be this many times better to drop a link, and less so to keep it dropped.
_TO_DROP, _TO_STAY = 2.0, 1.2
_RECOVERED = 1.5 * POOR
_SECOND_THOUGHTS = 2  # a link that has twice gone and come back is left alone


def choose(links: Sequence[Peer], addresses: Sequence[int], liveness: Liveness, late: bool) -> None:
    """Set `wanted` on each link. When it is `late`, the estimates have more to lose."""
    ways = [(liveness.quality(way), way) for way in links if way.up and way.expected >= EVIDENCE]
    ways.sort(key=lambda way: -way[0])

    def knows(one: Peer, other: Peer) -> bool:
        return find(one.addresses or b"", addresses[other.index].to_bytes(4)) is not None

    def way_round(link: Peer, least: float) -> bool:
        return any(knows(way, link) or knows(link, way) for good, way in ways if good > least)

    for link in links:
        if link.needed or not link.expected or (link.up and link.leniency > _SECOND_THOUGHTS):
            continue
        quality = liveness.quality(link)
        if link.probes >= UNANSWERED and link.addresses is not None:
            quality = min(quality, 1 / link.probes)
        if not link.wanted:
            link.wanted = quality > _RECOVERED or not way_round(link, _TO_STAY * quality)
        elif link.expected >= EVIDENCE or link.rounds:
            if link.up and not link.probes:
                # Dropping it disturbs the estimates, so a run of bad luck must not be enough.
                quality = (quality + (quality / (link.expected + 1)) ** 0.5) * (2 if late else 1)
            link.wanted = quality > POOR or not way_round(link, _TO_DROP * quality)
    # Among links that poor, one that has never been heard is no sign of a late starter.
    thin = any(link.expected and not link.wanted for link in links)
    for link in links:
        if not link.expected:
            link.wanted = not (thin and way_round(link, 0.0))
