"""`hopnet run`."""

import json
import signal
import sys
from contextlib import redirect_stdout
from enum import StrEnum
from typing import Annotated

import typer

from hopnet.loading import subprocesses
from launcher.cli.console import EXIT, complain, err, out
from launcher.cli.options import AsJson, Out, Overrides, ScenarioName, prepared_from


class Engine(StrEnum):
    live = "live"
    sim = "sim"
    ideal = "ideal"


def run(
    scenario: ScenarioName = None,
    engine: Annotated[Engine | None, typer.Option(help="Default: the scenario's, or live.")] = None,
    overrides: Overrides = None,
    folder: Out = None,
    as_json: AsJson = False,
    capture: Annotated[
        bool, typer.Option("--capture", help="Save every datagram in capture.pcapng, up to 100 MB.")
    ] = False,
) -> None:
    """Run a scenario. With none, the paper's network of 100 nodes."""
    from launcher.cli import terminal
    from launcher.engines import execute
    from launcher.runs.folder import create_folder
    from launcher.runs.summary import summarise
    from launcher.runs.writing import save_outcome, save_start

    subprocesses.adopt_orphans()
    with subprocesses.killed_afterwards():  # a user's module may start one as it loads
        prepared = prepared_from(
            scenario, [*(overrides or []), *([f"engine={engine}"] if engine else [])]
        )
        prepared = prepared.capturing() if capture else prepared
        chosen, experiment = prepared.scenario.engine, prepared.experiment
        folder = create_folder(folder)
        save_start(folder, prepared.scenario.toml(), experiment.graph)
        err.print(terminal.heading(chosen, experiment))
        with redirect_stdout(sys.stderr), terminal.watching(err) as progress:
            outcome = execute(chosen, experiment, folder / "logs", progress)
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not cost the results
    summary = summarise(chosen, experiment, outcome)
    try:
        save_outcome(folder, summary, experiment, outcome)
    finally:  # neither a full disk nor a closed pipe may cost the other copy
        if as_json:
            print(json.dumps(summary), flush=True)
            terminal.show_warnings(summary, err)
        else:
            terminal.show_summary(summary, out)
        if outcome.status == "failed":
            complain(outcome.cause)
    (err if as_json else out).print(f"saved in {folder}; see it with: hopnet report {folder}")
    raise typer.Exit(EXIT[outcome.status])
