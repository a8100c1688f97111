"""The commands that study runs: many at once, on paper, or after the fact."""

import json
import sys
from contextlib import redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from hopnet.errors import RunError
from launcher.cli.console import err, out
from launcher.cli.options import AsJson, Out, Overrides, ScenarioName, prepared_from
from launcher.escaping import printable
from launcher.scenario import catalogue

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]


class Figures(StrEnum):
    png = "png"
    svg = "svg"


def sweep(
    file: Annotated[str, typer.Argument(metavar="SWEEP", help="A scenario with a [sweep] table.")],
    folder: Out = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Run a grid of scenarios on all cores. Run it again to resume."""
    from launcher.sweep import run_sweep, show

    result = run_sweep(catalogue.find(file), folder, scheduler, err)
    print(json.dumps(result)) if as_json else show(result, out)
    _complain_of_failures(result)


def _complain_of_failures(result: dict[str, Any]) -> None:
    if failed := sum(row["failed"] for row in result["rows"]):
        where = Path(result["folder"]) / "runs.csv"
        raise RunError(
            f"{failed:,} runs failed; {where} says why, and the same command retries them"
        )


def compare(
    scenario: ScenarioName = None,
    protocols: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help="Built-in names, module:Class or exec:COMMAND. Default: those that suit.",
        ),
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", min=1, help="Seeds for each protocol.")] = 5,
    overrides: Overrides = None,
    folder: Out = None,
    as_json: AsJson = False,
) -> None:
    """Rank protocols on one scenario by what the radio pays, in sim unless --set engine=..."""
    from launcher.compare import compare, show
    from launcher.scenario.schema import load

    path = catalogue.find(scenario) if scenario else None
    names = None if protocols is None else [name.strip() for name in protocols.split(",")]
    with redirect_stdout(sys.stderr):  # a user's protocol may print
        loaded = load(path, ["engine=sim", *(overrides or [])])
        if path and any(":" in name for name in names or ()):
            loaded.protocol.folder = loaded.protocol.folder or catalogue.home_of(path)
        result = compare(loaded, names, repeats, folder, err)
    print(json.dumps(result)) if as_json else show(result, out)
    _complain_of_failures(result)


def check(
    protocol: Annotated[
        str,
        typer.Argument(
            metavar="PROTOCOL", help="A built-in protocol, module:Class or exec:COMMAND."
        ),
    ],
    faults: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help="Any of delay, loss, duplicate, clocks, reading, crash, restart, pause, "
            "partition, link and movement, or none. Default: all but movement.",
        ),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="How many schedules to try. Default: 500.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The first schedule's seed.")] = 1,
    within: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="Fail a schedule that is not right, for good, this soon after its last event.",
        ),
    ] = None,
    scheduler: Scheduler = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A protocol.KEY, or stop.tolerance."),
    ] = None,
    folder: Out = None,
    as_json: AsJson = False,
) -> None:
    """Search random networks and faults for a case that breaks a protocol, and shrink it."""
    from launcher.check import RUNS, describe, search
    from launcher.check.request import from_options

    with redirect_stdout(sys.stderr):  # a user's protocol may print
        space, code = from_options(protocol, faults, overrides or [], within)
        result = search(space, code, RUNS if runs is None else runs, seed, folder, err, scheduler)
    print(json.dumps(result)) if as_json else out.print(describe(result))
    raise typer.Exit(1 if result["scenario"] else 0)


def bounds(
    scenario: ScenarioName = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Print the paper's bounds on convergence for a scenario's network."""
    from launcher.paper.bounds import bounds, show

    result = bounds(prepared_from(scenario, overrides or []))
    print(json.dumps(result)) if as_json else show(result, out)


def report(
    folder: Annotated[Path, typer.Argument(metavar="RUN_DIR")],
    figures: Annotated[Figures | None, typer.Option(help="Also save each figure.")] = None,
) -> None:
    """Write one offline HTML page for a run."""
    from launcher.report import write_report

    for path in write_report(folder, figures and figures.value):
        out.print(printable(str(path)))
