"""The commands for real hosts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from launcher.cli.console import out, show_notes
from launcher.cli.options import Overrides, ScenarioName
from launcher.scenario import catalogue

if TYPE_CHECKING:
    pass


def node(
    settings: Annotated[
        Path | None, typer.Argument(help="A file from `hopnet hosts`. Options override it.")
    ] = None,
    name: Annotated[str | None, typer.Option("--id", help="This node's id.")] = None,
    reading: Annotated[str | None, typer.Option(help="A number, or a list as in [1, 2].")] = None,
    neighbours: Annotated[
        list[str] | None,
        typer.Option("--neighbours", metavar="IDS", help="Their ids, separated by commas."),
    ] = None,
    interface: Annotated[
        str | None, typer.Option(help="Such as eth0. Without it, nothing leaves the machine.")
    ] = None,
    port: Annotated[int | None, typer.Option(help="The same on every node.")] = None,
    network: Annotated[str | None, typer.Option(help="A name, the same on every node.")] = None,
    key_file: Annotated[
        Path | None, typer.Option(help="The shared key. Default: the variable HOPNET_KEY.")
    ] = None,
    no_key: Annotated[
        bool, typer.Option("--no-key", help="Allow running off loopback with no key.")
    ] = False,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Such as protocol.name=aha."),
    ] = None,
) -> None:
    """Run one node by itself. It reads new readings and prints its estimate, a line each."""
    from launcher.deploy import run_node

    options = {"id": name, "reading": reading, "neighbours": neighbours, "interface": interface}
    run_node(
        settings, {**options, "port": port, "network": network}, overrides or [], key_file, no_key
    )


def hosts(
    scenario: ScenarioName,
    folder: Annotated[Path, typer.Option("--out", metavar="DIR")] = Path("hosts"),
    interface: Annotated[str | None, typer.Option(help="The hosts' interface.")] = None,
    overrides: Overrides = None,
) -> None:
    """Turn a scenario into one settings file for each host's `hopnet node`."""
    from launcher.deploy import write_hosts
    from launcher.scenario.schema import load

    written, notes = write_hosts(
        load(catalogue.find(scenario or ""), overrides or []), folder, interface
    )
    show_notes(notes)
    out.print(
        f"{len(written):,} files in {folder}; on each host run: hopnet node {written[0].name}"
    )
