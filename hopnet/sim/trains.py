"""What a sleeping radio has to send: letters, a lane for each receiver, and trains on the air."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

ROUNDING = 1e-7  # seconds; times that are closer than this are one


@dataclass(slots=True, eq=False)
class Letter:
    """A datagram that a radio has taken on."""

    number: int
    datagram: bytes
    frames: list[float]  # the time on air of each fragment
    lanes: int  # in which it still waits
    on_air: bool = False  # it has been
    got: set[int] = field(default_factory=set)  # those who have it, and drop further copies


@dataclass(slots=True, eq=False)
class Lane:
    """The letters from one node to one neighbour, or to all. The counts are for the first."""

    node: int
    target: int | None
    letters: deque[Letter] = field(default_factory=deque)
    until: float | None = None  # when the target's check should have come; None if unknown
    tries: int = 0  # trains
    rounds: int = 0  # of the target's checks that were tried in vain
    retries: int = 0  # single copies since the last of those
    backoffs: int = 0  # for the present try
    deferrals: int = 0  # rounds that were put off, since the channel stayed busy


@dataclass(slots=True, eq=False)
class Train:
    """One stretch on the air: copies of a letter, or a long preamble and one copy."""

    node: int
    lane: Lane
    letter: Letter
    begin: float
    first: float  # when the first copy begins
    length: float  # of a copy
    cycle: float  # from one copy to the next
    end: float  # of the last; an acknowledgement or a crash brings it forward
    acknowledged: bool = False

    def copy_after(self, time: float) -> float:
        """When the first whole copy from then on would begin."""
        return self.first + self.cycle * max(0, math.ceil((time - self.first) / self.cycle))

    def sent(self, now: float) -> tuple[int, float]:
        """The frames that have begun by now, and the seconds that they have filled."""
        now = min(now, self.end)
        if now <= self.first:
            return self.first > self.begin, max(0.0, now - self.begin)
        whole, rest = divmod(now - self.first, self.cycle)
        copies, frames = int(whole) + (rest > ROUNDING), self.letter.frames
        seconds = self.first - self.begin + whole * sum(frames) + min(rest, sum(frames))
        return copies * len(frames), seconds


class Catch(NamedTuple):
    """A node that finds a train on the air."""

    node: int
    train: Train
    copy: float = 0.0  # the beginning of the copy that it takes
