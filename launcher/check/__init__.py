"""`hopnet check`: search for a schedule that breaks a protocol. docs/sweeps.md is the manual.

`generator` draws a `schedule` from a seed, at times with one of the long `histories`. `trial` runs
and judges it, and `survey` does so for many seeds. `shrinker` makes the first `failure` small
enough to understand, `replay` saves it and makes sure that it is real, and `wording` tells of it.
"""

import io
import statistics
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console

from hopnet.errors import InputError
from hopnet.loading.user_code import Code
from hopnet.protocols.base import Protocol
from launcher.check.generator import Space, draw
from launcher.check.replay import refuse_inside_replay, save_and_replay
from launcher.check.request import from_python
from launcher.check.shrinker import shrink
from launcher.check.survey import try_seeds
from launcher.check.trial import Trial
from launcher.check.wording import describe, extent
from launcher.runs.folder import create_folder
from launcher.scenario.machine import cores
from launcher.sweep.display import say

__all__ = ["RUNS", "check", "describe", "search"]

FORMAT = 1
RUNS = 500


def check(
    protocol: str | type[Protocol] | Mapping[str, Any],
    *,
    faults: str | Sequence[str] | None = None,
    runs: int = RUNS,
    seed: int = 1,
    tolerance: float | None = None,
    out: str | Path | None = None,
    within: str | float | None = None,
    scheduler: str | None = None,
    radio: Mapping[str, Any] | None = None,
) -> None:
    """Try a protocol on random networks and faults, as `hopnet check` does.

    Raises AssertionError with the smallest scenario that breaks it, which is also saved in `out`
    or else in a temporary folder. After a pass, the times to heal go to standard error.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    refuse_inside_replay()
    table = protocol if isinstance(protocol, Mapping) else {"name": protocol}
    space, code = from_python(table, faults, tolerance, within, radio)
    folder = Path(out or tempfile.mkdtemp(prefix="hopnet-check-"))
    try:
        result = search(space, code, runs, seed, folder, Console(file=io.StringIO()), scheduler)
    finally:
        if not (out or any(folder.iterdir())):
            folder.rmdir()
    if result["scenario"]:
        raise AssertionError(describe(result))
    print(describe(result), file=sys.stderr)


def search(
    space: Space,
    code: Code | None,
    runs: int,
    seed: int,
    out: Path | None,
    console: Console,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Return the object that `--json` prints."""
    if type(runs) is not int or runs < 1:
        raise InputError(f"runs must be a positive whole number, not {runs!r}")
    if type(seed) is not int or not 0 <= seed <= 2**63 - runs:
        raise InputError(f"seed must be a whole number from 0 to 2**63 - runs, not {seed!r}")
    if out and out.exists() and not out.is_dir():
        raise InputError(f"{out} is not a folder; choose another with --out")
    if not isinstance(scheduler, str | None):
        raise InputError(
            f"scheduler must be an address such as tcp://127.0.0.1:8786, not {scheduler!r}"
        )
    times, found = try_seeds(space, code, range(seed, seed + runs), cores(), scheduler, console)
    name = space.protocol["name"]
    result = {"format": FORMAT, "protocol": name, "faults": [*space.faults]}
    result |= {"tolerance": space.tolerance, "status": "passed", "runs": runs, "scenario": None}
    result |= {"within": space.within, **_healing(times)}
    if not found:
        return result
    first, failure = found
    drawn = draw(first, space)
    say(console, f"Seed {first} fails, with {extent(drawn.size, len(drawn.tables['event']))}")
    with console.status("shrinking it"):
        small, failure = shrink(drawn, failure, lambda each: Trial(each, code).run(), space.faults)
        path, verdict, loadable, obstacle = save_and_replay(
            small, failure, code, create_folder(out)
        )
    result |= {"status": "failed", "runs": first - seed + 1, "scenario": str(path), "seed": first}
    result |= {"kind": failure.kind, "cause": failure.cause}
    result |= {"nodes": small.size, "events": len(small.tables["event"])}
    return result | {"replay": verdict, "loadable": loadable, "obstacle": obstacle or None}


def _healing(times: Mapping[int, float]) -> dict[str, Any]:
    """Of several seeds that share the worst time, this names the first."""
    return {
        "median_heal_seconds": statistics.median(times.values()) if times else None,
        "worst_heal_seconds": max(times.values(), default=None),
        "worst_heal_seed": max(times, key=times.__getitem__, default=None),
    }
