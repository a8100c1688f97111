"""A driver with every node in it, a clock that jumps to the next thing due, and a judge."""

import math
from collections import deque
from collections.abc import Container
from heapq import heappop, heappush

from hopnet.driver import Driver, Observer
from hopnet.errors import RunError
from hopnet.experiment import Experiment
from hopnet.judge import OVER_BUDGET, TIMED_OUT, WENT_SILENT, Judge, Progress
from hopnet.outcome import Outcome
from hopnet.sim.radio import Radio
from hopnet.values import as_value

# As many bytes on the wire as a live run's random id.
_RUN = 0x686F706E


class Simulator:
    def __init__(self, experiment: Experiment, observe: Observer | None = None) -> None:
        graph, airtime = experiment.graph, experiment.faults.airtime
        self.experiment = experiment
        self.judge = Judge(experiment)
        self.driver = Driver(self.judge.plan(range(graph.size), _RUN), self._transmit, observe)
        self.now = 0.0
        self.transmissions = self.datagrams = 0
        self._events = deque(experiment.events)
        self._radio = Radio(graph.neighbours, airtime) if airtime else None
        self._on_air: list[tuple[float, int, int, bytes, Container[int]]] = []
        self._sent = [[0, 0, 0] for _ in range(graph.size)]
        self.driver.start(0.0)

    def step(self, until: float) -> bool:
        """Do the next thing due, unless there is none up to the time `until`."""
        first = due = self.driver.next_due()
        landing = event = False
        if self._on_air and self._on_air[0][0] <= first:
            first, landing = self._on_air[0][0], True
        if self._events and self._events[0].at <= first:
            first, event = self._events[0].at, True
        if first > until or first == math.inf:
            return False
        if first > self.now:
            self.now = first
        if event:
            self.driver.apply(self.now, self._events[0])
            self.judge.apply(self._events.popleft())
            self.judge.events_to_come -= 1
        elif landing:
            _, _, sender, datagram, garbled = heappop(self._on_air)
            self.driver.deliver(self.now, datagram, (sender,), garbled)
        else:
            self.driver.step(self.now, due)
        return True

    def read(self) -> None:
        """Copy the nodes' state to the judge."""
        judge, driver = self.judge, self.driver
        judge.estimates[:], judge.terms[:] = driver.read()
        judge.transmissions[:], judge.datagrams[:], judge.bytes[:] = zip(*self._sent, strict=True)
        judge.dropped.update(injected=driver.injected, invalid=driver.invalid)

    def run(self, progress: Progress | None = None) -> str:
        """Run to the end, and return why it ended."""
        experiment, judge = self.experiment, self.judge
        size, tolerance = experiment.graph.size, experiment.tolerance
        events, budget = self._events, experiment.budget or math.inf
        # While one known node is out of tolerance, there is no need to look at the others.
        witness, target = None, 0.0
        pending, sample_at, hold_until = len(events), 0, 0.0
        # More steps than any protocol can have reason to take at one instant.
        countdown = patience = 100_000 + 16 * len(experiment.graph.links)
        reviewed = -1.0
        while True:
            countdown -= 1
            if not countdown:
                if self.now == reviewed:
                    raise RunError("the nodes keep acting while no time passes; add a wait")
                countdown, reviewed = patience, self.now
            if self.datagrams >= sample_at or len(events) != pending:
                pending = len(events)
                sample_at = self.datagrams + max(1, size // 4, self.datagrams // 50)
                if experiment.traced:
                    self.read()
                    sample = judge.sample(self.now)
                    if progress:
                        progress(judge, sample)
            if (
                not pending
                and self.now >= hold_until
                and (witness is None or abs(witness.estimate - target) <= tolerance)
            ):
                self.read()
                errors = judge.errors()
                worst = int(errors.argmax())
                if errors[worst] > tolerance:
                    witness = self.driver.agents[worst].protocol
                    target = as_value(judge.targets[worst])
                elif judge.agreed or not experiment.hold:
                    judge.agreed = judge.agreed or (self.now, self.transmissions)
                    return ""
                else:
                    judge.agreed = (self.now, self.transmissions)
                    witness, hold_until = None, self.now + experiment.hold
            if self.transmissions >= budget:
                return OVER_BUDGET
            holding = self.now < hold_until < experiment.timeout
            if not self.step(hold_until if holding else experiment.timeout):
                if holding:
                    self.now = hold_until
                elif self.driver.idle and not self._on_air and not events:
                    return WENT_SILENT
                else:
                    self.now = experiment.timeout
                    return TIMED_OUT

    def _transmit(self, now: float, sender: int, datagram: bytes, reals: int) -> None:
        sent = self._sent[sender]
        sent[0] += reals
        sent[1] += 1
        sent[2] += len(datagram)
        self.transmissions += reals
        self.datagrams += 1
        lands, garbled = self._radio.send(now, sender) if self._radio else (now, ())
        heappush(self._on_air, (lands, self.datagrams, sender, datagram, garbled))


def simulate(experiment: Experiment, progress: Progress | None = None) -> Outcome:
    """Run an experiment. A failure or Ctrl-C gives an outcome too, with what was seen so far."""
    try:
        simulator = Simulator(experiment)
    except RunError as error:
        return Judge(experiment).verdict(0.0, str(error), "failed")
    judge = simulator.judge
    try:
        try:
            cause = simulator.run(progress)
        finally:
            simulator.read()
            judge.sample(simulator.now)
    except KeyboardInterrupt:
        return judge.verdict(simulator.now, "interrupted", "interrupted")
    except RunError as error:
        return judge.verdict(simulator.now, str(error), "failed")
    return judge.verdict(simulator.now, cause)
