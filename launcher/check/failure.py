"""How a schedule failed, and when two failures are taken for the same bug."""

import traceback
from typing import Literal, NamedTuple, TypeAlias

from hopnet.protocols.base import Protocol

Kind: TypeAlias = Literal["exception", "wrong-mean", "never-settles", "too-slow", "program-failed"]

HEADLINES: dict[Kind, str] = {
    "exception": "raises an exception",
    "wrong-mean": "ends on a wrong mean",
    "never-settles": "never settles",
    "too-slow": "heals too slowly",
    "program-failed": "breaks down",
}

# The symptoms, besides the types of exceptions.
WRONG = "not-converged"
LATE = "late"  # right in the end, but not in time
UNSETTLED = "unsettled"  # right, but a node does not say that it is settled
FLOOD = "flood"  # so many datagrams that the last event is never reached
STUCK = "stuck"  # a call that does not return


class Failure(NamedTuple):
    kind: Kind
    cause: str
    seconds: float  # a run of this length ends with the failure in view
    symptom: str
    place: tuple[str, ...] = ()  # in the code, for an exception or a stuck call

    def is_like(self, other: "Failure") -> bool:
        return (self.symptom, self.place) == (other.symptom, other.place)


def where_raised(error: BaseException) -> tuple[str, ...]:
    """The node's own last line, and the line that raised.

    They differ when a helper or a library raises, which it may do for many different mistakes.
    """
    if isinstance(error, RecursionError):  # the stack runs out at any line of the cycle
        return ()
    own = last = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        last = f"{frame.f_code.co_filename}:{line}"
        if isinstance(frame.f_locals.get("self"), Protocol):
            own = last
    return own, last


def where_stuck(error: BaseException) -> tuple[str, ...]:
    """The node's method that was called. The line at which a loop is interrupted is chance."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if isinstance(frame.f_locals.get("self"), Protocol):
            return (frame.f_code.co_qualname,)
    return ()
