"""A spanning tree that mends itself: sums go up it, and the mean comes down.

It is in the family of GAP (Dam and Stadler). `Member` builds the tree, mends it, and sees each
report to the parent. What is left here is what to report, and when:

- A node joins with its own reading. If children then join it, it says that it is busy, and reports
  again when they are done. It never waits for all its neighbours.
- A sum is always made afresh from the newest reports of the present children, so no reading stays
  counted twice. A change waits for those from taller subtrees, so that they travel together.
- Only parents pass the mean on, and a node takes it from any neighbour in its tree.

With a precision, a node keeps back a change of its sum until that is precision / 2 from the sum
that it reported. N nodes can then hide N × precision / 2, which is precision / 2 of the mean. The
root keeps back the other half.
"""

import math
from collections.abc import Mapping
from typing import ClassVar

from hopnet.parameters import Conditions, Duration, Number, Parameter
from hopnet.protocols.branches import messages
from hopnet.protocols.branches.member import HARSH, Member
from hopnet.protocols.branches.messages import BUSY, MEANLESS, Mean, Parts, Report
from hopnet.protocols.branches.relative import Relative
from hopnet.protocols.neighbours import failure_detector
from hopnet.values import Value
from hopnet.wire import Shape

_ROUNDING = 2**-50
_LULL = 0.15  # periods for each hop, without a report, before the root takes a sum as final
# The mean is repeated until a child has missed every copy with no more than this chance.
_MISSED, _MOST_PASSES = 0.015, 6
_SOME_LOSS = 0.1  # what is assumed where loss has only been heard of


def _period(site: Conditions) -> float:
    # A wave keeps a radio busy with all in range, but a machine with one ring of nodes at a time,
    # and all of those may be in one process.
    load = 2 * site.busy if site.engine == "sim" else 18 * site.busy / site.hops
    return max(_hop(site), load)


def _hop(site: Conditions) -> float:
    return max(0.02, 8 * site.latency, 3 * site.slowest)


def _election(site: Conditions) -> float:
    """About the time that a tree needs to cross the network."""
    return site.hops * max(_hop(site), _period(site) / (1 if site.engine == "sim" else 4))


def _patience(site: Conditions) -> float:
    period = _period(site)
    return max(
        1.6 * period, site.patience if site.engine == "sim" else min(site.patience, 4 * period)
    )


