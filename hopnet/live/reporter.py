"""Keeps a worker's next report: all that its nodes have sent and estimated since the last one."""

import time
from collections.abc import Sequence

from hopnet.live.control import Report
from hopnet.live.sockets import DriverSockets
from hopnet.runtime.agent import Agent
from hopnet.runtime.capture import Capture
from hopnet.runtime.multicast import Segment
from hopnet.runtime.plan import Plan

_MOST_NUMBERS = 4_000_000  # 32 MB


class Reporter:
    def __init__(self, plan: Plan, segment: Segment, capture: bool = False) -> None:
        self.report = Report()
        self.sockets = DriverSockets(plan, segment, self._on_sent, self._on_change)
        if capture:
            self.sockets.capture = Capture()
            self.sockets.driver.tap = self.sockets.capture.hear
        self._vectors = bool(plan.columns)
        self._told: dict[str, int] = {}
        self._kernel_drops, self._drops_read_at = 0, 0.0
        self._cpu = time.process_time()

    def take(self, exact: bool) -> Report:
        """Finish the report and begin the next. Only an `exact` one always asks the kernel."""
        sockets, driver = self.sockets, self.sockets.driver
        report, self.report = self.report, Report()
        report.at, report.idle = sockets.now(), driver.idle
        if exact or report.at > self._drops_read_at + 1:
            self._kernel_drops, self._drops_read_at = sockets.kernel_drops(), report.at
        report.estimates, report.terms = driver.read()
        report.calm, report.settled_at = driver.calm(), driver.settling.since
        report.capture = sockets.capture.take() if sockets.capture else None
        counts = driver.dropped() | {"kernel": self._kernel_drops, "deliveries": driver.deliveries}
        report.dropped = {name: count - self._told.get(name, 0) for name, count in counts.items()}
        report.deliveries, self._told = report.dropped.pop("deliveries"), counts
        report.cpu = time.process_time() - self._cpu
        self._cpu += report.cpu
        return report

    def hold_back(self) -> None:
        """Nobody is reading. Should that last, keep the totals and give up the detail."""
        report = self.report
        if len(report.sent) + len(report.moments) + 2 * len(report.values) < _MOST_NUMBERS:
            return
        for sender, reals, size in zip(*(report.sent[at::4] for at in (1, 2, 3)), strict=True):
            totals = report.unlisted.setdefault(int(sender), [0, 0, 0])
            totals[:] = totals[0] + int(reals), totals[1] + 1, totals[2] + int(size)
        del report.sent[:], report.moments[:], report.nodes[:], report.values[:]
        self._on_change(self.sockets.now(), list(self.sockets.driver.agents.values()))

    def _on_sent(self, now: float, sender: int, reals: int, size: int) -> None:
        self.report.sent.fromlist([now, sender, reals, size])

    def _on_change(self, now: float, agents: Sequence[Agent]) -> None:
        nodes, values = self.report.nodes, self.report.values
        record = values.extend if self._vectors else values.append
        try:
            for agent in agents:
                nodes.append(agent.address)
                record(agent.protocol.estimate)
        except TypeError:
            self.sockets.driver.read()  # raises, naming the node whose estimate is no number
            raise
        self.report.moments.fromlist([now, len(agents)])
