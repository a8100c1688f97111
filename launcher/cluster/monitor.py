"""Merges the workers' reports for the judge, and finds the very moment when all nodes agreed.

Reports arrive late and out of step, but every change and every send in them has its time. Once all
workers have reported up to some time, what happened before it can be replayed in order, so the
count of transmissions does not depend on how far behind the monitor is.
"""

import numpy as np

from hopnet.graph import Floats, Ints
from hopnet.judge import Judge
from hopnet.live.control import Report


class Monitor:
    def __init__(self, judge: Judge, members: list[list[int]]) -> None:
        """`members` lists the nodes of each worker."""
        self.judge = judge
        self.members = [np.array(nodes) for nodes in members]
        self.latest = [Report() for _ in members]
        self.deliveries = 0
        self.cpu = 0.0  # of the workers
        self.active_at = 0.0  # when a node last sent or had anything planned
        self._sends: list[Floats] = []
        self._counted = 0  # transmissions that are no longer in `_sends`
        self.watch_from(0.0)

    def take(self, worker: int, report: Report) -> None:
        judge, before, nodes = self.judge, self.latest[worker], self.members[worker]
        self.latest[worker] = report
        judge.estimates[nodes], judge.terms[nodes] = report.estimates, report.terms
        for cause, count in report.dropped.items():
            judge.dropped[cause] += count - before.dropped.get(cause, 0)
        self.deliveries += report.deliveries - before.deliveries
        self.cpu += report.cpu - before.cpu
        if report.sent or not report.idle:
            self.active_at = max(self.active_at, report.at)
        if report.sent:
            sent = np.frombuffer(report.sent).reshape(-1, 4)
            senders, reals, sizes = sent[:, 1:].astype(np.int64).T
            np.add.at(judge.transmissions, senders, reals)
            np.add.at(judge.datagrams, senders, 1)
            np.add.at(judge.bytes, senders, sizes)
            self._sends.append(sent)
        if report.moments and not judge.agreed:
            times, counts = np.frombuffer(report.moments).reshape(-1, 2).T
            touched = np.frombuffer(report.nodes, dtype=np.int64)
            values = np.frombuffer(report.values).reshape(len(touched), -1)
            errors = np.abs(values - judge.targets[touched].reshape(values.shape)).max(axis=1)
            wrong = ~(errors <= judge.experiment.tolerance) & judge.alive[touched]
            self._changes.append((np.repeat(times, counts.astype(np.int64)), touched, wrong))

    def watch_from(self, now: float) -> None:
        """Start afresh from the latest estimates, as after an event."""
        self._since = now
        self._changes: list[tuple[Floats, Ints, np.ndarray]] = []
        self._wrong = self.judge.errors() > self.judge.experiment.tolerance

    def replay(self, until: float, judging: bool) -> None:
        """Go through all that happened up to a time that every running worker has reported."""
        moment = self._first_agreement(until) if not self.judge.agreed else None
        sends = np.concatenate([np.empty((0, 4)), *self._sends])
        if moment is not None and judging:
            self.judge.agreed = moment, self._counted + int(sends[sends[:, 0] <= moment, 2].sum())
        past = sends[:, 0] <= until
        self._counted += int(sends[past, 2].sum())
        self._sends = [sends[~past]]

    def _first_agreement(self, until: float) -> float | None:
        moment = None if self._wrong.any() else self._since
        if not self._changes:
            return moment
        times, nodes, wrong = (
            np.concatenate(column) for column in zip(*self._changes, strict=True)
        )
        past = times <= until
        self._changes = [(times[~past], nodes[~past], wrong[~past])]
        times, nodes, wrong = times[past], nodes[past], wrong[past]
        hopeless = self._wrong.copy()
        hopeless[nodes[~wrong]] = False
        if moment is None and not hopeless.any():
            outside = set(np.flatnonzero(self._wrong).tolist())
            order = np.argsort(times, kind="stable")
            ordered = (column[order].tolist() for column in (times, nodes, wrong))
            for time, node, is_wrong in zip(*ordered, strict=True):
                (outside.add if is_wrong else outside.discard)(node)
                if not outside:
                    moment = max(time, self._since)
                    break
        # A node's changes all come from one worker, in order, and the last assignment wins.
        self._wrong[nodes] = wrong
        return moment
