"""When a CHA node fires: the paper's rule, and one that needs no common clock.

Shared timing is the paper's: τ_i = max(Φ(ΔV_i), t) + ε·rand(). It works as one threshold for the
whole network that falls with time, so the largest ΔV_i goes first. It needs clocks that started
together, and it is spent once the threshold is far below a fresh disturbance.

Local timing gives each node its own threshold, which falls at a steady rate and is lifted whenever
the node fires. Only differences of local time and ratios of ΔV_i enter it. It is the default on
a radio, where the shared threshold would first keep all nodes idle and then let many go at once.
"""

import math
import random
from collections.abc import Callable, Mapping
from typing import Any

from hopnet.parameters import Choice, Conditions, Duration, Number, Parameter


def lambert_w(x: float) -> float:
    """The w with w·eʷ = x, for x ≥ 0, by Newton's method on w + ln w = ln x.

    The ideal engine compiles this too: keep it to plain arithmetic.
    """
    w = math.log1p(x)
    if 0 < w < math.inf:
        for _ in range(5):
            w *= (1 + math.log(x / w)) / (1 + w)
    return w


# Φ(v) = pace × shape(scale² / v)
SHAPES: Mapping[str, Callable[[float], float]] = {
    "inverse": float,
    "log": math.log1p,
    "lambert": lambert_w,
}


def _either(ideal: float, real: Callable[[Conditions], float]) -> Callable[[Conditions], float]:
    return lambda site: ideal if site.engine == "ideal" else real(site)


PAPER_PARAMETERS: Mapping[str, Parameter] = {
    "phi": Choice(lambda site: "inverse" if site.engine == "ideal" else "log", tuple(SHAPES)),
    "pace": Duration(_either(1.0, lambda site: 2 * site.beat)),
    "epsilon": Duration(_either(0.001, lambda site: 0.2 * site.beat), zero=True),
    "scale": Number(_either(1.0, lambda site: site.scale), most=1e120),
}
PARAMETERS: Mapping[str, Parameter] = {
    **PAPER_PARAMETERS,
    "timing": Choice(lambda site: "local" if site.clear else "auto", ("auto", "shared", "local")),
}

# `auto` turns local for good at a ΔV_i this many times the shared threshold.
_SPENT = 6.0
# On firing, a local threshold goes to e to this power times the ΔV_i just spent.
_LIFT = 0.5


class Timing:
    __slots__ = ("_epsilon", "_may_turn", "_origin", "_pace", "_rng", "_shape", "_unit", "local")

    def __init__(self, settings: Mapping[str, Any], rng: random.Random, now: float) -> None:
        self._shape = SHAPES[settings["phi"]]
        self._pace: float = settings["pace"]
        self._epsilon: float = settings["epsilon"]
        self._unit: float = settings["scale"] ** 2
        self._rng = rng
        rule = settings.get("timing", "shared")
        self._may_turn = rule == "auto"
        # A clock that starts far below zero would keep its node silent for that long.
        self.local: bool = rule == "local" or (self._may_turn and now < -3 * self._pace)
        self._origin = -math.inf  # when the local threshold is, or was, 1

    def fire_at(self, now: float, drop: float) -> float:
        """τ_i, for a ΔV_i above zero."""
        if self.local:
            due = self._origin - self._pace * math.log(drop)
        else:
            due = self._pace * self._shape(self._unit / drop)
            if due < now and self._may_turn:
                self.local = self._pace * self._shape(_SPENT * self._unit / drop) < now
        return (due if due > now else now) + self._epsilon * self._rng.random()

    def fired(self, now: float, drop: float) -> None:
        if self.local and drop > 0:
            self._origin = now + self._pace * (math.log(drop) + _LIFT)
