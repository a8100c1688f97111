"""A live run's events that the judge has yet to hear of: when they are due, and when they came."""

import math
from collections import deque
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import count, takewhile

from hopnet.errors import InputError
from hopnet.experiment import Experiment
from hopnet.live.control import Amend, Cue
from hopnet.network.faults import TRANSITIONS, Event, Faults, Lives
from hopnet.network.medium import Medium

# A recording is handed out this many seconds ahead, but never more than so many changes of it.
_WINDOW, _MOST_CHANGES = 60.0, 20_000


class Timeline:
    def __init__(self, experiment: Experiment, for_real: bool) -> None:
        """With `for_real` a crash, restart, pause or resume counts only once it is reported."""
        events, recording = experiment.events, experiment.recording
        self.pending = deque(Cue(event.at, number, event) for number, event in enumerate(events))
        self.late = 0.0  # the most by which an event came after its time, unless it was injected
        self.past: list[Event] = []  # at the times when they were due; none of a recording
        self.steered = False  # an event has been injected
        self._scripted, self._numbers = len(events), count(len(events))
        self._ids, self._for_real = experiment.graph.ids, for_real
        self._end = experiment.after or math.inf
        self._lives = Lives(self._ids)  # before all that is pending
        self._skipped: list[Cue] = []  # scripted, but made impossible by an injected event
        self._happened: dict[int, float] = {}
        # Low numbers put a recorded change before other events of the same moment, as in `sim`.
        recorded = enumerate(recording.events() if recording else (), -(2**62))
        self._recorded = (Cue(event.at, number, event) for number, event in recorded)
        self._unfed = next(self._recorded, None)
        self._changes = 0  # recorded and pending

    @property
    def exhausted(self) -> bool:
        return not (self.pending or self._unfed)

    def due_by(self, time: float) -> Cue | None:
        """The first cue that is not over, if it is due by this time."""
        first = (self.pending[0] if self.pending else None, self._unfed)
        return min((cue for cue in first if cue and cue.at <= time), default=None)

    def feed(self, now: float) -> list[Cue]:
        """Take on the next stretch of the recording, if it is time, and return it."""
        fed: list[Cue] = []
        if self._unfed and self._unfed.at < now + _WINDOW / 2 and self._changes < _MOST_CHANGES / 2:
            while (cue := self._unfed) and cue.at < now + _WINDOW and self._changes < _MOST_CHANGES:
                fed.append(cue)
                self._changes += len(cue.event.value)
                self._unfed = next(self._recorded, None)
                if cue.at < now:
                    self.note(cue.number, now)
            self.pending = deque(sorted([*self.pending, *fed]))
        return fed

    def inject(self, event: Event, now: float) -> tuple[Cue, Amend]:
        """Add an event, or raise InputError. Return its cue, and the changes to the script."""
        new = Cue(now, next(self._numbers), event)
        kept, skipped = sorted([*self.pending, new]), self._skipped
        if event.action in TRANSITIONS:
            cues = sorted([*kept, *(cue for cue in skipped if cue > new)])
            lives, kept, skipped = deepcopy(self._lives, {id(self._ids): self._ids}), [], []
            for cue in cues:
                try:
                    lives.admit(cue.event)
                    kept.append(cue)
                except InputError:
                    if cue is new:
                        raise
                    skipped.append(cue)
        before = {cue.number for cue in self.pending}
        self.pending, self._skipped, self.steered = deque(kept), skipped, True
        added = [cue for cue in kept if cue.number not in before]
        return new, Amend(added, before & {cue.number for cue in skipped})

    def note(self, number: int, at: float) -> None:
        """An event has happened when the last process that it concerns has played it."""
        self._happened[number] = max(at, self._happened.get(number, at))

    def is_over(self, cue: Cue) -> bool:
        return not self.pending or self.pending[0] > cue

    def take(self, played: float) -> Iterator[Event]:
        """The events that are over, at their real times, if every running process has `played`."""
        while self.pending:
            due, number, event = cue = self.pending[0]
            at = self._happened.get(number, due)
            awaited = (
                self._for_real and event.action in TRANSITIONS and number not in self._happened
            )
            if awaited or at > played or due > self._end or (self._unfed and self._unfed < cue):
                return
            self.pending.popleft()
            self._happened.pop(number, None)
            self._lives.admit(event)
            if event.recorded:
                self._changes -= len(event.value)
            elif event.action != "recording-ends":
                self.past.append(replace(event, at=due))
            if number < self._scripted:
                self.late = max(self.late, at - due)
            yield replace(event, at=at)

    def faults_at(self, time: float, before: Faults) -> Faults:
        """The fault settings by this time, given those before all that is pending."""
        medium = Medium(before)
        for cue in takewhile(lambda cue: cue.at <= time, self.pending):
            medium.apply(cue.event)
        return medium.faults
