"""The times that upkeep is measured in, and the jitter that keeps nodes from speaking in step."""

import random
from collections.abc import Mapping
from typing import Any

from hopnet.parameters import Conditions, Duration, Parameter


def usual_keepalive(site: Conditions) -> float:
    return max(0.25, 3 * site.beat, 4 * site.patience)


def quiet_after(keepalive: float) -> float:
    return max(4.0, 2 * keepalive)


PARAMETERS: Mapping[str, Parameter] = {
    "patience": Duration(lambda site: site.patience),
    "keepalive": Duration(usual_keepalive),
    "quiet": Duration(lambda site: quiet_after(usual_keepalive(site))),
}


class Intervals:
    __slots__ = ("keepalive", "patience", "quiet", "rng")

    def __init__(self, settings: Mapping[str, Any], rng: random.Random) -> None:
        self.patience: float = settings["patience"]  # how long an answer may take
        self.keepalive: float = settings["keepalive"]  # from news to the next sign of life
        self.quiet: float = max(self.keepalive, settings["quiet"])  # a node's longest silence
        self.rng = rng

    def soon(self, now: float) -> float:
        """A time within half of `patience`, random so that answers neither collide nor repeat."""
        return now + 0.5 * self.patience * self.rng.random()
