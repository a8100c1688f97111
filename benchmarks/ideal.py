"""The ideal engine's speed: `python -m benchmarks.ideal [scaling|experiment]` prints JSON.

`scaling` times a CHA step and the making of a geometric graph at several sizes. `experiment` runs
the paper's 9,000 runs in parallel, serially and on a local Dask cluster, and compares the files.
"""

import argparse
import hashlib
import json
import resource
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console

from hopnet import ideal
from launcher.paper.reproduce import CONFIGS
from launcher.scenario.defaults import cores
from launcher.scenario.generators import generate
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate
from launcher.sweep import run_sweep

STEPS = 200_000
ROUNDS = 7
MODES = ("parallel", "serial", "dask")


def step_costs() -> dict[int, float]:
    """Median nanoseconds of CPU for a CHA step. The sizes take turns, to share the noise."""
    experiments = {
        nodes: prepare(
            validate(
                {
                    "engine": "ideal",
                    "topology": {"nodes": nodes, "degree": 20},
                    "stop": {"tolerance": 1e-12},
                }
            )
        ).experiment
        for nodes in (1_000, 10_000, 100_000)
    }
    costs: dict[int, list[float]] = {nodes: [] for nodes in experiments}
    for _ in range(ROUNDS):
        for nodes, experiment in experiments.items():
            kernel = ideal.start(experiment)
            kernel.advance(0, 0)
            began = time.process_time()
            kernel.advance(STEPS, STEPS)
            played = int(kernel.network.messages.sum()) - nodes
            costs[nodes].append((time.process_time() - began) / played * 1e9)
    return {nodes: round(statistics.median(found)) for nodes, found in costs.items()}


def generation(nodes: int) -> dict[str, float]:
    began = time.process_time()
    links = len(generate("geometric", nodes, 20, seed=1).links)
    seconds = time.process_time() - began
    tracemalloc.start()
    generate("geometric", nodes, 20, seed=1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return {"links": links, "cpu_seconds": round(seconds, 2), "peak_bytes_a_link": peak // links}


def scaling() -> dict[str, Any]:
    costs = step_costs()
    return {
        "cha_step_ns": costs,
        "step_at_10000_over_1000": round(costs[10_000] / costs[1_000], 2),
        "geometric_graph": {nodes: generation(nodes) for nodes in (25_000, 100_000, 400_000)},
    }


@contextmanager
def _scheduler(mode: str) -> Iterator[str | None]:
    if mode != "dask":
        yield None
        return
    from distributed import LocalCluster

    with LocalCluster(  # type: ignore[no-untyped-call]
        n_workers=cores(), threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster.scheduler_address


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def experiment(sweep: Path, modes: list[str]) -> dict[str, Any]:
    report: dict[str, Any] = {"cores": cores()}
    for mode in modes:
        with tempfile.TemporaryDirectory() as folder:
            began, cpu = time.perf_counter(), _cpu_seconds()
            with _scheduler(mode) as address:
                workers = 1 if mode == "serial" else None
                result = run_sweep(sweep, Path(folder), address, Console(stderr=True), workers)
            report[mode] = {
                "runs": sum(row["runs"] for row in result["rows"]),
                "wall_seconds": round(time.perf_counter() - began, 1),
                "cpu_seconds": round(_cpu_seconds() - cpu, 1),
                "sha256": hashlib.sha256(Path(folder, "runs.csv").read_bytes()).hexdigest(),
            }
    if len(modes) > 1:
        report["same_numbers"] = len({report[mode]["sha256"] for mode in modes}) == 1
    return report


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ideal", description=__doc__)
    parser.add_argument("what", nargs="?", choices=("scaling", "experiment"), default="scaling")
    parser.add_argument("--sweep", type=Path, default=CONFIGS / "efficiency.toml")
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES))
    options = parser.parse_args()
    report = scaling() if options.what == "scaling" else experiment(options.sweep, options.modes)
    print(json.dumps(report, indent=2))


if __name__ == "__main__":
    main()
