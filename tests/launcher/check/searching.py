"""Shorthands for the tests of `check`."""

import io
import tomllib
from pathlib import Path

from rich.console import Console

from launcher.check import search
from launcher.check.request import from_options

# A fresh process has the usual limit on a call, so the module itself shortens it.
HANGS = """
from hopnet import Protocol
from launcher.check import trial

trial._CALL = 0.1

class Hangs(Protocol):
    def start(self, now):
        while True:
            pass
"""


def find(protocol, faults, *overrides, runs=20, seed=1, within=None, scheduler=None):
    if protocol.startswith(("flawed", "p")) and not overrides:
        overrides = ["protocol.period=1"]  # less talk, so a quicker test
    space, code = from_options(protocol, faults, overrides, within)
    return search(space, code, runs, seed, Path("found"), Console(file=io.StringIO()), scheduler)


def scenario(found):
    return tomllib.loads(Path(found["scenario"]).read_text())
