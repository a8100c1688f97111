"""A protocol's parameters: their types, their limits and how defaults follow the scenario."""

import math
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from hopnet.errors import InputError, suggestion


@dataclass(frozen=True)
class Conditions:
    """What an installer would know of the site. Only defaults are made from it; no node sees it."""

    engine: str = "live"
    degree: float = 10.0  # the mean number of neighbours
    latency: float = 0.001  # seconds that a message usually takes, the machine's own share included
    slowest: float = 0.001  # seconds that the slowest link may take
    busy: float = 0.0  # seconds that the CPUs, or the air, need for one broadcast by every node
    scale: float = 1.0  # the unit of the readings: their spread, as a power of two
    hops: int = 10  # a bound on the network's diameter
    # Seconds over which one broadcast by every node seldom collides; 0 where nothing can collide.
    clear: float = 0.0
    packed: bool = False  # datagrams are packed frames, in which short fields cost less
    # Where radios sleep, the seconds that a message to a few neighbours may take; otherwise 0. All
    # the other times here are then those of a broadcast, which takes far more of the air.
    aimed: float = 0.0

    @property
    def period(self) -> float:
        """Seconds between one node's broadcasts at which few cross and the machine keeps up."""
        return max(0.01, 5 * self.degree * self.latency, 4 * self.busy)

    @property
    def beat(self) -> float:
        """A shorter `period`, for a protocol that is none the worse when messages cross."""
        spread = min(0.05, max(0.01, 0.0025 * self.degree))  # timers tick in whole ms
        # Keeping crossings rare is worth a beat of 0.1 s; past that, speed matters more.
        thrifty = min(0.1, 2 * self.degree * self.latency)
        return max(spread, thrifty, (5 + self.degree / 2) * self.latency, 4 * self.busy)

    @property
    def patience(self) -> float:
        """Seconds after which an answer that has not come is taken as lost."""
        return max(0.03, 3 * self.slowest, 2 * self.busy)


_UNITS = {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "": 1.0}
_UNITS |= {"m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_DURATION = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")


def seconds(duration: object) -> float:
    """Read "5ms", "2s" or a number of seconds."""
    value = math.nan
    if isinstance(duration, int | float) and not isinstance(duration, bool):
        value = float(duration) if abs(duration) <= sys.float_info.max else math.inf
    elif isinstance(duration, str) and (found := _DURATION.fullmatch(duration)):
        value = float(found[1]) * _UNITS.get(found[2].lower(), math.nan)
    if not math.isfinite(value):
        raise InputError(f'{duration!r} is not a duration; write "5ms", "2s" or seconds')
    return value


@dataclass(frozen=True)
class Number:
    """A number above `above` and at most `most`. A callable default is given the Conditions.

    `zero` allows 0 too, to stand for "none".
    """

    default: float | Callable[[Conditions], float]
    above: float = 0.0
    most: float = math.inf
    zero: bool = False

    def read(self, given: object) -> float:
        if not isinstance(given, int | float) or isinstance(given, bool):
            raise InputError(f"{given!r} is not a number")
        if not (self.above < given <= self.most or (self.zero and given == 0)):
            ceiling = f" and at most {self.most:g}" if self.most < math.inf else ""
            raise InputError(f"must be above {self.above:g}{ceiling}, not {given!r}")
        return float(given)


@dataclass(frozen=True)
class Duration:
    """A positive time, which reaches the protocol in seconds. `zero` allows 0 too."""

    default: float | Callable[[Conditions], float]
    zero: bool = False

    def read(self, given: object) -> float:
        value = seconds(given)
        if value < 0 or (value == 0 and not self.zero):
            raise InputError(
                f"must be {'zero or more' if self.zero else 'positive'}, not {given!r}"
            )
        return value


@dataclass(frozen=True)
class Choice:
    """One of a few words."""

    default: str | Callable[[Conditions], str]
    options: tuple[str, ...]

    def read(self, given: object) -> str:
        if given not in self.options:
            hint = suggestion(str(given), self.options)
            raise InputError(f"{given!r} is not one of {', '.join(self.options)}{hint}")
        return str(given)


@dataclass(frozen=True)
class Text:
    """Whatever can be written in an environment variable, for a protocol that is a program."""

    default: str = ""

    def read(self, given: object) -> object:
        for item in given if isinstance(given, list) else [given]:
            if not isinstance(item, str | int | float) or "\0" in str(item):
                raise InputError(f"must be a word, a number or a list of them, not {given!r}")
        return given

    @classmethod
    def written(cls, value: object) -> str:
        if isinstance(value, list):
            return ",".join(map(cls.written, value))
        return str(value).lower() if isinstance(value, bool) else str(value)


Parameter: TypeAlias = Number | Duration | Choice | Text


# With "short", a protocol rounds what it sends to its precision and may use counters that wrap.
FIELDS = Choice(lambda site: "short" if site.packed else "full", ("full", "short"))


def resolve(
    parameters: Mapping[str, Parameter], given: Mapping[str, object], conditions: Conditions
) -> dict[str, Any]:
    """Check the given settings and fill in the rest."""
    for key in given:
        if key not in parameters or not key or {"=", "\0"} & {*key}:
            hint = suggestion(key, ["name", *parameters])
            takes = f"; this protocol takes {', '.join(parameters) or 'no parameters'}"
            raise InputError(f"unknown key protocol.{key}{hint or takes}")
    settings: dict[str, Any] = {}
    for key in dict.fromkeys([*parameters, *given]):
        parameter = parameters[key]
        default = parameter.default
        value = given.get(key, default(conditions) if callable(default) else default)
        try:
            settings[key] = parameter.read(value)
        except InputError as error:
            raise InputError(f"protocol.{key}: {error}") from None
    return settings
