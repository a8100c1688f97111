"""1,000 nodes in C under `sim`: what a delivery costs, beside a bare round trip through a pipe.

The bare trip writes a line to the same program and reads its `done`, with nothing round it. A
delivery's cost is the whole time of the run, timers and sends included, over the deliveries.
"""

import gc
import os
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from itertools import cycle, islice
from pathlib import Path
from statistics import median

from benchmarks.common import experiment, show
from hopnet.sim import Simulator

NODES, ROUNDS, TRIPS = 1000, 15, 50_000
SPAN = 0.02  # virtual seconds in a round: an announcement from each node, and its answers
SOURCE = Path(__file__).parents[1] / "examples/gifts.c"


def bare(pipes: list[tuple[int, int]]) -> float:
    began = time.perf_counter()
    for into, out in islice(cycle(pipes), TRIPS):
        os.write(into, b"receive 0.5 1 010000000000000000\n")
        os.read(out, 65_536)
    return (time.perf_counter() - began) / TRIPS


def delivery(simulator: Simulator) -> float:
    before, until, began = simulator.driver.deliveries, simulator.now + SPAN, time.perf_counter()
    while simulator.step(until, True):
        pass
    return (time.perf_counter() - began) / (simulator.driver.deliveries - before)


def measure(folder: str) -> dict[str, object]:
    subprocess.run(["cc", "-O2", "-o", f"{folder}/gifts", SOURCE], check=True)
    protocol = {"name": "exec:./gifts", "folder": folder}
    run = experiment("sim", topology={"nodes": NODES}, protocol=protocol)
    began = time.perf_counter()
    simulator = Simulator(run)
    start_up = time.perf_counter() - began
    with closing(simulator.driver), ExitStack() as stack:
        pipe = subprocess.PIPE
        one = stack.enter_context(subprocess.Popen([f"{folder}/gifts"], stdin=pipe, stdout=pipe))
        gc.freeze()  # a real run spares the collector likewise
        assert one.stdin
        assert one.stdout
        pipes = [(one.stdin.fileno(), one.stdout.fileno())]
        pairs = [(bare(pipes), delivery(simulator)) for _ in range(ROUNDS)]
    return {
        "seconds to start": start_up,
        "bare round trip, µs": 1e6 * median(trip for trip, _ in pairs),
        "delivery, µs": 1e6 * median(cost for _, cost in pairs),
        "median ratio": median(cost / trip for trip, cost in pairs),
        "ratio in each round": sorted(round(cost / trip, 2) for trip, cost in pairs),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        show(measure(folder))
