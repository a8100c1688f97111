"""The paper's own model: one iteration at a time, no delay, no loss, only real numbers counted.

A kernel is one module with one subclass of `hopnet.ideal.kernel.Kernel`, and one line in KERNELS.

- `__init__(experiment)` builds the state, and adds any start-up cost to `network.reals` and
  `network.messages`. Values always have the shape (N, columns); a scalar is one column.
- `advance(steps, allowance)` calls a `@compiled` loop that plays `steps` iterations. The loop
  keeps `network.estimates` and the two counts up to date, and returns why it stopped:
  CONVERGED as soon as `find_outlier` finds nobody (asked before the first iteration too), SPENT
  before an iteration that would bring this call's real numbers above `allowance`, SILENT when
  nobody will ever send again, and otherwise PAUSED. `steps` may be 0.
- How a run is cut into calls must not change it, since the cuts follow the wall clock. So all
  state lives in the object, and all randomness comes from `self.rng`.
- `potential()` and `seconds` may be overridden.

The driver does the rest: budget, timeout, stagnation, trace and verdict. `pa.py` is the shortest
example. `compact.py` has the iteration of RHA and CHA.
"""

import importlib
from typing import TYPE_CHECKING

from hopnet.errors import InputError
from hopnet.experiment import Experiment
from hopnet.experiment.outcome import Outcome
from hopnet.network.faults import Faults

if TYPE_CHECKING:
    from hopnet.ideal.kernel import Kernel

__all__ = ["check", "run"]

KERNELS = {
    "cha": "cha:Cha",
    "cha-literal": "cha:Cha",
    "icha": "cha:Icha",
    "rha": "rha:Rha",
    "aha": "aha:Aha",
    "pa": "pa:PairwiseAveraging",
    "cp": "cp:ConsensusPropagation",
    "a2": "a2:A2",
    "drg": "drg:RandomGrouping",
    "flooding": "baselines:Flooding",
    "tree": "baselines:Tree",
}

_FAULT_KEYS = {
    "offset": "clocks.offset",
    "drift_ppm": "clocks.drift_ppm",
    "nodes": "[[node]]",
    "links": "[[link]]",
}


def check(experiment: Experiment) -> None:
    """Raise InputError for what the model cannot run. This does not import Numba."""
    if experiment.protocol not in KERNELS:
        raise InputError(
            f"protocol.name: the ideal engine has no kernel for {experiment.protocol!r}; "
            f"use --engine sim, or choose from {', '.join(KERNELS)}"
        )
    faultless = vars(Faults())
    keys = [
        _FAULT_KEYS.get(name, f"network.{name}")
        for name, value in vars(experiment.faults).items()
        if value != faultless[name]
    ]
    if experiment.events:
        keys.append("[[event]]")
    if experiment.recording:
        keys.append("recordings and movement")
    if experiment.discover:
        keys.append("topology.discover")
    if experiment.after is not None or experiment.settings.get("precision"):
        raise InputError(
            "stop.after and protocol.precision: in the ideal engine a judge stops the nodes, and "
            "its clock is notional; remove them, or use --engine sim or live"
        )
    if keys:
        raise InputError(
            f"{', '.join(keys)}: the ideal engine is the paper's model, which has no faults or "
            "events; remove them, or use --engine sim or live"
        )
    if not experiment.graph.degrees.all():
        raise InputError("topology: the ideal engine needs every node to have a neighbour")


def start(experiment: Experiment) -> "Kernel":
    """The experiment's kernel, before its first iteration."""
    check(experiment)
    module, _, name = KERNELS[experiment.protocol].partition(":")
    kernel: Kernel = getattr(importlib.import_module(f"{__name__}.{module}"), name)(experiment)
    return kernel


def run(experiment: Experiment) -> Outcome:
    """Run an experiment in the paper's model. The same seed gives the same numbers."""
    kernel = start(experiment)
    from hopnet.ideal.loop import drive

    return drive(kernel, experiment)
