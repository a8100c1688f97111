"""What nodes cost when nobody stops them: ten minutes in `sim`, and what one crash adds."""

import random
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from typing import Any

from benchmarks.common import experiment, show
from hopnet.protocols.branches.position import State
from hopnet.sim import Simulator, simulate

SEEDS = range(1, 21)
MINUTES, CRASH_AT, QUIET = 10, 240, 60
# The protocol, and its precision; 0 is exact.
CASES = (("healing-tree", 0), ("aha", 0.005), ("cha", 0.005))


def one(name: str, precision: float, loss: float, seed: int) -> dict[str, Any]:
    tables = {
        "seed": seed,
        "protocol": {"name": name, "precision": precision, "quiet": QUIET},
        "network": {"loss": loss},
        "stop": {"after": 60 * MINUTES, "tolerance": precision or 1e-9},
    }
    still = Simulator(experiment("sim", **tables))
    still.run()
    still.finish()
    outcome = still.judge.verdict(still.now, "")
    victims = {"crash": random.Random(seed).randrange(100)}
    for agent in still.driver.agents.values():
        if name == "healing-tree" and agent.protocol.position.state is State.ROOT:
            victims["root_crash"] = agent.address
    result = {
        "converged": [outcome.status == "converged"],
        "datagrams": still.datagrams,
        "bytes": still.bytes,
        "until_settled": outcome.settled.datagrams if outcome.settled else still.datagrams,
    }
    for label, node in victims.items():
        crash = [{"at": CRASH_AT, "action": "crash", "node": node}]
        hurt = simulate(experiment("sim", traced=True, event=crash, **tables))
        wrong = [s.seconds for s in hurt.trace if s.max_error > tables["stop"]["tolerance"]]
        result["converged"].append(hurt.status == "converged")
        result[f"{label}_adds"] = int(hurt.node_datagrams.sum()) - still.datagrams
        result[f"{label}_seconds"] = max([CRASH_AT, *wrong]) - CRASH_AT
    return result


def row(name: str, precision: float, loss: float, runs: list[dict[str, Any]]) -> dict[str, Any]:
    verdicts = [verdict for run in runs for verdict in run.pop("converged")]
    means = {key: fmean(run[key] for run in runs) for key in runs[0]}
    worst = {f"worst_{key}": max(run[key] for run in runs) for key in means if "seconds" in key}
    head = {"protocol": name, "precision": precision, "loss": loss}
    return head | {"runs": len(verdicts), "converged": sum(verdicts)} | means | worst


def benchmark() -> list[dict[str, Any]]:
    cases = [(*case, loss) for case in CASES for loss in (0.0, 0.1)]
    with ProcessPoolExecutor() as pool:
        jobs = {case: [pool.submit(one, *case, seed) for seed in SEEDS] for case in cases}
        return [row(*case, [job.result() for job in each]) for case, each in jobs.items()]


if __name__ == "__main__":
    show(benchmark())
