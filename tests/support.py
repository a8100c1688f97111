"""Shorthands for tests. `experiment`, `sim` and `live` take a scenario's tables as keywords."""

import asyncio
import subprocess
import sys
import time

import pytest

from hopnet.sim import simulate
from launcher.engines import execute
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate


def experiment(**tables):
    return prepare(validate({"engine": "sim", **tables})).experiment


def sim(**tables):
    return simulate(experiment(**tables))


def live(**tables):
    return execute("live", experiment(engine="live", **tables))


def hopnet(*arguments, **options):
    command = [sys.executable, "-m", "launcher", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


async def until(condition, seconds=60):
    async with asyncio.timeout(seconds):
        while not condition():
            await asyncio.sleep(0.02)


def eventually(condition, seconds=60):
    """`until`, for a test that has no loop."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def in_own_network(command, up=True):
    script = f'{"ip link set lo up && " if up else ""}exec "$@"'
    return ["unshare", "--map-root-user", "--net", "sh", "-c", script, "sh", *command]


try:
    NAMESPACES = subprocess.run(in_own_network(["true"]), capture_output=True).returncode == 0
except FileNotFoundError:
    NAMESPACES = False
needs_namespaces = pytest.mark.skipif(not NAMESPACES, reason="cannot make a network namespace")
