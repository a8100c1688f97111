"""`healing-tree` to 1e-9 in `sim`, with a delay of 1 ms: its cost against size and loss."""

from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from typing import Any

from benchmarks.common import experiment, show
from hopnet.sim import simulate

SEEDS = range(1, 21)
CASES = [(*shape, loss) for shape in ((100, 20), (500, 10)) for loss in (0.0, 0.1, 0.3)]


def row(nodes: int, degree: int, loss: float) -> dict[str, Any]:
    tables = {
        "topology": {"nodes": nodes, "degree": degree},
        "protocol": {"name": "healing-tree"},
        "network": {"delay": "1ms", "loss": loss},
        "stop": {"tolerance": 1e-9},
    }
    runs = [simulate(experiment("sim", seed=seed, **tables)) for seed in SEEDS]
    datagrams = fmean(run.node_datagrams.sum() for run in runs)
    return {
        "nodes": nodes,
        "degree": degree,
        "loss": loss,
        "converged": sum(run.status == "converged" for run in runs),
        "datagrams": datagrams,
        "bytes_each": fmean(run.node_bytes.sum() for run in runs) / datagrams,
        "seconds": fmean(run.seconds for run in runs),
    }


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        show(list(pool.map(row, *zip(*CASES, strict=True))))
