"""The last few minutes of a live cluster, so that a page which opens late has its charts."""

from collections import deque
from typing import Any

import numpy as np

from hopnet.experiment import Experiment
from hopnet.experiment.judge import Judge
from hopnet.experiment.outcome import Sample
from launcher.report import wording
from launcher.report.series import commonest_means, evenly
from launcher.serve.views import plain

_SPAN, _STEP = 300.0, 0.1  # seconds that are kept, and the least between two points
_LINES = 20  # nodes whose estimates are kept
_EVENTS = 100


class History:
    def __init__(self, experiment: Experiment) -> None:
        size = experiment.graph.size
        self._ids = experiment.graph.ids
        # Nodes from the whole range of readings stand for the rest.
        self._lines = np.argsort(experiment.readings.reshape(size, -1)[:, 0])[evenly(size, _LINES)]
        self._points: deque[dict[str, Any]] = deque(maxlen=round(_SPAN / _STEP))
        self._events: deque[dict[str, Any]] = deque(maxlen=_EVENTS)
        self._count = 0  # of the judge's events

    def follow(self, judge: Judge, sample: Sample) -> None:
        """Of vector readings only the first column is kept, but errors are those of all."""
        news = judge.events[self._count :]
        for event in news:
            self._count += 1
            listed = {"number": self._count, "seconds": event.at, "action": event.action}
            self._events.append(listed | {"detail": wording.describe(event, self._ids)})
        if not news and self._points and sample.seconds < self._points[-1]["seconds"] + _STEP:
            return
        alive, size = judge.alive, len(self._ids)
        estimates = np.where(alive, judge.estimates.reshape(size, -1)[:, 0], np.nan)
        with np.errstate(all="ignore"):
            median = np.median(judge.errors()[alive])
        figures = [sample.max_error, median, np.fmin.reduce(estimates), np.fmax.reduce(estimates)]
        names = ("max_error", "median_error", "lowest", "highest")
        self._points.append(
            {
                "seconds": sample.seconds,
                **dict(zip(names, plain(np.array(figures)), strict=True)),
                "means": plain(commonest_means(judge.targets.reshape(size, -1)[alive, 0])),
                "estimates": plain(estimates[self._lines]),
            }
        )

    def since(self, seconds: float) -> dict[str, Any]:
        """The points after this time, and the latest events."""
        points = [point for point in self._points if point["seconds"] > seconds]
        return {"points": points, "events": [*self._events]}
