"""Many random schedules of faults and events: `python -m benchmarks.campaign [COUNT] [PROTOCOL]`.

A failure is printed with its seed. With the same options, `--replay SEED` shrinks that schedule
and saves it as a scenario, and `tests.schedules.check(seed, protocol, ...)` raises in a test.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.common import show
from launcher.check.generator import FAULTS
from launcher.check.schedule import Schedule
from launcher.check.shrinker import shrink
from launcher.check.trial import UNSETTLED
from launcher.runs.folder import create_folder
from launcher.scenario.machine import cores
from tests.schedules import examine, schedule, timed_schedule


def drawn_for(seed: int, protocol: str, within: bool, **options: Any) -> Schedule:
    return (
        timed_schedule(seed, protocol, options["asleep"])
        if within
        else schedule(seed, protocol, **options)
    )


def attempt(options: dict[str, Any], seed: int) -> tuple[str, int, float]:
    began = time.process_time()
    failure, steps = examine(drawn_for(seed, **options))
    cause = f"seed {seed}: {failure.kind}: {failure.cause.splitlines()[-1]}" if failure else ""
    if cause:
        print(cause, file=sys.stderr)
    return cause, steps, time.process_time() - began


def replay(options: dict[str, Any], seed: int, whole: bool) -> bool:
    drawn = drawn_for(seed, **options)
    failure, _ = examine(drawn)
    if not failure:
        print(f"seed {seed} passes")
        return False
    if not whole:
        drawn, failure = shrink(drawn, failure, lambda each: examine(each)[0], FAULTS)
    folder, heading = create_folder(Path("runs")), f"Campaign seed {seed}"
    path = drawn.save(folder, heading, failure.seconds, failure.symptom == UNSETTLED)
    print(f"{path.read_text()}\n{failure.kind}: {failure.cause}\nhopnet run {path}")
    return True


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=10_000)
    parser.add_argument("protocol", nargs="?", default="cha")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, default=cores())
    parser.add_argument("--replay", type=int, metavar="SEED", help="shrink and save this one")
    parser.add_argument("--whole", action="store_true", help="save it without shrinking")
    parser.add_argument("--nodes", type=int, default=10, help="the most in a network")
    parser.add_argument("--precision", action="store_true", help="draw protocol.precision")
    parser.add_argument("--moving", action="store_true", help="add movement and discovery")
    parser.add_argument("--packed", action="store_true", help="on 802.15.4, in packed frames")
    parser.add_argument("--asleep", action="store_true", help="likewise, on radios that sleep")
    parser.add_argument("--within", action="store_true", help="check's own schedules, timed")
    given = parser.parse_args()
    keys = "protocol", "nodes", "precision", "moving", "packed", "asleep", "within"
    options = {key: getattr(given, key) for key in keys}
    if given.replay is not None:
        return replay(options, given.replay, given.whole)
    seeds = range(given.first, given.first + given.count)
    with ProcessPoolExecutor(given.processes) as pool:
        causes, steps, cpu = zip(
            *pool.map(partial(attempt, options), seeds, chunksize=10), strict=True
        )
    failures = [cause for cause in causes if cause]
    costs = {"steps": sum(steps), "cpu_seconds": round(sum(cpu), 1)}
    show(options | {"schedules": len(seeds), **costs, "failures": failures})
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
