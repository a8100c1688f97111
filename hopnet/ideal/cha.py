"""The two greedy algorithms: ICHA (the paper's Algorithm 2) and CHA (its Algorithm 3).

Both find the next node in a tournament tree, the `agenda`. Entry N + i holds τ_i (for ICHA, −ΔV_i),
every entry below N the smaller of its two children, and entry 0 the present time.

Ties are settled at random, as the paper asks for ε = 0. That matters for any ε: with Φ(v) = 1/v the
clock passes 10²⁰ on the way to a tight tolerance, and t + ε·rand() then rounds to t.
"""

import math
from typing import NamedTuple

import numpy as np

from hopnet.experiment import Experiment
from hopnet.ideal.compact import Compact, Nodes, fire
from hopnet.ideal.kernel import (
    CONVERGED,
    NOBODY,
    PAUSED,
    SILENT,
    SPENT,
    Network,
    compiled,
    find_outlier,
    inlined,
)
from hopnet.network.graph import Floats
from hopnet.protocols.turns.timing import lambert_w

_lambert = inlined(lambert_w)

_INVERSE, _LOG, _LAMBERT, _GREEDY = range(4)
_SHAPES = {"inverse": _INVERSE, "log": _LOG, "lambert": _LAMBERT}


class Controller(NamedTuple):
    shape: int
    pace: float
    scale: float
    epsilon: float


@inlined
def _phi(controller: Controller, drop: float) -> float:
    inverse = controller.scale * controller.scale / drop
    if controller.shape == _LOG:
        return controller.pace * math.log1p(inverse)
    if controller.shape == _LAMBERT:
        return controller.pace * _lambert(inverse)
    return controller.pace * inverse


@inlined
def _schedule(agenda: Floats, controller: Controller, node: int, drop: float, draw: float) -> None:
    if drop <= 0:
        time = math.inf
    elif controller.shape == _GREEDY:
        time = -drop
    else:
        time = max(_phi(controller, drop), agenda[0]) + controller.epsilon * draw
    # Always climbing to the top is faster than a test that the CPU cannot predict. Unsigned
    # indices spare Numba's check for negative ones.
    entry, one = np.uint64(len(agenda) // 2 + node), np.uint64(1)
    agenda[entry] = time
    while entry > one:
        time = min(time, agenda[entry ^ one])
        entry >>= one
        agenda[entry] = time


@inlined
def _earliest(agenda: Floats, rng: np.random.Generator) -> int:
    size, entry = len(agenda) // 2, 1
    while entry < size:
        left, right = agenda[2 * entry], agenda[2 * entry + 1]
        entry = 2 * entry + int(rng.random() < 0.5 if left == right else right < left)
    return entry - size


@compiled
def _schedule_all(agenda: Floats, controller: Controller, drops: Floats, draws: Floats) -> None:
    for node in range(len(drops)):
        _schedule(agenda, controller, node, drops[node], draws[node])


@compiled
def _play(
    network: Network,
    nodes: Nodes,
    agenda: Floats,
    controller: Controller,
    rng: np.random.Generator,
    steps: int,
    allowance: int,
) -> int:
    outlier = find_outlier(network, 0)
    for _ in range(steps):
        if outlier == NOBODY:
            break
        if agenda[1] == math.inf:
            return SILENT
        allowance -= network.estimates.shape[1]
        if allowance < 0:
            return SPENT
        agenda[0] = agenda[1]
        node = _earliest(agenda, rng)
        fire(network, nodes, node)
        _schedule(agenda, controller, node, 0.0, 0.0)
        for slot in range(network.starts[node], network.starts[node + 1]):
            neighbour = network.targets[slot]
            _schedule(agenda, controller, neighbour, nodes.drops[neighbour], rng.random())
        outlier = find_outlier(network, outlier)
    return CONVERGED if outlier == NOBODY else PAUSED


class _Controlled(Compact):
    def __init__(self, experiment: Experiment, controller: Controller) -> None:
        super().__init__(experiment)
        self.controller = controller
        self.agenda = np.full(2 * self.size, math.inf)
        self.agenda[0] = 0.0
        _schedule_all(self.agenda, controller, self.nodes.drops, self.rng.random(self.size))

    def advance(self, steps: int, allowance: int) -> int:
        return _play(
            self.network, self.nodes, self.agenda, self.controller, self.rng, steps, allowance
        )


class Icha(_Controlled):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment, Controller(_GREEDY, 1.0, 1.0, 0.0))


class Cha(_Controlled):
    def __init__(self, experiment: Experiment) -> None:
        settings = experiment.settings
        numbers = (float(settings[key]) for key in ("pace", "scale", "epsilon"))
        super().__init__(experiment, Controller(_SHAPES[settings["phi"]], *numbers))

    @property
    def seconds(self) -> float:
        return float(self.agenda[0])
