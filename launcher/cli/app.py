"""The table of commands. Each imports what it needs, so that none pays for the others."""

import io
import os
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from hopnet.errors import InputError, RunError, explain
from launcher.cli.console import EXIT, complain

if TYPE_CHECKING:
    pass

from launcher.cli import about, deploy, run, study

COMMANDS: tuple[Callable[..., None], ...] = (
    run.run,
    study.sweep,
    study.bounds,
    study.report,
    about.scenarios,
    deploy.node,
    deploy.hosts,
    about.doctor,
)

app = typer.Typer(
    help="Distributed averaging over real UDP multicast.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in COMMANDS:
    app.command()(command)


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=about.version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # numpy's thread pool would only spin, on cores that the workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the locale
    # A shell starts background jobs with SIGINT ignored. SIGTERM ends a run as Ctrl-C does.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda number, frame: signal.raise_signal(signal.SIGINT))
    try:
        app(prog_name="hopnet")
    except (InputError, RunError, OSError) as error:
        complain(explain(error) if isinstance(error, OSError) else str(error))
        sys.exit(EXIT["bad-input" if isinstance(error, InputError) else "failed"])
    except KeyboardInterrupt:
        sys.exit(EXIT["interrupted"])
