"""What the page and the figures both show, worked out once from a stored run."""

from typing import Literal

import numpy as np

from hopnet.experiment.outcome import Frame
from hopnet.network.graph import Floats, Ints
from launcher.report.layout import Layout
from launcher.runs.reading import StoredRun

# These bound the page's size and the time to draw it, however large the run was.
MAX_VALUES = 1_000_000  # estimates and errors, over all frames
MIN_FRAMES = 4
MAX_COLUMNS = 8
MAX_LINES = 100

WITHIN_COLOUR = "#2f8f9d"
ERROR_COLOURS = ("#f3d065", "#f29e42", "#e2622f", "#b3233a", "#5c0f3d")


class Series:
    def __init__(self, run: StoredRun) -> None:
        self.run = run
        self.tolerance = float(run.summary["tolerance"])
        self.alive = run.nodes["alive"] == 1
        self.within = int((run.nodes["error"] <= self.tolerance).sum())

        frames = _with_final_state(run)
        size = run.graph.size
        self.columns = frames[0].estimates.size // size
        shown = min(self.columns, MAX_COLUMNS)
        room = max(MIN_FRAMES, MAX_VALUES // (size * (shown + 1)))
        frames = [frames[at] for at in evenly(len(frames), room)]
        self.seconds = np.array([frame.seconds for frame in frames], dtype=float)
        self.sent = np.array([frame.transmissions for frame in frames], dtype=float)
        # Shapes: (frames, nodes, columns shown) and (frames, nodes).
        self.estimates = np.stack([f.estimates.reshape(size, -1)[:, :shown] for f in frames])
        self.targets = np.stack([f.targets.reshape(size, -1)[:, :shown] for f in frames])
        with np.errstate(all="ignore"):
            self.errors = np.stack(
                [abs(f.estimates - f.targets).reshape(size, -1).max(axis=1) for f in frames]
            )
        # Nodes from the whole range of starting values stand for the rest in the line charts.
        self.lines = np.argsort(self.estimates[0, :, 0])[evenly(size, MAX_LINES)]

        trace = np.array(run.trace, dtype=float).reshape(-1, 5)
        self.trace_seconds, self.trace_sent, _, self.trace_errors, _ = trace.T
        self.time_scale = _time_scale(np.concatenate([self.trace_seconds, self.seconds]))
        self.event_sent = [self._sent_by(event.seconds) for event in run.events]

        recording = run.recording
        # The estimates chase a mean that moves, or that moving nodes disturb.
        self.chasing = bool(recording and not recording.backdrop)
        if recording and self.time_scale:
            self.time_scale = "linear"
        self.layout = Layout(run.graph, recording, self.seconds)

    @property
    def worst_error(self) -> float:
        """The top of the colour scale, which starts at the tolerance."""
        return float(self.errors[np.isfinite(self.errors)].max(initial=10 * self.tolerance))

    def means(self, column: int) -> Floats:
        """The true means in each frame, shape (frames, 4): those of the four largest parts."""
        running = np.where(np.isnan(self.errors), np.nan, self.targets[:, :, column])
        return np.array([commonest_means(targets) for targets in running])

    def _sent_by(self, seconds: float) -> float:
        if len(self.trace_seconds):
            return float(np.interp(seconds, self.trace_seconds, self.trace_sent))
        return float(np.interp(seconds, self.seconds, self.sent))


def commonest_means(targets: Floats) -> Floats:
    """The four values that most nodes have as their true mean, or NaN where there are fewer."""
    values, counts = np.unique(targets[np.isfinite(targets)], return_counts=True)
    return np.append(values[np.argsort(-counts, kind="stable")], [np.nan] * 4)[:4]


def evenly(length: int, limit: int) -> Ints:
    return np.linspace(0, length - 1, min(length, limit)).round().astype(np.int64)


def _with_final_state(run: StoredRun) -> list[Frame]:
    """End on the estimates that the verdict rests on, which the last frame may predate."""
    estimates, targets = (
        np.column_stack([values for key, values in run.nodes.items() if key.startswith(name)])
        for name in ("estimate", "target")
    )
    if run.frames and np.array_equal(
        run.frames[-1].estimates.ravel(), estimates.ravel(), equal_nan=True
    ):
        return run.frames
    ends = [last[:2] for last in run.frames[-1:]] + [last[:2] for last in run.trace[-1:]]
    ends.append((run.summary["seconds"] or 0.0, run.summary["transmissions"]))
    seconds, sent = zip(*ends, strict=True)
    return [*run.frames, Frame(max(seconds), max(sent), estimates, targets)]


def _time_scale(seconds: Floats) -> Literal["linear", "log"] | None:
    """The paper's Φ(v) = 1/v stretches time over many decades; some models have no clock at all."""
    positive = seconds[np.isfinite(seconds) & (seconds > 0)]
    if not len(positive):
        return None
    return "log" if positive.max() > 100 * np.median(positive) else "linear"
