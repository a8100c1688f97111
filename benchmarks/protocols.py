"""Real numbers, datagrams and bytes of every protocol at 0, 10 and 30% loss, in `sim`."""

from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from typing import Any

from benchmarks.common import experiment, show
from hopnet.protocols import BUILT_IN
from hopnet.sim import simulate

SEEDS = range(1, 21)
FINE_SEEDS = range(1, 6)
LOSSES = (0.0, 0.1, 0.3)


def row(protocol: str, loss: float, tolerance: float, seeds: range) -> dict[str, Any]:
    """Means are over all runs. One that does not converge counts what it had sent by its end."""
    stop = {"tolerance": tolerance, "flood_budget": 3 if tolerance > 1e-6 else 30}
    tables = {"protocol": {"name": protocol}, "network": {"loss": loss}, "stop": stop}
    runs = [simulate(experiment("sim", seed=seed, **tables)) for seed in seeds]
    return {
        "protocol": protocol,
        "loss": loss,
        "tolerance": tolerance,
        "runs": len(runs),
        "converged": sum(run.status == "converged" for run in runs),
        "transmissions": fmean(run.transmissions for run in runs),
        "datagrams": fmean(run.node_datagrams.sum() for run in runs),
        "bytes": fmean(run.node_bytes.sum() for run in runs),
        "seconds": fmean(run.seconds for run in runs),
    }


def benchmark() -> list[dict[str, Any]]:
    cases = [(name, loss, 0.005, SEEDS) for name in BUILT_IN if name != "icha" for loss in LOSSES]
    exact = ("healing-tree", "aha", "cha", "push-sum", "flow-updating")
    cases += [(name, 0.1, 1e-9, FINE_SEEDS) for name in exact]
    with ProcessPoolExecutor() as pool:
        return list(pool.map(row, *zip(*cases, strict=True)))


if __name__ == "__main__":
    show(benchmark())
