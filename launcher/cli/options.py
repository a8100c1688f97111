"""The arguments that several commands share."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from launcher.cli.console import show_notes
from launcher.scenario import catalogue

if TYPE_CHECKING:
    from launcher.scenario.prepare import Prepared
    from launcher.scenario.schema import Scenario

ScenarioName = Annotated[
    str | None, typer.Argument(metavar="SCENARIO", help="A TOML file, or a ready scenario's name.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one key, as in network.delay=5ms."),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Where to save.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def prepared_from(
    scenario: str | None,
    overrides: list[str],
    adapt: "Callable[[Scenario], list[str]] | None" = None,
) -> "Prepared":
    """`adapt` changes the scenario to suit a command, and returns its notes on that."""
    from launcher.scenario.schema import load
    from launcher.scenario.stored import prepare_file

    path = catalogue.find(scenario) if scenario else None
    loaded = load(path, overrides)
    notes = adapt(loaded) if adapt else []
    with redirect_stdout(sys.stderr):  # a user's protocol may print while it is imported
        prepared = prepare_file(loaded, path)
    show_notes(notes + prepared.notes)
    return prepared
