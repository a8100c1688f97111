"""Merges the workers' reports for the judge, and finds the very moment when all nodes agreed.

Reports arrive late and out of step, but every change and every send in them has its time. Once all
workers have reported up to some time, what happened before it can be replayed in order, so the
count of transmissions does not depend on how far behind the monitor is.
"""

import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hopnet.experiment import Experiment
from hopnet.experiment.judge import Judge
from hopnet.experiment.outcome import Settled
from hopnet.live.control import Report
from hopnet.network.faults import Event
from hopnet.network.graph import Floats, Ints


class _Changes(NamedTuple):
    """Estimates from one worker, in order of time."""

    times: Floats
    nodes: Ints
    values: Floats  # a row for each

    def part(self, rows: slice) -> "_Changes":
        return _Changes(self.times[rows], self.nodes[rows], self.values[rows])


def _looks(experiment: Experiment) -> Iterator[tuple[float, float]]:
    """With `stop.after`, the times at which to measure the errors, and how long each stands for."""
    if span := experiment.after:
        cost = experiment.graph.size + 200 * experiment.processes
        count = max(100, min(2000, int(span / 0.002), 20_000_000 // cost))
        # One in each stretch, at a place that varies so that no rhythm of the run can hide.
        rng = random.Random(0)
        yield from ((span * (look + rng.random()) / count, span / count) for look in range(count))


class Monitor:
    def __init__(self, judge: Judge, members: list[list[int]]) -> None:
        """`members` lists the nodes of each worker."""
        self.judge = judge
        self.members = [np.array(nodes) for nodes in members]
        self.deliveries = 0
        self.cpu = 0.0  # of the workers
        self.active_at = 0.0  # when a node last sent or had anything planned
        self._sends: list[Floats] = []
        self._counted = np.zeros(3, dtype=np.int64)  # the totals of what has left `_sends`
        self._settled_at = 0.0  # the latest moment at which any worker's nodes all settled
        self._settled: Settled | None = None  # with the totals until then, once they are known
        self._looks = _looks(judge.experiment)
        self._look = next(self._looks, None)
        self._changes: list[_Changes] = []
        # The estimates as far as the replay has come. The judge's are newer, but out of step.
        self._replayed = judge.estimates.reshape(len(judge.alive), -1).copy()
        self._since = 0.0  # the time of the last event that mattered

    def take(self, worker: int, report: Report) -> None:
        judge = self.judge
        for cause, count in report.dropped.items():
            judge.count_dropped(cause, judge.dropped.get(cause, 0) + count)
        self.deliveries += report.deliveries
        self.cpu += report.cpu
        if report.sent or report.done or report.unlisted or not report.idle:
            self.active_at = max(self.active_at, report.at)
        for sender, (real_numbers, datagrams, size) in report.unlisted.items():
            judge.transmissions[sender] += real_numbers
            judge.datagrams[sender] += datagrams
            judge.bytes[sender] += size
            self._counted += real_numbers, datagrams, size
        if report.sent:
            sent = np.frombuffer(report.sent).reshape(-1, 4)
            senders, reals, sizes = sent[:, 1:].astype(np.int64).T
            np.add.at(judge.transmissions, senders, reals)
            np.add.at(judge.datagrams, senders, 1)
            np.add.at(judge.bytes, senders, sizes)
            self._sends.append(sent)
        if report.settled_at is not None and report.settled_at > self._settled_at:
            self._settled_at, self._settled = report.settled_at, None
        if judge.capture and report.capture:
            judge.capture.extend(report.capture)
        if report.state == "ended":
            return  # its node is down, or lives on in another process
        nodes = self.members[worker]
        judge.estimates[nodes], judge.terms[nodes] = report.estimates, report.terms
        judge.calm[nodes] = report.calm or False
        if report.nodes:
            times, counts = np.frombuffer(report.moments).reshape(-1, 2).T
            touched = np.frombuffer(report.nodes, dtype=np.int64)
            values = np.frombuffer(report.values).reshape(len(touched), -1)
            self._changes.append(_Changes(np.repeat(times, counts.astype(int)), touched, values))

    def follow(self, events: Iterable[Event]) -> None:
        """Tell the judge of events that every running worker has reported."""
        judge, since = self.judge, None
        for event in events:
            self._track_until(event.at)
            before = judge.targets
            judge.apply(event)
            judge.events_to_come -= not event.recorded
            if not (event.recorded and np.array_equal(before, judge.targets)):
                since = max(event.at, since or self._since)
        if since is not None:
            self._since = since
            self._advance(self._changes_up_to(since))

    def replay(self, until: float, judging: bool) -> None:
        """Go through all that happened up to a time that every running worker has reported."""
        judge = self.judge
        self._track_until(until)
        changes = self._changes_up_to(until)
        sends = np.concatenate([np.empty((0, 4)), *self._sends])

        def totals(moment: float) -> Ints:
            """Real numbers, datagrams and bytes."""
            _, _, reals, sizes = sends[sends[:, 0] <= moment].T
            return self._counted + np.array([reals.sum(), len(reals), sizes.sum()], dtype=np.int64)

        if judging and not judge.agreed and (moment := self._first_agreement(changes)) is not None:
            judge.agreed = moment, int(totals(moment)[0])
        if not self._settled and self._settled_at <= until:
            self._settled = Settled(self._settled_at, *totals(self._settled_at)[1:].tolist())
        judge.settled = self._settled if judge.calm[judge.alive].all() else None
        self._advance(changes)
        self._counted, self._sends = totals(until), [sends[sends[:, 0] > until]]

    def _advance(self, changes: list[_Changes]) -> None:
        for _, nodes, values in changes:
            self._replayed[nodes] = values  # the last assignment wins

    def _track_until(self, until: float) -> None:
        judge, newest = self.judge, self.judge.estimates
        judge.estimates = self._replayed.reshape(newest.shape)
        while self._look and self._look[0] <= until:
            self._advance(self._changes_up_to(self._look[0]))
            judge.track(self._look[1])
            self._look = next(self._looks, None)
        judge.estimates = newest

    def _changes_up_to(self, until: float) -> list[_Changes]:
        """Each node's changes come in order, even where a restart took it to another process."""
        past, future = [], []
        for changes in sorted(self._changes, key=lambda each: each.times[0]):
            cut = int(np.searchsorted(changes.times, until, side="right"))
            if cut:
                past.append(changes.part(slice(cut)))
            if cut < len(changes.times):
                future.append(changes.part(slice(cut, None)))
        self._changes = future
        return past

    def _wrong(self, nodes: Ints | slice, values: Floats) -> NDArray[np.bool_]:
        judge = self.judge
        with np.errstate(over="ignore", invalid="ignore"):
            errors: Floats = np.abs(values - judge.targets[nodes].reshape(values.shape)).max(axis=1)
        return ~(errors <= judge.experiment.tolerance) & judge.alive[nodes]

    def _first_agreement(self, changes: list[_Changes]) -> float | None:
        at_first = self._wrong(slice(None), self._replayed)
        if not at_first.any():
            return self._since
        if not changes:
            return None
        times, nodes, values = map(np.concatenate, zip(*changes, strict=True))
        wrong, hopeless = self._wrong(nodes, values), at_first.copy()
        hopeless[nodes[~wrong]] = False
        if not hopeless.any():
            outside = set(np.flatnonzero(at_first).tolist())
            order = np.argsort(times, kind="stable")
            ordered = (column[order].tolist() for column in (times, nodes, wrong))
            for time, node, is_wrong in zip(*ordered, strict=True):
                (outside.add if is_wrong else outside.discard)(node)
                if not outside:
                    return max(float(time), self._since)
        return None