class HealingTree(Member):
    shapes: ClassVar[Mapping[int, Shape]] = messages.SHAPES
    parameters: ClassVar[Mapping[str, Parameter]] = {
        **failure_detector.PARAMETERS,
        "precision": Number(0.0, most=1e120, zero=True),
        "period": Duration(_period),
        "election": Duration(_election),
        "patience": Duration(_patience),
        "quiet": Duration(lambda site: max(4.0, 16 * _patience(site), 16 * site.patience)),
    }
    _count = 0  # of the mean that is the estimate, which may be from an earlier tree

    @property
    def settled(self) -> bool:  # type: ignore[override]
        idle = self._reckon_at == self._pass_at == math.inf and not self._passing
        if not (idle and self.mean and self.sent):
            return False
        # A mean of no more readings than our own subtree's cannot hold them and the root's too.
        return self.is_root or (self.held and self.mean.count > self.sent.size)

    def nodes_covered(self) -> int | None:
        return self._count or 1

    def change_reading(self, now: float, reading: Value) -> None:
        self.reading = reading
        if not self._count:
            self.estimate = reading
        self._changed(now, -1)
        self.arm()

    def entered(self) -> None:
        self.mean: Mean | None = None  # from this tree
        self._busy = self._passing = False
        self._passes = 0  # of this mean
        self._grown_at = -math.inf  # when the newest child will have heard from its own
        self._reckon_at = self._pass_at = self._pending_since = math.inf

    def own_deadline(self) -> float:
        return min(self._reckon_at, self._pass_at)

    def act(self, now: float) -> None:
        if now >= self._pass_at:
            self._pass_at = math.inf
            if any(map(self._may_lack_mean, self.children)):
                self._passing, self.sender.at = True, now
        if now >= self._reckon_at:
            self._reckon_at = math.inf
            if self.mean or not any(child.flags & BUSY for child in self.children):
                self._reckon(now)

    def news(self, now: float, report: Report | None, beat: bool) -> tuple[int, Parts]:
        mean = self.mean if self._passing or (beat and self.children) else None
        if self._passing:
            self._passing, self._passes = False, self._passes + 1
            if self._passes < _MOST_PASSES:
                self._pass_at = now + self.intervals.patience * 2 ** (self._passes - 1)
        edition = self.mean.edition if self.mean and not (mean or report) else None
        return BUSY * self._busy | MEANLESS * (not self.mean), Parts(report, mean, edition)

    # Upwards.

    def placed(self, now: float) -> None:
        if self.is_root:
            harsh = self.estimator.loss > HARSH
            self._grown_at = now + 1.5 * self.period + 20 * harsh * self.intervals.patience
            self._changed(now, -1)
        else:
            self.report(now, self._sum())

    def heard_child(self, now: float, link: Relative, parts: Parts) -> None:
        report, period, patience = parts.report, self.period, self.intervals.patience
        if report or not link.report:
            self.sender.owed[link] = None
            # While the tree grows, one message serves all who join, and is in time for our parent.
            growing = math.inf if self.mean else self.joined_at + 1.2 * period
            self.sender.by(max(now + 0.1 * period, min(growing, now + period)))
        if report and not (link.report or self.mean):
            window = 1.5 * period + 2 * patience * bool(self.lossy or self.estimator.loss)
            self._grown_at, self._busy = max(self._grown_at, now + window), not self.is_root
        if report and report != link.report:
            grown = not link.report or report.size != link.report.size
            self.adopt(link, report)
            self._changed(now, report.height if grown or self.mean else -1)
        elif link.report and not self.mean:
            self._changed(now, -1)  # it may no longer be busy
        if link.report:
            hasty = link.flags & BUSY and self.lossy  # the word that it is done may get lost
            self.detector.expect(now, link.index, 4 * patience if hasty else link.promise)
        if self.mean and (link.flags & MEANLESS or 0 < (parts.edition or 0) < self.mean.edition):
            self._passing = True
            self.sender.by(now + period)

    def lost_child(self, now: float, report: Report) -> None:
        self._changed(now, report.height)

    def _changed(self, now: float, height: int) -> None:
        """Something of this height below us has changed, or at -1 what needs no waiting."""
        if self.joining:
            return
        period = self.period
        if self.mean:
            taller = (self.sent.height if self.sent else 0) - height - 1
            wait = period * (max(0, taller) + self.rng.uniform(0.2, 0.6))
        else:
            wait = period * self.rng.uniform(0.0, 0.4)
        if self.is_root and height >= 0:
            self._hold_back(now, height)
        self._reckon_at = max(self._grown_at, min(self._reckon_at, now + wait))

    def _hold_back(self, now: float, height: int) -> None:
        """Each report that comes late would cost a whole new wave of the mean, so wait for more."""
        period, election = self.period, self.settings["election"]
        if self._reckon_at == math.inf or (self.mean and self._pending_since == math.inf):
            self._pending_since = now
        lull = _LULL * height * period + 4 * self.lossy * self.intervals.patience / max(
            0.1, 1 - self.estimator.loss
        )
        until = now + lull
        if self.mean:
            until = min(until, self._pending_since + 2 * lull)  # changes may never stop
        elif self.lossy:
            until = max(until + min(height * period, election / 2), self.joined_at + 2 * election)
        if not self.mean:
            until = min(until, self.joined_at + 8 * election + 200 * self.intervals.patience)
        self._grown_at = max(self._grown_at, until)

    def _sum(self) -> Report:
        total, size, height = self.reading, 1, 0
        for child in self.children:
            if report := child.report:
                total, size = total + report.total, size + report.size
                height = max(height, report.height + 1)
        return Report(total, size, height)

    def _reckon(self, now: float) -> None:
        fresh, sent, slack = self._sum(), self.sent, self.settings["precision"] / 2
        if self.is_root:
            self.sent, mean, old = fresh, fresh.total / fresh.size, self.mean
            slack = max(slack, _ROUNDING * abs(mean))
            if not old or old.count != fresh.size or abs(mean - old.value) > slack:
                self._take_mean(now, Mean(old.edition + 1 if old else 1, mean, fresh.size))
        elif (
            self._busy
            or not sent
            or sent.size != fresh.size
            or abs(fresh.total - sent.total) > slack
        ):
            self.report(now, fresh)
        self._busy = False

    # Downwards.

    def heard_same_tree(self, now: float, link: Relative, parts: Parts) -> None:
        edition = parts.edition or 0
        if self.mean and edition < self.mean.edition:
            return
        # A root that has restarted can repeat an edition. Then the parent's word counts.
        overruled = link is self.parent and parts.mean and parts.mean != self.mean
        if self.mean and edition == self.mean.edition and not overruled:
            return
        if self.is_root:  # from before we restarted
            self.mean = Mean(edition, self.estimate, 0)
            self._changed(now, -1)
        elif parts.mean:
            if self.children and not self.mean:
                self._reckon_at = min(self._reckon_at, now + self.period)
            self._take_mean(now, parts.mean)
        elif self.parent:
            self.sender.by(now + 3 * self.period)  # which shows the parent that we are behind

    def _take_mean(self, now: float, mean: Mean) -> None:
        self.mean, self.estimate, self._count = mean, mean.value, mean.count
        self._passes, self._pass_at = 0, math.inf
        if self.children:
            self._passing = True
            self.sender.soon(now)

    def _may_lack_mean(self, child: Relative) -> bool:
        if not (self.mean and child.report) or child.edition == self.mean.edition:
            return False
        # A parent would have been heard to pass it on, but a leaf says nothing either way.
        loss = max(1 - child.delivery(), _SOME_LOSS * self.lossy)
        return child.report.height > 0 or loss**self._passes > _MISSED
