"""The table of commands. Each imports what it needs, so that none pays for the others."""

import sys
from collections import Counter
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from hopnet.errors import InputError, RunError, cause_of
from launcher.cli import about, deploy, run, study
from launcher.cli.console import EXIT, complain, guard_streams

COMMANDS: tuple[Callable[..., None], ...] = (
    run.run,
    run.serve,
    study.compare,
    study.check,
    study.sweep,
    study.bounds,
    study.report,
    about.scenarios,
    deploy.node,
    deploy.watch,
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


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Typer would end these two errors with status 1, which means "not converged"."""

    @wraps(command)
    def call(*arguments: object, **options: object) -> None:
        try:
            command(*arguments, **options)
        except (EOFError, BrokenPipeError) as error:
            raise RunError(cause_of(error)) from error

    return call


class _Command(TyperCommand):
    """Refuses an option that is given twice, of which Typer would silently take the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(args=[*args])
        for option, count in Counter(given).items():
            if count > 1 and not option.multiple:
                raise InputError(
                    f"{option.opts[0]} is given {count} times, and can be given only once"
                )
        return super().parse_args(ctx, args)


for command in COMMANDS:
    app.command(cls=_Command)(_guarded(command))


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=about.version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """`hopnet.__main__` calls this, and deals with signals and with what nobody foresaw."""
    guard_streams()
    try:
        app(prog_name="hopnet")
    except (InputError, RunError, OSError) as error:
        complain(cause_of(error))
        sys.exit(EXIT["bad-input" if isinstance(error, InputError) else "failed"])
