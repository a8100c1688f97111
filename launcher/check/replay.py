"""Saving a failure, and seeing whether it happens again in a process that has run nothing else.

A search runs many schedules in one process. A protocol that keeps state outside its nodes, or that
takes its chances from anywhere but its seed, may fail there in a way that no file can bring back.
Each replay therefore gets a fresh process, in which it is the only run.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from hopnet.errors import InputError, RunError
from hopnet.loading.user_code import Code
from hopnet.sim import simulate
from launcher.check.failure import FLOOD, HEADLINES, LATE, STUCK, UNSETTLED, Failure
from launcher.check.schedule import Schedule
from launcher.check.trial import Trial
from launcher.runs.summary import summarise
from launcher.runs.writing import save_outcome
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import load
from launcher.sweep import pool

# In a fresh process the case fails in the same way, fails in another, passes, or cannot be run.
Verdict: TypeAlias = Literal["same", "different", "passed", "impossible"]

_LIMIT_DIGITS = 6  # drops the rounding error of the sum of two times
_replaying = False  # true in a replay's own process


class Replay(NamedTuple):
    path: Path  # of the scenario
    verdict: Verdict
    loadable: bool  # by `hopnet run`, from the name in the scenario
    obstacle: str = ""  # why it was impossible


def refuse_inside_replay() -> None:
    """A module that checks its protocol as it is imported would start replays without end."""
    if _replaying:
        raise InputError("importing it starts a check; put that in a function")


@dataclass(frozen=True)
class _Again:
    """The trial once more. Unlike a plain run, it has a watchdog and says when it failed."""

    number: int
    schedule: Schedule
    code: Code | None

    def run(self) -> Failure | InputError | None:
        global _replaying
        _replaying = True
        try:
            return Trial(self.schedule, self.code).run()
        except InputError as error:
            return error


@dataclass(frozen=True)
class _Run:
    """What `hopnet run` does with the scenario. It fills the folder, and gives the status."""

    number: int
    path: Path
    code: Code | None

    def run(self) -> str:
        experiment = prepare(load(self.path), code=self.code).experiment
        outcome = simulate(replace(experiment, logs=self.path.with_name("logs")))
        summary = summarise("sim", experiment, outcome)
        save_outcome(self.path.parent, summary, experiment, outcome)
        return outcome.status


def save_and_replay(
    schedule: Schedule, failure: Failure, code: Code | None, folder: Path
) -> Replay:
    """Write the scenario, and beside it the run that the file itself gives."""
    seed = schedule.tables["seed"]
    heading = f"Found by hopnet check: the protocol {HEADLINES[failure.kind]}."
    again, fresh_code = _try_afresh(schedule, code)
    impossible = isinstance(again, InputError | RunError)
    stuck = any(isinstance(each, Failure) and each.symptom == STUCK for each in (failure, again))
    status = ""
    for seconds in _lengths(failure):
        path = schedule.save(folder, heading, seconds, failure.symptom == UNSETTLED, code)
        if not stuck:
            job = _Run(seed, path.absolute(), code if impossible else fresh_code)
            status = job.run() if impossible else pool.Apart(job).run()
        if status != "converged":
            break
    if impossible:
        return Replay(path, "impossible", False, str(again))
    verdict: Verdict = "same"
    # A run judges the estimates at its end, and those may be right in the middle of a flood.
    if not isinstance(again, Failure) or (status == "converged" and failure.symptom != FLOOD):
        verdict = "passed"
    elif (again.symptom, again.seconds) != (failure.symptom, failure.seconds):
        verdict = "different"
    return Replay(path, verdict, not (fresh_code and fresh_code.pickled))


def _lengths(failure: Failure) -> list[float]:
    """A round length reads better, but an error that comes and goes may need the exact one."""
    exact = failure.seconds
    rounded = round(exact, _LIMIT_DIGITS) if failure.symptom == LATE else math.ceil(exact)
    return [seconds for seconds in dict.fromkeys((rounded, exact)) if seconds] or [1]


def _try_afresh(
    schedule: Schedule, code: Code | None
) -> tuple[Failure | InputError | RunError | None, Code | None]:
    """The result of a trial in a fresh process, or why there is none; and the code that it ran."""
    obstacle: InputError | RunError = InputError(code.obstacle if code else "")
    for each in _ways_to_load(code):
        try:
            result = pool.Apart(_Again(schedule.tables["seed"], schedule, each)).run()
        except RunError as error:  # the process died
            obstacle = error
            continue
        if not isinstance(result, InputError):
            return result, each
        obstacle = result
    return obstacle, None


def _ways_to_load(code: Code | None) -> list[Code | None]:
    """A class's file comes before a copy of the class, which has whatever earlier runs left."""
    if not (code and code.given):
        return [code]
    named = code.sources and not code.name.startswith("__main__:") and "<locals>" not in code.name
    from_file: list[Code | None] = [replace(code, given=None, pickled=None)] if named else []
    return from_file + ([code] if code.pickled else [])
