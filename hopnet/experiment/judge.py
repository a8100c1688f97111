"""The view from outside: what the right answer is, how far the nodes are from it, and the verdict.

In `live` and `sim` only the judge knows the true mean, and it never reaches a node.
"""

from collections.abc import Callable, Iterable

import numpy as np

from hopnet.experiment.definition import Experiment
from hopnet.experiment.outcome import (
    MAX_FRAMES,
    MAX_SAMPLES,
    Frame,
    Outcome,
    RadioUse,
    Sample,
    Settled,
    Status,
    Thinned,
)
from hopnet.experiment.tracking import Tracker
from hopnet.experiment.truth import GroundTruth
from hopnet.network.faults import Event
from hopnet.network.graph import Floats
from hopnet.protocols.neighbours.discovery import MAX_NEIGHBOURS
from hopnet.runtime.capture import Capture
from hopnet.runtime.plan import NodePlan, Plan
from hopnet.values import as_value

_PLAYED_ESTIMATES = 200_000


class Judge:
    """An engine keeps `estimates` and the counts up to date, and asks for the verdict."""

    def __init__(self, experiment: Experiment) -> None:
        size = experiment.graph.size
        self.experiment = experiment
        self._truth = truth = GroundTruth(
            experiment.graph, experiment.readings, experiment.faults, experiment.recording
        )
        self.medium, self.readings = truth.medium, truth.readings
        self.alive, self.lives = truth.alive, truth.lives
        self.estimates = experiment.readings.copy()
        self.calm = np.zeros(size, dtype=bool)  # which nodes say that they are settled
        self.settled: Settled | None = None
        self.late: float | None = None
        self.radio: RadioUse | None = None
        self.capture = Capture() if experiment.capture else None
        # Node i's part of V is terms[i, 0] + terms[i, 1] × its squared error.
        self.terms = np.tile([0.0, 1.0], (size, 1))
        self.transmissions, self.datagrams, self.bytes = np.zeros((3, size), dtype=np.int64)
        self.dropped = {"injected": 0, "kernel": 0, "invalid": 0}
        self.events: list[Event] = []
        self.events_to_come = len(experiment.events)
        # When, and after how many transmissions, all first agreed since the last event.
        self.agreed: tuple[float, int] | None = None
        self._samples: Thinned[Sample] = Thinned(MAX_SAMPLES)
        # A recording is played back evenly, so a small network keeps more frames of it.
        more = (
            min(MAX_SAMPLES, _PLAYED_ESTIMATES // self.readings.size) if experiment.recording else 0
        )
        self._frames: Thinned[Frame] = Thinned(max(MAX_FRAMES, more))
        self._tracker = Tracker(experiment.tolerance)
        self._tracked = np.inf  # the largest error at the last look

    @property
    def targets(self) -> Floats:
        return self._truth.targets

    @property
    def parts(self) -> int:
        return self._truth.parts

    def plan(self, nodes: Iterable[int], run: int, life: int = 0) -> Plan:
        """What a driver of these nodes is told: for each, its own reading and its neighbours."""
        experiment, graph = self.experiment, self.experiment.graph
        plans = [
            NodePlan(
                graph.ids[node],
                node,
                tuple(graph.neighbours[node]),
                as_value(self.readings[node]),
                life,
            )
            for node in nodes
        ]
        protocol, settings, seed = experiment.protocol, experiment.settings, experiment.seed
        return Plan(
            protocol,
            settings,
            plans,
            seed,
            run,
            experiment.columns,
            self.medium,
            experiment.code,
            experiment.discover,
            experiment.radio,
            str(experiment.logs.absolute()) if experiment.logs else None,
        )

    def apply(self, event: Event) -> None:
        """Follow an event. A recorded one is not listed, and ends agreement only if it matters."""
        before = self.targets
        self._truth.apply(event)
        if not event.recorded:
            self.events.append(event)
        if not (event.recorded and np.array_equal(before, self.targets)):
            self.agreed = None

    def count_dropped(self, cause: str, total: int) -> None:
        """A limit is listed only once it has been reached."""
        if total or cause not in LIMITS:
            self.dropped[cause] = total

    def track(self, seconds: float, changed: bool = True) -> None:
        """With `stop.after`: let the present errors stand for this much of the run."""
        if changed:
            self._tracked = float(self.errors().max())
        self._tracker.add(self._tracked, seconds)

    def errors(self) -> Floats:
        """Each node's distance from its part's mean: 0 if it is down, infinite for NaN."""
        errors = np.abs(self.estimates - self.targets)
        if errors.ndim == 2:
            errors = errors.max(axis=1)
        return np.where(self.alive, np.fmin(errors, np.inf), 0.0)  # fmin passes over NaN

    def within_tolerance(self) -> bool:
        return bool(self.errors().max() <= self.experiment.tolerance)

    def sample(self, now: float) -> Sample:
        """Add the present state to the trace."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.square(self.estimates - self.targets).reshape(len(self.alive), -1)
            potential = (self.terms[:, 0] + self.terms[:, 1] * squares.sum(axis=1))[
                self.alive
            ].sum()
        sent, datagrams = int(self.transmissions.sum()), int(self.datagrams.sum())
        sample = Sample(now, sent, datagrams, float(self.errors().max()), float(potential))
        if self.experiment.traced:
            estimates = self.estimates.copy()
            estimates[~self.alive] = np.nan
            self._samples.add(sample)
            self._frames.add(Frame(now, sent, estimates, self.targets))
        return sample

    def over_budget(self, transmissions: int) -> bool:
        return self.experiment.budget is not None and transmissions >= self.experiment.budget

    def verdict(self, now: float, cause: str, status: Status | None = None) -> Outcome:
        """Judge the final estimates. `cause` says why the run ended, should they be wrong."""
        done = self.within_tolerance() and not self.events_to_come
        done = done and now >= (self.experiment.after or 0.0)
        if done and self.experiment.must_settle and not (status or self.settled):
            done, cause = False, UNSETTLED
        status = status or ("converged" if done else "not-converged")
        if status == "not-converged" and self.events_to_come:
            cause += " before the last event"
        if status == "not-converged":
            cause = "; ".join([cause, *(LIMITS[key] for key in LIMITS if key in self.dropped)])
        whole_run = (now, int(self.transmissions.sum()))
        agreed = status == "converged" and self.experiment.after is None and self.agreed
        seconds, transmissions = agreed or whole_run
        return Outcome(
            status=status,
            readings=self.readings,
            estimates=self.estimates,
            targets=self.targets,
            alive=self.alive,
            transmissions=transmissions,
            seconds=seconds,
            node_transmissions=self.transmissions,
            node_datagrams=self.datagrams,
            node_bytes=self.bytes,
            parts=self.parts,
            dropped=self.dropped,
            trace=self._samples.items(),
            frames=self._frames.items(),
            events=self.events,
            cause="" if status == "converged" else cause,
            late=self.late,
            settled=self.settled,
            tracking=self._tracker.result(),
            radio=self.radio,
            capture=self.capture,
        )


Progress = Callable[[Judge, Sample], None]

TIMED_OUT = "the time limit was reached (stop.timeout)"
TIME_IS_UP = "the estimates were not within tolerance at the end (stop.after)"
UNSETTLED = "the estimates were right at the end, but not every node was settled (stop.settled)"
OVER_BUDGET = "the budget of transmissions was used up (stop.flood_budget)"
WENT_SILENT = "the nodes fell silent with estimates that are not within tolerance of the mean"
# The causes of dropped messages that no protocol can make up for, and what to tell the user.
LIMITS = {
    "table_full": f"a node's neighbour table was full, so it left some out: it can discover at "
    f"most {MAX_NEIGHBOURS} neighbours, and has no such limit with topology.discover = false",
    "too_long": "some datagrams were never sent, since one frame would take longer than the duty "
    "cycle allows in a whole hour: raise radio.duty_cycle or lower radio.spreading_factor",
}
