"""A world that changes by itself: readings, links and positions over time, as arrays.

Times are seconds of the run, from 0 and in rising order. Nodes are named by number. The
experiment's graph holds every pair that is ever linked, and its readings are those at time 0.
"""

from dataclasses import dataclass

from hopnet.graph import Floats, Ints


@dataclass(frozen=True, eq=False)
class ReadingChanges:
    times: Floats  # all after 0
    nodes: Ints
    values: Floats  # shape (K,), or (K, columns)


@dataclass(frozen=True, eq=False)
class LinkChanges:
    """A row holds for one direction until its next row. With none yet, nothing gets through."""

    times: Floats
    senders: Ints
    receivers: Ints
    delivery: Floats  # the share of messages that arrive; 0 or 1 where movement decides


@dataclass(frozen=True, eq=False)
class Movement:
    """Node i passes straight through the rows starts[i]:starts[i + 1], and rests beyond them."""

    starts: Ints  # shape (N + 1,)
    times: Floats  # rising within each node's rows
    points: Floats  # shape (K, 2), in the plane of the graph's positions


@dataclass(frozen=True, eq=False)
class Recording:
    end: float  # when the last of its parts is over
    readings: ReadingChanges | None = None
    links: LinkChanges | None = None
    movement: Movement | None = None

    @property
    def backdrop(self) -> bool:
        """A link trace alone is not played to its end: the run is over when the nodes agree."""
        return self.readings is None and self.movement is None
