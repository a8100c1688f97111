"""The command lines of `hopnet node` and `hopnet watch`.

These two use argparse. Typer, with what it loads, would be the larger part of a small box's
install and of a node's memory.
"""

import os
import sys
from argparse import Action, ArgumentParser, Namespace
from contextlib import redirect_stdout
from pathlib import Path
from typing import NoReturn

from hopnet import __version__
from hopnet.errors import InputError, RunError
from hopnet.host.modem import Modem
from launcher.deploy import settings
from launcher.deploy.modem_settings import check_device
from launcher.deploy.streams import Outlet
from launcher.escaping import printable

_NODE = "Run one node by itself. It reads new readings and prints its status, a line each."
_WATCH = "Show every node of a deployment, and what is wrong, without taking part."
_BAD_INPUT, _FAILED = 2, 3


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


class _Once(Action):
    """argparse would take the last value, and say nothing of the others."""

    def __call__(
        self, parser: ArgumentParser, options: Namespace, value: object, name: str | None = None
    ) -> None:
        if getattr(options, self.dest) is not None:
            parser.error(f"{name} was given twice, and can be given only once")
        setattr(options, self.dest, value)


def _parser(command: str) -> tuple[ArgumentParser, set[str]]:
    """Also return the options that take a value."""
    about = _NODE if command == "node" else _WATCH
    parser = _Parser(prog=f"hopnet {command}", description=about, allow_abbrev=False)
    parser.add_argument(
        "settings", nargs="?", type=Path, help="A file from `hopnet hosts`. Options override it."
    )
    valued = set()

    def option(name: str, metavar: str, about: str, kind: type = str, many: bool = False) -> None:
        valued.add(name)
        action: str | type[Action] = "append" if many else _Once
        parser.add_argument(name, metavar=metavar, help=about, type=kind, action=action)

    def flag(name: str, about: str) -> None:
        parser.add_argument(name, action="store_true", default=None, help=about)

    if command == "node":
        option("--id", "ID", "This node's id.")
        option("--reading", "VALUE", "A number, or a list as in [1, 2].")
        option("--neighbours", "IDS", "Their ids, separated by commas.", many=True)
        flag("--discover", "Take every host of the network that it hears as a neighbour.")
        option("--set", "KEY=VALUE", "Such as protocol.name=aha.", many=True)
    else:
        flag("--json", "Print a line of JSON each second instead of the table.")
    option("--interface", "NAME", "Such as eth0; once for each. Default: loopback.", many=True)
    flag("--ipv6", "Use IPv6 link-local multicast, which needs no addresses set up.")
    option("--kiss", "MODEM", "A radio modem: tcp://HOST:PORT or a serial device.")
    option("--bitrate", "N", "The radio's bits a second. Default: 1200.")
    option("--duty-cycle", "SHARE", "How much of the time the radio may send, such as 1%%.")
    option("--txdelay", "TIME", "How long the modem keys up for each frame. Default: 500ms.")
    option("--baud", "N", "The speed of the modem's serial line. Default: 115200.")
    option("--port", "PORT", "The same on every node.", int)
    option("--network", "NAME", "A name, the same on every node.")
    option("--key-file", "FILE", "The shared key. Default: the variable HOPNET_KEY.", Path)
    flag("--no-key", "Allow running off loopback with no key.")
    return parser, valued


def _run(command: str, arguments: list[str], errors: Outlet) -> None:
    parser, valued = _parser(command)
    # argparse would take a value such as -1e3 for an option, unless it is joined to its own.
    words = iter(arguments)
    joined = [
        f"{w}={v}" if w in valued and (v := next(words, None)) is not None else w for w in words
    ]
    options = vars(parser.parse_args(joined))
    path, key_file, no_key = (options.pop(key) for key in ("settings", "key_file", "no_key"))
    overrides, as_json = options.pop("set", None) or [], options.pop("json", None)
    given = settings.gather(path, options)
    host = None
    if command == "node":
        with redirect_stdout(errors):  # a user's protocol may print while it is imported
            host = settings.host_of(given, overrides)
    links = settings.links_of(given)
    for link in links:
        if isinstance(link, Modem):
            check_device(link)
    key = settings.read_key(key_file, links, no_key)
    if host:
        from launcher.deploy.service import run_node

        run_node(host, links, key, errors)
    else:
        from launcher.deploy.watch import run_watch

        run_watch(given["network"], links, key, bool(as_json))


def _fill_closed_streams() -> None:
    """Or a socket would get the number of one, and be read as the sensor or written to."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)


def main() -> None:
    command, *arguments = sys.argv[1:]
    if command == "--version":
        print(f"hopnet {__version__}")
        return
    _fill_closed_streams()
    errors = Outlet(2, backlog=200)
    try:
        _run(command, arguments, errors)
    except (InputError, RunError) as error:
        errors.write("\n".join(map(printable, f"error: {error}".split("\n"))) + "\n")
        errors.drain(5)
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else _FAILED)
    errors.drain(0.5)
