"""`hopnet sweep`: a grid of scenarios, each repeated over seeds. docs/sweeps.md is the manual.

`plan` turns the file into numbered runs, `pool` or `dask` carries them out, `folder` keeps each
result as it arrives, and `means` and `plots` sum them up.
"""

import sys
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich.console import Console

from hopnet import __version__
from hopnet.errors import RunError, explain
from launcher.scenario.machine import cores
from launcher.sweep import dask, pool
from launcher.sweep.display import progress_bar, say
from launcher.sweep.folder import FORMAT, Folder
from launcher.sweep.job import Result
from launcher.sweep.means import show, summarise
from launcher.sweep.plan import Plan, read_plan

__all__ = ["carry_out", "releases", "run_sweep", "show"]


def run_sweep(
    path: Path,
    out: Path | None,
    scheduler: str | None,
    console: Console,
    workers: int | None = None,
) -> dict[str, Any]:
    """Run what the folder still lacks, and return the object that `--json` prints.

    `workers` is the number of local processes: all cores by default, and 1 stays in this one.
    """
    with redirect_stdout(sys.stderr):  # a user's protocol may print
        plan = read_plan(path)
        where = out or Path("sweeps") / f"{path.stem}-{plan.fingerprint[:8]}"
        with carry_out(plan, where, console, scheduler, workers) as (results, rows):
            from launcher.sweep.plots import draw

            plots = draw(plan, rows, where)
    return {
        "format": FORMAT,
        "folder": str(where),
        "keys": list(plan.axes),
        "plots": plots,
        "releases": releases(results),
        "rows": rows,
    }


@contextmanager
def carry_out(
    plan: Plan,
    where: Path,
    console: Console,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Iterator[tuple[dict[int, Result], list[dict[str, Any]]]]:
    """Complete the folder, and hold it while the caller adds to it. Gives the runs and means."""
    try:
        with closing(Folder(where, plan)) as folder:
            for note in (*plan.notes, *folder.notes):
                say(console, f"Note: {note}")
            _complete(plan, folder, scheduler, workers or cores(), console)
            rows = summarise(plan, folder.results)
            folder.finish(rows)
            _warn_of_releases(folder, console)
            _warn_of_empty_runs(folder, console)
            yield folder.results, rows
    except OSError as error:
        raise RunError(explain(error)) from None


def releases(results: dict[int, Result]) -> dict[str, int]:
    """How many runs each release of hopnet made."""
    return dict(sorted(Counter(result.release for result in results.values()).items()))


def _warn_of_releases(folder: Folder, console: Console) -> None:
    counts = releases(folder.results)
    if counts.keys() - {__version__}:
        made = " and ".join(f"{count:,} by release {name}" for name, count in counts.items())
        mixed = "; the means mix them, and runs.csv names each run's" * (len(counts) > 1)
        say(
            console,
            f"Warning: this is hopnet {__version__}, but the runs in {folder.path} were made {made}"
            f"{mixed}. Counts differ between releases; for fresh ones, choose another folder "
            "with --out",
        )


def _warn_of_empty_runs(folder: Folder, console: Console) -> None:
    runs = folder.results.values()
    if causes := [run.cause for run in runs if run.status == "converged" and run.cause]:
        count = f"{len(causes):,} of {len(runs):,} runs"
        say(console, f"Warning: {count} count as converged, but averaged nothing: {causes[0]}")


def _complete(
    plan: Plan, folder: Folder, scheduler: str | None, workers: int, console: Console
) -> None:
    todo = [run for run in range(plan.runs) if run not in folder.results]
    if folder.results:
        say(console, f"{len(folder.results):,} of {plan.runs:,} runs are in {folder.path} already")
    bar = progress_bar(console)
    try:
        with bar, closing(_results(plan, todo, scheduler, workers, console)) as results:
            task = bar.add_task("runs", total=plan.runs, completed=len(folder.results))
            for result in results:
                folder.add(result)
                bar.advance(task)
    except (KeyboardInterrupt, RunError):
        saved = f"{len(folder.results):,} of {plan.runs:,} runs are saved in {folder.path}"
        say(console, f"{saved}; the same command resumes")
        raise


def _results(
    plan: Plan, todo: list[int], scheduler: str | None, workers: int, console: Console
) -> Generator[Result, None, None]:
    # A live run uses every core itself, and a busy CPU acts as a delay that changes its count. So
    # live runs go last, one at a time.
    for live in (False, True):
        runs = [run for run in todo if (plan.engine(run) == "live") == live]
        if not runs:
            continue
        jobs = map(plan.job, runs)
        if scheduler is not None:
            tasks = map(pool.Apart, jobs) if live else jobs  # a live run handles signals
            yield from dask.run(tasks, scheduler, lambda text: say(console, text), singly=live)
        else:
            yield from pool.run(jobs, 0 if live or min(workers, len(runs)) == 1 else workers)
