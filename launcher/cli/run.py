"""`hopnet run` and `hopnet serve`."""

import json
import signal
import sys
from contextlib import redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hopnet.loading import subprocesses
from launcher.cli.console import EXIT, complain, err, out
from launcher.cli.options import AsJson, Out, Overrides, ScenarioName, prepared_from

if TYPE_CHECKING:
    from hopnet.experiment import Experiment
    from hopnet.experiment.outcome import Outcome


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
    from launcher.runs.writing import save_start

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
    _conclude(folder, chosen, experiment, outcome, as_json)
    raise typer.Exit(EXIT[outcome.status])


def serve(
    scenario: ScenarioName = None,
    overrides: Overrides = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Default: any free one.")] = 0,
    folder: Out = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the address and the token as one line of JSON.")
    ] = False,
) -> None:
    """Run a live cluster until Ctrl-C, and watch and steer it from a browser or over HTTP."""
    from launcher import serve
    from launcher.cli import terminal
    from launcher.runs.folder import create_folder
    from launcher.runs.writing import save_start

    stdout = sys.stdout

    def announce(url: str, token: str) -> None:
        if as_json:
            print(json.dumps({"url": url, "token": token}), file=stdout, flush=True)
        else:
            print(f"open {url}#token={token}", file=stdout, flush=True)
            err.print("Ctrl-C stops the cluster and saves the run")

    subprocesses.adopt_orphans()
    with subprocesses.killed_afterwards(), serve.listen(port) as sock:
        prepared = prepared_from(scenario, overrides or [], serve.open_ended)
        folder = create_folder(folder)
        save_start(folder, prepared.scenario.toml(), prepared.experiment.graph)
        err.print(terminal.heading("live", prepared.experiment))
        with redirect_stdout(sys.stderr):
            outcome = serve.until_signal(prepared, folder, sock, announce)
    _conclude(folder, "live", prepared.experiment, outcome, as_json)
    raise typer.Exit(EXIT["failed"] if outcome.status == "failed" else 0)


def _conclude(
    folder: Path, engine: str, experiment: "Experiment", outcome: "Outcome", as_json: bool
) -> None:
    from launcher.cli import terminal
    from launcher.runs.summary import summarise
    from launcher.runs.writing import save_outcome

    summary = summarise(engine, experiment, outcome)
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
