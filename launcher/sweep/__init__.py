"""`hopnet sweep`: a grid of scenarios, each repeated over seeds. docs/sweeps.md is the manual.

`plan` turns the file into numbered runs, `pool` or `dask` carries them out, `folder` keeps each
result as it arrives, and `means` and `plots` sum them up.
"""

import sys
from collections.abc import Generator
from contextlib import closing, redirect_stdout
from pathlib import Path
from typing import Any

from rich import progress
from rich.console import Console

from hopnet.errors import RunError, explain
from launcher.escaping import printable
from launcher.scenario.defaults import cores
from launcher.sweep import dask, pool
from launcher.sweep.folder import FORMAT, Folder
from launcher.sweep.job import Result
from launcher.sweep.means import show, summarise
from launcher.sweep.plan import Plan, read_plan

__all__ = ["run_sweep", "show"]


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
        for note in plan.notes:
            _say(console, f"Note: {note}")
        where = out or Path("sweeps") / f"{path.stem}-{plan.fingerprint[:8]}"
        try:
            with closing(Folder(where, plan)) as folder:
                _complete(plan, folder, scheduler, workers or cores(), console)
                rows = summarise(plan, folder.results)
                folder.finish(rows)
                from launcher.sweep.plots import draw

                plots = draw(plan, rows, where)
        except OSError as error:
            raise RunError(explain(error)) from None
    return {
        "format": FORMAT,
        "folder": str(where),
        "keys": list(plan.axes),
        "plots": plots,
        "rows": rows,
    }


def _say(console: Console, text: str) -> None:
    console.print(printable(text), markup=False, highlight=False, soft_wrap=True)


def _complete(
    plan: Plan, folder: Folder, scheduler: str | None, workers: int, console: Console
) -> None:
    todo = [run for run in range(plan.runs) if run not in folder.results]
    if folder.results:
        _say(console, f"{len(folder.results):,} of {plan.runs:,} runs are in {folder.path} already")
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("runs"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        refresh_per_second=4,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    try:
        with bar, closing(_results(plan, todo, scheduler, workers, console)) as results:
            task = bar.add_task("", total=plan.runs, completed=len(folder.results))
            for result in results:
                folder.add(result)
                bar.advance(task)
    except (KeyboardInterrupt, RunError):
        saved = f"{len(folder.results):,} of {plan.runs:,} runs are saved in {folder.path}"
        _say(console, f"{saved}; the same command resumes")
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
            yield from dask.run(jobs, scheduler, live, lambda text: _say(console, text))
        elif live or min(workers, len(runs)) == 1:
            yield from (job.run() for job in jobs)
        else:
            yield from pool.run(jobs, min(workers, len(runs)))
