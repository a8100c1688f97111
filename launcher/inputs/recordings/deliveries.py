"""From a trace's measurements, by link, channel and time, to what each link delivers."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hopnet.network.graph import Floats, Ints
from launcher.inputs.recordings.forms import Series, differs

ANY_CHANNEL = -1  # a row that names no channel holds for all
# Ratios are summed as whole numbers of this many parts, so that a dead link comes to exactly 0.
_PARTS = 10**9


@dataclass(eq=False)
class Measurements:
    """Columns of one length, kept in order of link and then time."""

    links: Ints  # sender × the number of nodes + receiver
    times: Floats
    channels: Ints
    ratios: Floats
    sent: Floats  # the packets on which a ratio rests, or NaN
    lines: Ints  # in the file; 0 for a reply, which is assumed and not measured

    def __post_init__(self) -> None:
        self._sort()

    def _sort(self) -> None:
        order = np.lexsort((self.lines == 0, self.times, self.links))
        for column in vars(self).values():
            column[:] = column[order]

    def _on(self, channel: int) -> Ints:
        return np.flatnonzero((self.channels == channel) | (self.channels == ANY_CHANNEL))

    def start_with_first_round(self) -> None:
        """A testbed measures one link after another, so its first round stands for the start.

        That round ends when a link and channel is measured again at a later time.
        """
        end = math.inf
        for rows in map(self._on, np.unique(self.channels)):
            times = self.times[rows]
            end = times[~differs(self.links[rows]) & differs(times)].min(initial=end)
        self.times[self.times < end] = self.times.min()

    def add_replies(self, size: int) -> None:
        """Until a direction is measured itself, let it deliver what the opposite one does."""
        opposite = _opposite(self.links, size)
        replies = vars(self) | {"links": opposite, "lines": np.zeros_like(self.lines)}
        for name, column in replies.items():
            setattr(self, name, np.append(getattr(self, name), column))
        self._sort()

    def deliveries(self, channels: list[int]) -> tuple[Series, Ints]:
        """Each link's mean over the channels, and the lines of rows that disagree with another."""
        channels = channels or [ANY_CHANNEL]
        steps = np.zeros(len(self.links), dtype=np.int64)
        clashes = np.zeros(len(self.links), dtype=np.bool_)
        for rows in map(self._on, channels):
            if len(rows := self._without_outdated_replies(rows)):
                rows, ratios = self._one_for_each_time(rows, clashes)
                held = np.round(ratios * _PARTS).astype(np.int64)
                steps[rows] += held - np.where(differs(self.links[rows]), 0, np.roll(held, 1))
        firsts = np.flatnonzero(differs(self.links))
        steps[firsts[1:]] -= np.add.reduceat(steps, firsts)[:-1]
        used = np.isin(self.channels, [*channels, ANY_CHANNEL])
        means = np.cumsum(steps, out=steps)[used] / (_PARTS * len(channels))
        lines = np.unique(self.lines[clashes])
        return Series(self.links[used], self.times[used], means), lines[lines > 0]

    def _without_outdated_replies(self, rows: Ints) -> Ints:
        if (measured := self.lines[rows] > 0).all():
            return rows
        latest = np.maximum.accumulate(np.where(measured, self.links[rows], -1))
        kept: Ints = rows[measured | (latest != self.links[rows])]
        return kept

    def _one_for_each_time(self, rows: Ints, clashes: NDArray[np.bool_]) -> tuple[Ints, Floats]:
        """Pool the packets of a link's rows at one time. Mark those that disagree in `clashes`."""
        ratios, new = self.ratios[rows], differs(self.links[rows], self.times[rows])
        firsts, group = np.flatnonzero(new), new.cumsum() - 1
        disagree = np.logical_or.reduceat(~new & differs(ratios), firsts)
        clashes[rows[disagree[group]]] = True
        sent = self.sent[rows].astype(np.float64)
        # Where a count is unknown or all are 0, the rows weigh the same.
        weights = np.where(np.add.reduceat(sent, firsts)[group] > 0, sent, 1.0)
        pooled = np.add.reduceat(weights * ratios, firsts) / np.add.reduceat(weights, firsts)
        return rows[firsts], pooled


def one_way(deliveries: Series, size: int) -> bool:
    """Whether some link delivers while its opposite direction has not been measured."""
    firsts, live = differs(deliveries.keys), deliveries.values > 0
    links, since = deliveries.keys[firsts], deliveries.times[firsts]
    opposite = _opposite(deliveries.keys[live], size)
    place = np.searchsorted(links[:-1], opposite)
    return bool(((links[place] != opposite) | (since[place] > deliveries.times[live])).any())


def _opposite(links: Ints, size: int) -> Ints:
    return links % size * size + links // size
