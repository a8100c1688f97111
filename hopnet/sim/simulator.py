"""A driver with every node in it, a clock that jumps to the next thing due, and a judge."""

import gc
import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from hopnet.errors import RunError
from hopnet.experiment import Experiment
from hopnet.experiment.judge import OVER_BUDGET, TIME_IS_UP, TIMED_OUT, WENT_SILENT, Judge, Progress
from hopnet.experiment.outcome import Outcome, Settled
from hopnet.network.faults import Event
from hopnet.network.radio import FixedTime
from hopnet.runtime.driver import Driver, Observer
from hopnet.sim.mac import Mac
from hopnet.sim.radios import Radios
from hopnet.sim.sleeping import SleepingMac
from hopnet.values import as_value

# As many bytes on the wire as a live run's random id.
RUN = 0x686F706E
# A run of known length is looked at this often, or so as to read at most this many estimates.
_LOOKS, _FEWEST_LOOKS, _ESTIMATES = 4000, 100, 400_000
_FRAMES, _PLAYED_FRAMES = 250, 1000  # of those looks go into the trace; more for a recording
_YOUNG_OBJECTS = 100_000  # between collections: a few megabytes, and more than most runs hold
_GOLDEN = (math.sqrt(5) - 1) / 2
_STEPS_AT_ONCE, _STEPS_A_LINK = 100_000, 16
_NO_TIME_PASSES = "the nodes keep acting while no time passes; add a wait"


def most_steps_at_once(links: int) -> int:
    """More steps than any protocol can have reason to take at one instant."""
    return _STEPS_AT_ONCE + _STEPS_A_LINK * links


