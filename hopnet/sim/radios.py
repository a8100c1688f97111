"""What the two kinds of MAC share: an agenda, the queues' limit, the duty cycle and the counts."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Sequence
from functools import partial
from heapq import heappop
from typing import Any

from hopnet.experiment import Experiment
from hopnet.experiment.outcome import RadioUse
from hopnet.network.faults import Event
from hopnet.network.radio import Radio
from hopnet.runtime.capture import Capture, Fate
from hopnet.runtime.driver import Driver
from hopnet.sim.air import Air
from hopnet.sim.duty import DutyCycle

# Unslotted CSMA-CA, with IEEE 802.15.4's defaults: each try waits below 2**exponent units.
EXPONENTS = (3, 4, 5, 5, 5)
UNIT, LISTEN, TURN_ROUND = 320e-6, 128e-6, 192e-6

# The next thing to do for something. It is true if it has handed a datagram to the driver.
Step = Callable[[float, Any], bool | None]


class Radios(ABC):
    """Every node's radio. It stands between the driver's sending and its receiving."""

    def __init__(
        self, radio: Radio, experiment: Experiment, driver: Driver, capture: Capture | None
    ) -> None:
        size = experiment.graph.size
        self.agenda: list[tuple[float, int, Step, Any]] = []  # a heap
        self.given_up = self.unqueued = self.too_long = 0
        self._radio, self._driver, self._capture = radio, driver, capture
        self._air = Air(experiment.graph.neighbours, driver)
        self._rng = random.Random(f"{experiment.seed}/radio")
        limited = size if radio.duty_cycle < 1 else 0
        self._duty = [DutyCycle(radio.duty_cycle, self._rng) for _ in range(limited)]
        self._frames, self._airtime = [0] * size, [0.0] * size

    @abstractmethod
    def send(
        self, now: float, number: int, sender: int, datagram: bytes, audience: Sequence[int]
    ) -> None:
        """Take on a datagram. `audience` has those who need to hear it, and is empty for all."""

    @abstractmethod
    def apply(self, now: float, event: Event) -> None:
        """Apply an event to the radios and to the driver."""

    @abstractmethod
    def use(self, now: float) -> RadioUse:
        """What each radio has done until now."""

    @abstractmethod
    def stop(self, now: float) -> None:
        """The run is over."""

    def work(self, until: float) -> float | None:
        """Work through the agenda up to this time, but stop at an arrival and return its time."""
        agenda = self.agenda
        while agenda and agenda[0][0] <= until:
            now, _, step, subject = heappop(agenda)
            if step(now, subject):
                return now
        return None

    def _admits(self, now: float, number: int, sender: int, queued: int, longest: float) -> bool:
        """Whether there is room for a datagram that may stay on the air so long at a stretch."""
        if queued >= self._radio.queue:
            self.unqueued += 1
            self._note(now, number, sender, Fate.QUEUE)
        elif self._duty and not self._duty[sender].allows(longest):
            self.too_long += 1
            self._note(now, number, sender, Fate.TOO_LONG)
        else:
            return True
        return False

    def _note(self, now: float, number: int, sender: int, fate: Fate) -> None:
        if self._capture:
            self._capture.unsent(now, number, sender, fate)

    def _tap(self, number: int, garbled: Container[int]) -> None:
        """Before a delivery."""
        if self._capture:
            self._driver.tap = partial(self._capture.hear, number=number, garbled=garbled)
