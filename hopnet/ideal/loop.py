"""Runs a kernel in short bursts, so that Ctrl-C, the timeout and the trace get their turn."""

import time

import numpy as np

from hopnet.experiment import Experiment
from hopnet.experiment.outcome import (
    MAX_FRAMES,
    MAX_SAMPLES,
    Frame,
    Outcome,
    Sample,
    Status,
    Thinned,
)
from hopnet.ideal.kernel import CONVERGED, PAUSED, SILENT, SPENT, Kernel
from hopnet.network.graph import Floats

_NO_BUDGET = 2**62
_BURST_SECONDS = 0.02
_LONGEST_BURST = 2**18  # iterations; a burst's schedule is held in memory
_FRAME_VALUES = 4_000_000  # in all frames together
_ROUNDING = 64 * np.finfo(np.float64).eps
_INTERRUPTED = "interrupted"
_STALLED = "the estimates stopped moving, to within rounding, before they reached the tolerance"


class _Recorder:
    """Samples every iteration at first, then ever more thinly: a sample costs a pass over links."""

    def __init__(self, kernel: Kernel, shape: tuple[int, ...], targets: Floats) -> None:
        self._kernel, self._shape, self._targets = kernel, shape, targets
        self.samples = Thinned[Sample](MAX_SAMPLES)
        self.frames = Thinned[Frame](max(2, min(MAX_FRAMES, _FRAME_VALUES // targets.size)))
        self._last_sent = -1

    def record(self, played: int) -> int:
        """Take a sample, and return the iteration at which the next is due."""
        kernel, network = self._kernel, self._kernel.network
        sent = int(network.reals.sum())
        if sent != self._last_sent:
            self._last_sent = sent
            estimates = network.estimates.reshape(self._shape).copy()
            error = float(np.abs(estimates - self._targets).max())
            messages = int(network.messages.sum())
            self.samples.add(Sample(kernel.seconds, sent, messages, error, kernel.potential()))
            self.frames.add(Frame(kernel.seconds, sent, estimates, self._targets))
        return played + max(1, kernel.size // 64, played // 200)


def _play(
    kernel: Kernel, experiment: Experiment, budget: int, recorder: _Recorder | None
) -> int | str:
    """Return the kernel's reason to stop, or in words our own."""
    network = kernel.network
    stop = kernel.advance(0, 0)
    sample_at = recorder.record(0) if recorder else _NO_BUDGET
    deadline = time.monotonic() + experiment.timeout  # only now: compiling must not count
    played, burst = 0, 64
    # By then a random schedule has all but surely tried every link, so stillness means something.
    review_at = 32 * len(network.targets)
    reviewed = network.estimates.copy()
    noise = _ROUNDING * np.abs(kernel.readings).max(axis=0)
    while stop == PAUSED:
        began = time.monotonic()
        if began > deadline:
            return f"the timeout of {experiment.timeout:g} s of wall time passed"
        steps = min(burst, sample_at - played, review_at - played)
        stop = kernel.advance(steps, budget - int(network.reals.sum()))
        played += steps
        if steps == burst and time.monotonic() - began < _BURST_SECONDS:
            burst = min(2 * burst, _LONGEST_BURST)
        if recorder and played == sample_at:
            sample_at = recorder.record(played)
        if stop == PAUSED and played == review_at:
            if not np.isfinite(network.estimates).all():
                return "the estimates diverged"
            if (np.abs(network.estimates - reviewed) <= noise).all():
                return _STALLED
            reviewed = network.estimates.copy()
            review_at *= 2
    return stop


def drive(kernel: Kernel, experiment: Experiment) -> Outcome:
    """Play the kernel to the end, and judge it."""
    network, shape = kernel.network, experiment.readings.shape
    targets = np.tile(network.mean, (kernel.size, 1)).reshape(shape)
    budget = _NO_BUDGET if experiment.budget is None else min(experiment.budget, _NO_BUDGET)
    recorder = _Recorder(kernel, shape, targets) if experiment.traced else None
    with np.errstate(over="ignore", invalid="ignore"):  # divergence is reported, not warned of
        try:
            stop = _play(kernel, experiment, budget, recorder)
        except KeyboardInterrupt:
            stop = _INTERRUPTED
        if recorder:
            recorder.record(0)
    sent = int(network.reals.sum())
    if sent > budget:  # the start-up alone can cost more
        stop = SPENT
    causes: dict[int | str, str] = {
        CONVERGED: "",
        SPENT: f"the budget of {budget:,} transmissions was used up",
        SILENT: _STALLED,
    }
    statuses: dict[int | str, Status] = {CONVERGED: "converged", _INTERRUPTED: "interrupted"}
    return Outcome(
        status=statuses.get(stop, "not-converged"),
        readings=experiment.readings,
        estimates=network.estimates.reshape(shape),
        targets=targets,
        alive=np.ones(kernel.size, np.bool_),
        transmissions=budget if stop == SPENT else sent,
        seconds=kernel.seconds,
        node_transmissions=network.reals,
        node_datagrams=network.messages,
        node_bytes=8 * network.reals,
        trace=recorder.samples.items() if recorder else [],
        frames=recorder.frames.items() if recorder else [],
        cause=causes.get(stop, str(stop)),
    )
