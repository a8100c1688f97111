"""How reading grows with the file: each kind at a usual size, and at ten times that.

Each is built in a fresh process. Memory is the peak above that of a file a tenth of the usual
size, which stands for the interpreter and its libraries.
"""

import json
import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import show
from hopnet.errors import InputError
from launcher.scenario.network import build
from launcher.scenario.schema import validate

SCALES = (0.1, 1, 10)
DAY = datetime(2020, 1, 1)


def ring(scale: float) -> list[tuple[int, int]]:
    size = int(10_000 * scale)
    return [(node, (node + step) % size) for node in range(size) for step in (1, 2, 7)]


def edges(scale: float) -> Iterator[str]:
    return (f"{one} {other} 0.9" for one, other in ring(scale))


def adjacency(scale: float) -> Iterator[str]:
    size = int(10_000 * scale)
    return (" ".join(str((n + step) % size) for step in (0, 1, 5, -1, -5)) for n in range(size))


def matrix(scale: float) -> Iterator[str]:
    size = int(600 * scale**0.5)
    for row in range(size):
        yield " ".join("0.5" if abs(row - column) == 1 else "0" for column in range(size))


def dot(scale: float) -> Iterator[str]:
    yield from ("graph {", *(f"{one} -- {other};" for one, other in ring(scale)), "}")


def node_link(scale: float) -> Iterator[str]:
    yield json.dumps({"links": [{"source": one, "target": other} for one, other in ring(scale)]})


def readings(scale: float) -> Iterator[str]:
    yield "id,time,value"
    for node in range(50):
        for hour in range(int(750 * scale)):
            yield f"{node},{DAY + timedelta(hours=hour)},{random.uniform(0, 30):.2f}"


def k7(scale: float) -> Iterator[str]:
    yield json.dumps({"channels": list(range(16))})
    yield "datetime,src,dst,channel,mean_rssi,pdr,tx_count"
    for turn in range(int(12_500 * scale)):
        when, node, channel = DAY + timedelta(seconds=10 * turn), turn % 50, turn // 50 % 16
        for step in (1, 2, 3, 4, -1, -2, -3, -4):
            yield f"{when},{node},{(node + step) % 50},{channel},-70,{random.random():.2f},100"


def ns2(scale: float) -> Iterator[str]:
    for node in range(50):
        yield from (f"$node_({node}) set {axis}_ {random.uniform(0, 700)}" for axis in "XY")
        for turn in range(int(100 * scale)):
            goal = f"{random.uniform(0, 700)} {random.uniform(0, 700)} 10"
            yield f'$ns_ at {40 * turn + random.random()} "$node_({node}) setdest {goal}"'


def tracks(scale: float) -> Iterator[str]:
    yield "node,time,x,y"
    for turn in range(int(100 * scale)):
        for node in range(50):
            yield f"{node},{40 * turn},{random.uniform(0, 700):.2f},{random.uniform(0, 700):.2f}"


def refusal(scale: float) -> Iterator[str]:
    """Readings with a column for each of many sensors, none of which is in the network."""
    sensors = range(int(200 * scale))
    yield ",".join(str(7000 + sensor) for sensor in sensors)
    for _ in range(100):
        yield ",".join(f"{random.uniform(0, 60):.2f}" for _ in sensors)


KINDS: tuple[Callable[[float], Iterator[str]], ...]
KINDS = (edges, adjacency, matrix, dot, node_link, readings, k7, ns2, tracks, refusal)


def measure(kind: str, path: str) -> dict[str, float]:
    distance = 250 if kind in ("ns2", "tracks") else None
    tables: dict[str, Any] = {"topology": {"file": path, "range": distance}}
    if kind in ("readings", "refusal"):
        tables = {"topology": {"nodes": 50}, "readings": {"file": path, "time": 2}}
    began, recording = time.process_time(), None
    with suppress(InputError) if kind == "refusal" else nullcontext():
        recording = build(validate(tables), None).recording
    seconds = time.process_time() - began
    parts = (
        [part for part in vars(recording).values() if hasattr(part, "times")] if recording else []
    )
    held = sum(np.asarray(array).nbytes for part in parts for array in vars(part).values())
    # getrusage would also count the parent, whose memory a new process starts with.
    peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return {
        "file_mb": Path(path).stat().st_size / 1e6,
        "seconds": seconds,
        "held_mb": held / 1e6,
        "peak_mb": peak / 1e6,
    }


def compare(kind: Callable[[float], Iterator[str]], path: Path) -> dict[str, Any]:
    results = []
    for scale in SCALES:
        random.seed(1)
        with path.open("w") as file:
            file.writelines(line + "\n" for line in kind(scale))
        command = [sys.executable, "-m", "benchmarks.inputs", kind.__name__, str(path)]
        results.append(json.loads(subprocess.check_output(command)))
    least, usual, large = results
    return {
        "file_mb": round(large["file_mb"], 1),
        "seconds": round(large["seconds"], 2),
        "time_ratio": round(large["seconds"] / usual["seconds"], 1),
        "added_mb": [round(each["peak_mb"] - least["peak_mb"], 1) for each in (usual, large)],
        "recording_mb": round(large["held_mb"], 1),
    }


if __name__ == "__main__":
    if len(sys.argv) == 3:
        show(measure(*sys.argv[1:]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            chosen = [kind for kind in KINDS if kind.__name__ in sys.argv[1:] or len(sys.argv) == 1]
            show({kind.__name__: compare(kind, Path(folder, "input")) for kind in chosen})
