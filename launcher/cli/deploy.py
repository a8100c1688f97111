"""The commands for real hosts. `node` and `watch` are here only to be listed by `--help`:
`hopnet.__main__` hands them straight to `launcher.deploy.commands`."""

from pathlib import Path
from typing import Annotated

import typer

from hopnet.errors import InputError
from launcher.cli.console import out, show_notes
from launcher.cli.options import Overrides, ScenarioName
from launcher.scenario import catalogue


def node() -> None:
    """Run one node by itself, on a real host."""
    raise InputError("node must be the first word after hopnet")


def watch() -> None:
    """Show every node of a deployment, and what is wrong."""
    raise InputError("watch must be the first word after hopnet")


def hosts(
    scenario: ScenarioName,
    folder: Annotated[Path, typer.Option("--out", metavar="DIR")] = Path("hosts"),
    interface: Annotated[
        list[str] | None, typer.Option(help="The hosts' interface; once for each.")
    ] = None,
    ipv6: Annotated[bool, typer.Option("--ipv6", help="Use IPv6 link-local multicast.")] = False,
    kiss: Annotated[
        str | None, typer.Option(metavar="MODEM", help="tcp://HOST:PORT or a serial device.")
    ] = None,
    bitrate: Annotated[int | None, typer.Option(help="The radio's bits a second.")] = None,
    duty_cycle: Annotated[
        str | None, typer.Option(metavar="SHARE", help="How much of the time a radio may send.")
    ] = None,
    txdelay: Annotated[
        str | None, typer.Option(metavar="TIME", help="How long a modem keys up for each frame.")
    ] = None,
    baud: Annotated[int | None, typer.Option(help="The speed of a modem's serial line.")] = None,
    port: Annotated[int | None, typer.Option(help="The UDP port of all hosts.")] = None,
    network: Annotated[str | None, typer.Option(help="The network's name.")] = None,
    overrides: Overrides = None,
) -> None:
    """Turn a scenario into one settings file for each host's `hopnet node`."""
    from launcher.deploy.hosts import write_hosts
    from launcher.scenario.schema import load

    options = {
        "interface": list(interface) if interface else None,
        "ipv6": ipv6,
        "kiss": kiss,
        "bitrate": bitrate,
        "duty_cycle": duty_cycle,
        "txdelay": txdelay,
        "baud": baud,
        "port": port,
        "network": network,
    }
    written, notes = write_hosts(
        load(catalogue.find(scenario or ""), overrides or []), folder, options
    )
    show_notes(notes)
    out.print(
        f"{len(written):,} files in {folder}; on each host run: hopnet node {written[0].name}"
    )
