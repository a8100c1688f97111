"""The simulator's speed and memory, and what delay, loss and local timing cost `cha` in it."""

import time
import tracemalloc
from statistics import fmean
from typing import Any

from benchmarks.common import experiment, show
from hopnet.sim import Simulator
from launcher.engines import execute

SEEDS = range(1, 21)
LOSSY = {"delay": "2ms", "jitter": "1ms", "loss": 0.1}


def deliveries_a_second(**tables: Any) -> float:
    simulator = Simulator(experiment("sim", traced=True, stop={"tolerance": 1e-9}, **tables))
    began = time.process_time()
    simulator.run()
    return simulator.driver.deliveries / (time.process_time() - began)


def peak_bytes(seconds: int) -> int:
    """Of an untraced run of `rha`, which never settles."""
    tables = {"protocol": {"name": "rha"}, "topology": {"nodes": 20, "degree": 6}}
    made = experiment("sim", network=LOSSY, stop={"hold": seconds}, **tables)
    tracemalloc.start()
    Simulator(made).run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def mean_count(engine: str = "sim", **tables: Any) -> float:
    runs = [execute(engine, experiment(engine, seed=seed, **tables)) for seed in SEEDS]
    assert all(run.status == "converged" for run in runs)
    return fmean(run.transmissions for run in runs)


def benchmark() -> dict[str, Any]:
    clean = mean_count()
    return {
        "deliveries_a_second": {
            "no faults": deliveries_a_second(),
            "delay, jitter and loss": deliveries_a_second(network=LOSSY),
        },
        "memory_after_200_s_over_20_s": peak_bytes(200) / peak_bytes(20),
        "ideal_count": mean_count("ideal"),
        "fault_free_count": clean,
        "over_fault_free": {
            "2 ms delay": mean_count(network={"delay": "2ms"}) / clean,
            "10% loss": mean_count(network={"loss": 0.1}) / clean,
            "30% loss": mean_count(network={"loss": 0.3}) / clean,
            "local timing, clocks days apart": mean_count(
                protocol={"timing": "local"}, clocks={"offset": "10d"}
            )
            / clean,
        },
    }


if __name__ == "__main__":
    show(benchmark())
