"""Airtime to 0.005 with `precision` = 0.005, in msgpack and in packed frames.

`python -m benchmarks.packed [SCENARIO]`. A scenario's network takes the place of the usual ones.
"""

import struct
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.common import show
from hopnet import protocols
from hopnet.protocols.push_sum import PushSum
from hopnet.sim import simulate
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import load

SEEDS = range(1, 21)
PROTOCOLS = ("healing-tree", "aha", "cha", "push-sum", "benchmarks.packed:SinglePushSum")
NETWORKS = (("802.15.4", 20, False), ("802.15.4", 20, True), ("802.15.4", 10, True))
NETWORKS += (("lora", 20, True),)


class SinglePushSum(PushSum):
    """The rival at its best: sums in single precision, which suffices for 0.005."""

    def round(self, total: float) -> float:
        return struct.unpack("f", struct.pack("f", total))[0]


def row(scenario: Path | None, network: tuple[str, int, bool], name: str) -> dict[str, Any]:
    kind, degree, packed = network
    keys = ["engine=sim", f"protocol.name={name}", f"radio.kind='{kind}'"]
    keys += [f"radio.packed={str(packed).lower()}", *[f"topology.degree={degree}"] * (not scenario)]
    if ":" not in name and "precision" in protocols.load(name).parameters:
        keys.append("protocol.precision=0.005")
    made = (prepare(load(scenario, [*keys, f"seed={seed}"])).experiment for seed in SEEDS)
    runs = [simulate(replace(each, traced=False)) for each in made]
    return {
        "protocol": name,
        "network": f"{kind}, {scenario or f'degree {degree}'}" + ", packed" * packed,
        "converged": sum(run.status == "converged" for run in runs),
        "airtime": fmean(run.radio.airtime.sum() for run in runs),
        "datagrams": fmean(run.node_datagrams.sum() for run in runs),
        "bytes": fmean(run.node_bytes.sum() for run in runs),
        "seconds": fmean(run.seconds for run in runs),
    }


if __name__ == "__main__":
    given = Path(sys.argv[1]) if sys.argv[1:] else None
    cases = product([given], NETWORKS[1:2] if given else NETWORKS, PROTOCOLS)
    with ProcessPoolExecutor() as pool:
        show(list(pool.map(row, *zip(*cases, strict=True))))
