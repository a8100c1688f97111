"""Nodes left alone for an hour in `sim`: the share of the time that all are within tolerance.

`python -m benchmarks.false_alarms [SEEDS] [SCENARIO]`. The share counts from their first agreement.
With no scenario, the network is the default one at 25% loss.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean

from benchmarks.common import show
from hopnet.sim import Simulator
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import load

HOUR, LOOK = 3600, 0.125  # seconds
PRECISIONS = {"healing-tree": 0, "cha": 0.005, "aha": 0.005}  # 0 is exact


def row(scenario: Path | None, protocol: str, seed: int) -> dict[str, object]:
    keys = ["engine=sim", f"seed={seed}", f"protocol.name={protocol}", "stop.tolerance=0.005"]
    keys += [f"protocol.precision={PRECISIONS[protocol]}", *["network.loss=0.25"] * (not scenario)]
    experiment = replace(prepare(load(scenario, keys)).experiment, traced=False)
    simulator = Simulator(experiment)
    nodes = [agent.protocol for agent in simulator.driver.agents.values()]
    mean, looks = fmean(node.reading for node in nodes), []
    for look in range(round(HOUR / LOOK)):
        while simulator.step(look * LOOK, True):
            pass
        looks.append(all(abs(node.estimate - mean) <= experiment.tolerance for node in nodes))
    within = fmean(looks[looks.index(True) :]) if any(looks) else 0.0
    return {"protocol": protocol, "seed": seed, "within": within, "datagrams": simulator.datagrams}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=2)
    parser.add_argument("scenario", nargs="?", type=Path)
    given = parser.parse_args()
    cases = zip(*product(PRECISIONS, range(1, given.seeds + 1)), strict=True)
    with ProcessPoolExecutor() as pool:
        show(list(pool.map(partial(row, given.scenario), *cases)))
