"""What the benchmarks share."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import psutil

from hopnet.experiment import Experiment
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate


def experiment(engine: str, traced: bool = False, **tables: Any) -> Experiment:
    return replace(prepare(validate({"engine": engine, **tables})).experiment, traced=traced)


def measure(command: Sequence[str], limit: float = 1800) -> tuple[Any, dict[str, float]]:
    """Run a command that prints JSON. Also return its wall time and its processes' peak memory.

    Memory is the sum of resident sets, so pages that processes share count once for each.
    """
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=out, stderr=err)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            if time.perf_counter() - began > limit:
                process.terminate()
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.25)
        wall = time.perf_counter() - began
        out.seek(0)
        err.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{err.read().decode()[-2000:]}")
        return json.load(out), {"wall_seconds": wall, "peak_mb": peak / 1e6}


def hopnet_run(*keys: str) -> dict[str, Any]:
    """Time the whole `hopnet run` command."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "launcher", "run", "--json", "--out", folder]
        summary, cost = measure([*command, *(f"--set={key}" for key in keys)])
    return cost | {key: summary[key] for key in ("seconds", "transmissions", "datagrams")}


def show(result: object) -> None:
    print(json.dumps(result, indent=2))
