"""`hopnet check`: search for a schedule that breaks a protocol. docs/sweeps.md is the manual.

`generator` draws a `schedule` from a seed, `trial` runs and judges it, and `shrinker` makes the
first one that fails small enough to understand.
"""

import io
import math
import shlex
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from rich.console import Console

from hopnet.errors import InputError
from hopnet.loading.user_code import Code
from hopnet.protocols.base import Protocol
from hopnet.sim import simulate
from launcher.check.generator import Space, draw
from launcher.check.request import from_python
from launcher.check.schedule import Schedule
from launcher.check.shrinker import shrink
from launcher.check.trial import STUCK, UNSETTLED, Failure, Trial
from launcher.escaping import printable
from launcher.inputs.text.decoding import counted
from launcher.runs.folder import create_folder
from launcher.runs.summary import summarise
from launcher.runs.writing import save_outcome
from launcher.scenario.machine import cores
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import load
from launcher.sweep import pool
from launcher.sweep.display import progress_bar, say

__all__ = ["RUNS", "check", "describe", "search"]

FORMAT = 1
RUNS = 500
_ALONE = 30  # so few schedules are done before workers would have started
_HEADLINES = {
    "exception": "raises an exception",
    "wrong-mean": "ends on a wrong mean",
    "never-settles": "never settles",
}


def check(
    protocol: str | type[Protocol] | Mapping[str, Any],
    *,
    faults: str | Sequence[str] | None = None,
    runs: int = RUNS,
    seed: int = 1,
    tolerance: float | None = None,
    out: str | Path | None = None,
) -> None:
    """Try a protocol on random networks and faults, as `hopnet check` does.

    Raises AssertionError with the smallest scenario that breaks it, which is also saved in `out`
    or else in a temporary folder.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    table = protocol if isinstance(protocol, Mapping) else {"name": protocol}
    space, code = from_python(table, faults, tolerance)
    folder = Path(out or tempfile.mkdtemp(prefix="hopnet-check-"))
    try:
        result = search(space, code, runs, seed, folder, Console(file=io.StringIO()))
    finally:
        if not (out or any(folder.iterdir())):
            folder.rmdir()
    if result["scenario"]:
        raise AssertionError(describe(result))


def search(
    space: Space, code: Code | None, runs: int, seed: int, out: Path | None, console: Console
) -> dict[str, Any]:
    """Return the object that `--json` prints."""
    if type(runs) is not int or runs < 1:
        raise InputError(f"runs must be a positive whole number, not {runs!r}")
    if type(seed) is not int or not 0 <= seed <= 2**63 - runs:
        raise InputError(f"seed must be a whole number from 0 to 2**63 - runs, not {seed!r}")
    if out and out.exists() and not out.is_dir():
        raise InputError(f"{out} is not a folder; choose another with --out")
    name = space.protocol["name"]
    result = {"format": FORMAT, "protocol": name, "faults": [*space.faults]}
    result |= {"tolerance": space.tolerance, "status": "passed", "runs": runs, "scenario": None}
    if not (found := _first_failure(space, code, range(seed, seed + runs), console)):
        return result
    first, failure = found
    drawn = draw(first, space)
    say(console, f"Seed {first} fails, with {_extent(drawn.size, len(drawn.tables['event']))}")
    with console.status("shrinking it"):
        small, failure = shrink(drawn, failure, lambda each: Trial(each, code).run(), space.faults)
        path = _save(small, failure, code, create_folder(out))
    result |= {"status": "failed", "runs": first - seed + 1, "scenario": str(path), "seed": first}
    result |= {"kind": failure.kind, "cause": failure.cause}
    return result | {"nodes": small.size, "events": len(small.tables["event"])}


def describe(result: Mapping[str, Any]) -> str:
    name, faults = result["protocol"], ", ".join(result["faults"]) or "no faults"
    if not result["scenario"]:
        return printable(f"{name} passed {counted(result['runs'], 'schedule')} with {faults}")
    path = Path(result["scenario"])
    lines = [
        f"{name} {_HEADLINES[result['kind']]}: {result['cause']}",
        f"\nThe smallest case found has {_extent(result['nodes'], result['events'])}:\n",
        *(f"    {line}".rstrip() for line in path.read_text("utf-8").split("\n")[1:]),
        f"Run it again with: hopnet run {shlex.quote(str(path))}",
    ]
    if (path.parent / "summary.json").exists():
        lines.append(f"See it with: hopnet report {shlex.quote(str(path.parent))}")
    return "\n".join(map(printable, "\n".join(lines).split("\n")))


def _extent(nodes: int, events: int) -> str:
    return f"{counted(nodes, 'node')} and {counted(events, 'event')}"


@dataclass(frozen=True)
class _Job:
    number: int  # the seed
    space: Space
    code: Code | None

    def run(self) -> tuple[int, Failure | None]:
        return self.number, Trial(draw(self.number, self.space), self.code).run()


def _first_failure(
    space: Space, code: Code | None, seeds: range, console: Console
) -> tuple[int, Failure] | None:
    """The failure with the lowest seed, so that the answer does not depend on the cores."""
    failures: dict[int, Failure] = {}
    jobs = (_Job(seed, space, code) for seed in takewhile(lambda _: not failures, seeds))
    alone = len(seeds) <= _ALONE or cores() == 1 or bool(code and code.obstacle)
    with progress_bar(console) as bar, closing(pool.run(jobs, 0 if alone else cores())) as results:
        task = bar.add_task("schedules", total=len(seeds))
        for seed, failure in results:
            bar.advance(task)
            if failure:
                failures[seed] = failure
    return min(failures.items(), default=None)


def _save(schedule: Schedule, failure: Failure, code: Code | None, folder: Path) -> Path:
    """Write the scenario, and beside it the run that the file itself gives."""
    heading = f"Found by hopnet check: the protocol {_HEADLINES[failure.kind]}."
    # A round length reads better, but an error that comes and goes may need the exact one.
    for seconds in (math.ceil(failure.seconds) or 1, failure.seconds):
        path = schedule.save(folder, heading, seconds, failure.symptom == UNSETTLED, code)
        if failure.symptom == STUCK:
            return path
        experiment = prepare(load(path), code=code).experiment
        outcome = simulate(experiment)
        if outcome.status != "converged":
            break
    save_outcome(folder, summarise("sim", experiment, outcome), experiment, outcome)
    return path