class Simulator:
    def __init__(self, experiment: Experiment, observe: Observer | None = None) -> None:
        graph, airtime = experiment.graph, experiment.faults.airtime
        self.experiment = experiment
        self.judge = Judge(experiment)
        self.driver = Driver(self.judge.plan(range(graph.size), RUN), self._transmit, observe)
        self.now = 0.0
        self.transmissions = self.datagrams = self.bytes = 0
        self._timeline = experiment.timeline()
        self._event = next(self._timeline, None)
        radio = experiment.radio or (FixedTime(seconds=airtime) if airtime else None)
        self._capture = self.judge.capture
        self._mac: Radios | None = None
        if radio:
            kind = SleepingMac if radio.sleep else Mac
            self._mac = kind(radio, experiment, self.driver, self._capture)
            self.driver.transmit_to = self._transmit if radio.sleep else None
        self._at_once: deque[tuple[float, int, int, bytes]] = deque()  # datagrams, with no radio
        self._sent = [[0, 0, 0] for _ in range(graph.size)]
        self._patience = most_steps_at_once(len(graph.links))
        self._settled_at: float | None = None
        self._sample_at = 0  # the count of datagrams at which the trace is next added to
        try:
            self.driver.start(0.0)
        except BaseException:
            self.driver.close()
            raise
        self._note_settling()

    def step(self, until: float, skip: bool = False) -> bool:
        """Do the next thing due, unless there is none up to the time `until`.

        At one instant events come first, then arrivals, and then what the driver has due. With
        `skip`, the steps before it that would call no node are taken as well.
        """
        driver, event, mac = self.driver, self._event, self._mac
        if skip and not (self._at_once or mac):
            self.now = driver.skip(self.now, event.at if event and event.at < until else until)
        due = driver.next_due()
        last = due if due < until else until
        if event and event.at <= last:
            last = math.nextafter(event.at, -1)
        else:
            event = None
        if mac and (arrival := mac.work(last)) is not None:
            self.now = arrival
        elif self._at_once and self._at_once[0][0] <= last:
            _, number, sender, datagram = self._at_once.popleft()
            if self._capture:
                driver.tap = partial(self._capture.hear, number=number)
            driver.deliver(self.now, datagram, (sender,))
        elif event:
            self._apply(event)
        elif due > until or due == math.inf:
            return False
        else:
            if due > self.now:
                self.now = due
            driver.step(self.now, due)
        if driver.settling.since is not self._settled_at:
            self._note_settling()
        return True

    @property
    def _silent(self) -> bool:
        on_air = self._at_once or (self._mac and self._mac.agenda)
        return self.driver.idle and not on_air and not self._event

    def _apply(self, event: Event) -> None:
        self.now = max(self.now, event.at)
        (self._mac or self.driver).apply(self.now, event)
        self.judge.apply(event)
        if not event.recorded:
            self.judge.events_to_come -= 1
            self._sample_at = 0
        self._event = next(self._timeline, None)

    def _note_settling(self) -> None:
        self._settled_at = at = self.driver.settling.since
        self.judge.settled = None if at is None else Settled(at, self.datagrams, self.bytes)

    def read(self) -> None:
        """Copy the nodes' state to the judge."""
        judge, driver = self.judge, self.driver
        judge.estimates[:], judge.terms[:] = driver.read()
        judge.transmissions[:], judge.datagrams[:], judge.bytes[:] = zip(*self._sent, strict=True)
        dropped, mac, garbled = driver.dropped(), self._mac, driver.delivery.garbled
        if mac and self.experiment.radio:
            dropped["injected"] -= garbled
            dropped.update(collided=garbled, queue=mac.unqueued, too_long=mac.too_long)
        for cause, total in dropped.items():
            judge.count_dropped(cause, total)

    def finish(self) -> None:
        """Give the judge all that its verdict needs."""
        if self._mac:
            self._mac.stop(self.now)
        self.read()
        self.judge.sample(self.now)
        self._read_for_display()

    def _read_for_display(self) -> None:
        """What the trace has no use for."""
        self.judge.calm[:] = self.driver.calm()
        if self._mac and self.experiment.radio:
            self.judge.radio = self._mac.use(self.now)

    def run(self, progress: Progress | None = None) -> str:
        """Run to the end, and return why it ended."""
        experiment, judge = self.experiment, self.judge
        self._progress = progress
        self._countdown = self._patience
        self._reviewed = -1.0
        recording = experiment.recording
        if span := experiment.after or (recording and not recording.backdrop and recording.end):
            self._play(min(span, experiment.timeout))
        if experiment.after is not None:
            return OVER_BUDGET if self.now < experiment.after else TIME_IS_UP
        # While one known node is out of tolerance, there is no need to look at the others.
        witness, target, targets = None, 0.0, judge.targets
        tolerance, hold_until = experiment.tolerance, 0.0
        budget = math.inf if experiment.budget is None else experiment.budget
        while True:
            self._watch()
            if (
                not judge.events_to_come
                and self.now >= hold_until
                and (
                    witness is None
                    or abs(witness.estimate - target) <= tolerance
                    or (recording and targets is not judge.targets)
                )
            ):
                self.read()
                errors, targets = judge.errors(), judge.targets
                worst = int(errors.argmax())
                if errors[worst] > tolerance:
                    witness = self.driver.agents[worst].protocol
                    target = as_value(targets[worst])
                elif judge.agreed or not experiment.hold:
                    judge.agreed = judge.agreed or (self.now, self.transmissions)
                    return ""
                else:
                    judge.agreed = (self.now, self.transmissions)
                    witness, hold_until = None, self.now + experiment.hold
            if self.transmissions >= budget:
                return OVER_BUDGET
            holding = self.now < hold_until < experiment.timeout
            if not self.step(hold_until if holding else experiment.timeout, True):
                if holding:
                    self.now = hold_until
                elif self._silent:
                    return WENT_SILENT
                else:
                    self.now = experiment.timeout
                    return TIMED_OUT

    def _play(self, span: float) -> None:
        """Run for a known time, or until the budget is spent, and look at it evenly."""
        experiment, judge = self.experiment, self.judge
        looks = max(_FEWEST_LOOKS, min(_LOOKS, _ESTIMATES // experiment.graph.size))
        frames = _PLAYED_FRAMES if experiment.recording else _FRAMES
        seen, targets = None, judge.targets
        # One look in each stretch, at a place that varies so that no rhythm of the run can hide.
        for look in range(looks):
            if not self._advance(span * (look + (look + 1) * _GOLDEN % 1) / looks):
                return
            if experiment.after is not None:
                estimates = self.driver.estimates()
                if changed := estimates != seen or targets is not judge.targets:
                    judge.estimates[:], seen, targets = estimates, estimates, judge.targets
                judge.track(span / looks, changed)
            if look * frames // looks != (look - 1) * frames // looks:
                self._sample()
        self._advance(span)

    def _advance(self, until: float) -> bool:
        watch, step, budget = self._watch, self.step, self.experiment.budget or math.inf
        while True:
            watch()
            if self.transmissions >= budget:
                return False
            if not step(until, True):
                self.now = until
                return True

    def _watch(self) -> None:
        """Before each step: keep the trace, and make sure that time passes."""
        self._countdown -= 1
        if not self._countdown:
            if self.now == self._reviewed:
                raise RunError(_NO_TIME_PASSES)
            self._countdown, self._reviewed = self._patience, self.now
        if self.datagrams >= self._sample_at:
            size = self.experiment.graph.size
            self._sample_at = self.datagrams + max(1, size // 4, self.datagrams // 50)
            self._sample()

    def _sample(self) -> None:
        if self.experiment.traced:
            self.read()
            sample = self.judge.sample(self.now)
            if self._progress:
                self._read_for_display()
                self._progress(self.judge, sample)

    def _transmit(
        self, now: float, sender: int, datagram: bytes, reals: int, audience: Sequence[int] = ()
    ) -> None:
        sent, size = self._sent[sender], len(self.driver.codec.on_air(datagram))
        sent[0] += reals
        sent[1] += 1
        sent[2] += size
        self.transmissions += reals
        number, self.datagrams = self.datagrams, self.datagrams + 1
        self.bytes += size
        if self._capture:
            self._capture.send(now, sender, datagram, left=not self._mac)
        if self._mac:
            self._mac.send(now, number, sender, datagram, audience)
        else:
            self._at_once.append((now, number, sender, datagram))
            if len(self._at_once) > self._patience:  # before they have filled the memory
                raise RunError(_NO_TIME_PASSES)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """The nodes' objects live as long as the run, so searching them for cycles is wasted."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], _YOUNG_OBJECTS), *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


@_rare_collections()
def simulate(experiment: Experiment, progress: Progress | None = None) -> Outcome:
    """Run an experiment. A failure or Ctrl-C gives an outcome too, with what was seen so far."""
    try:
        simulator = Simulator(experiment)
    except RunError as error:
        return Judge(experiment).verdict(0.0, str(error), "failed")
    except KeyboardInterrupt:
        return Judge(experiment).verdict(0.0, "interrupted", "interrupted")
    judge = simulator.judge
    try:
        try:
            cause = simulator.run(progress)
        finally:
            simulator.driver.close()
            simulator.finish()
    except KeyboardInterrupt:
        return judge.verdict(simulator.now, "interrupted", "interrupted")
    except RunError as error:
        return judge.verdict(simulator.now, str(error), "failed")
    return judge.verdict(simulator.now, cause)
