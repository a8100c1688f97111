"""100 live nodes under changing readings and crashes: `python -m benchmarks.soak [SECONDS]`.

It fails unless they end on the right mean with flat memory and descriptor counts.
"""

import asyncio
import random
import sys
import time
from statistics import fmean

import psutil

from benchmarks.common import show
from hopnet import Cluster

TOLERANCE = 1e-9
FLAT = 1.05


def usage() -> tuple[int, int, int]:
    """The launcher's memory, the workers' memory, and everyone's descriptors."""
    launcher = psutil.Process()
    workers = launcher.children()
    memory = sum(worker.memory_info().rss for worker in workers)
    return launcher.memory_info().rss, memory, sum(each.num_fds() for each in (launcher, *workers))


async def soak(seconds: float) -> bool:
    rng = random.Random(1)
    readings = [rng.random() for _ in range(100)]
    crashed: list[int] = []
    samples, events = [], 0
    stop, network = {"tolerance": TOLERANCE}, {"loss": 0.05}
    async with Cluster(None, readings, stop=stop, network=network) as cluster:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            node, events = rng.randrange(100), events + 1
            if rng.random() < 0.7 or node in crashed:
                readings[node] = rng.random()
                await cluster.inject("reading", node, value=readings[node])
            elif len(crashed) < 3:
                crashed.append(node)
                await cluster.inject("crash", node)
            else:
                await cluster.inject("restart", crashed.pop(0))
            await asyncio.sleep(1)
            samples.append(usage())
        result = await cluster.converged(timeout=120)
    mean = fmean(value for node, value in enumerate(readings) if node not in crashed)
    error = max(abs(estimate - mean) for estimate in result.estimates.values())
    quarter = len(samples) // 4
    growth = {
        name: max(series[-quarter:]) / max(series[quarter : 2 * quarter])
        for name, series in zip(
            ("launcher_memory", "worker_memory", "descriptors"),
            zip(*samples, strict=True),
            strict=True,
        )
    }
    show({"events": events, "error": error, "last_over_second_quarter": growth, "end": samples[-1]})
    return error <= TOLERANCE and max(growth.values()) <= FLAT


if __name__ == "__main__":
    sys.exit(not asyncio.run(soak(float(sys.argv[1]) if sys.argv[1:] else 600)))
