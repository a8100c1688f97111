"""A world that changes by itself: readings, links and positions over time, as arrays.

Times are seconds of the run, from 0 and in rising order. Nodes are named by number. The
experiment's graph holds every pair that is ever linked, and its readings are those at time 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import merge

import numpy as np

from hopnet.network.faults import Event
from hopnet.network.graph import Floats, Ints
from hopnet.values import as_value


def _moments(times: Floats) -> Iterator[tuple[float, slice]]:
    """Each time after 0, with its rows."""
    start = int(np.searchsorted(times, 0.0, "right"))
    while start < len(times):
        end = int(np.searchsorted(times, times[start], "right"))
        yield float(times[start]), slice(start, end)
        start = end


@dataclass(frozen=True, eq=False)
class ReadingChanges:
    times: Floats  # all after 0
    nodes: Ints
    values: Floats  # shape (K,), or (K, columns)

    def events(self) -> Iterator[Event]:
        for at, rows in _moments(self.times):
            values = tuple(map(as_value, self.values[rows].tolist()))
            yield Event(at, "readings", tuple(self.nodes[rows].tolist()), values)


@dataclass(frozen=True, eq=False)
class LinkChanges:
    """A row holds for one direction until its next row. With none yet, nothing gets through."""

    times: Floats
    senders: Ints
    receivers: Ints
    delivery: Floats  # the share of messages that arrive; 0 or 1 where movement decides

    def events(self) -> Iterator[Event]:
        for at, rows in _moments(self.times):
            ends = np.column_stack([self.senders[rows], self.receivers[rows]]).ravel()
            yield Event(at, "links", tuple(ends.tolist()), tuple(self.delivery[rows].tolist()))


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

    def first_delivery(self) -> dict[tuple[int, int], float] | None:
        """The share of messages that each direction delivers at time 0, if links are recorded."""
        if (links := self.links) is None:
            return None
        rows = slice(int(np.searchsorted(links.times, 0.0, "right")))
        ways = zip(links.senders[rows].tolist(), links.receivers[rows].tolist(), strict=True)
        return dict(zip(ways, links.delivery[rows].tolist(), strict=True))

    def events(self) -> Iterator[Event]:
        """One event for all that changes at one moment, made only when it is asked for."""
        streams = [part.events() for part in (self.readings, self.links) if part]
        return iter(merge(*streams, key=lambda event: event.at))
