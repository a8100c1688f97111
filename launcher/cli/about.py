"""The commands that describe this installation and this machine."""

from typing import Annotated

import typer
from rich.text import Text

from hopnet import __version__
from launcher.cli.console import EXIT, out
from launcher.scenario import catalogue


def version(asked: bool) -> None:
    if asked:
        print(f"hopnet {__version__}")
        raise typer.Exit


def scenarios(
    name: Annotated[str | None, typer.Argument(help="Print this one, to copy and edit.")] = None,
) -> None:
    """List the ready scenarios."""
    if name:
        print(catalogue.copy_of(catalogue.find(name)), end="")
        return
    found = catalogue.scenarios()
    width = max(map(len, found))
    for each, path in found.items():
        out.print(Text.assemble((f"{each:<{width}}  ", "bold"), catalogue.description(path)))


def doctor() -> None:
    """Check that multicast works here, and the limits that matter."""
    from launcher.cluster.doctor import examine

    findings = list(examine())
    for state, subject, detail, remedy in findings:
        colour = {"ok": "green", "warning": "yellow", "broken": "bold red"}[state]
        out.print(Text.assemble((f"{state:<9}", colour), f"{subject:<16}{detail}"))
        if remedy:
            out.print(f"{'':<9}{'to mend it':<16}{remedy}")
    raise typer.Exit(EXIT["failed"] if any(each.state == "broken" for each in findings) else 0)
