"""Which protocol to choose: a minute of `sim` in each of several kinds of trouble."""

import random
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from typing import Any

from benchmarks.common import experiment, show
from hopnet.sim import simulate

SEEDS = range(1, 6)
PROTOCOLS = ("healing-tree", "cha", "aha")
NODES, BEGIN, END = 40, 10, 70


def readings(rng: random.Random) -> dict[str, Any]:
    """Each second, one node has a new reading."""
    events = [
        {"at": at, "action": "reading", "node": rng.randrange(NODES), "value": rng.random()}
        for at in range(BEGIN, END)
    ]
    return {"event": events}


def deaths(rng: random.Random) -> dict[str, Any]:
    """Six nodes crash for good, ten seconds apart."""
    crashes = zip(range(BEGIN, END, 10), rng.sample(range(NODES), 6), strict=True)
    return {"event": [{"at": at, "action": "crash", "node": node} for at, node in crashes]}


def churn(rng: random.Random, gap: float) -> dict[str, Any]:
    """One node after another crashes, and is back with no memory ten seconds later."""
    events, back = [], dict.fromkeys(range(NODES), 0.0)
    for step in range(round((END - BEGIN) / gap)):
        at = BEGIN + step * gap
        node = rng.choice([node for node in back if back[node] < at])
        back[node] = at + 10
        events.append({"at": at, "action": "crash", "node": node})
        events.append({"at": at + 10, "action": "restart", "node": node})
    return {"event": events}


TROUBLES = {
    "a new reading each second": readings,
    "a death every 10 s": deaths,
    "a crash and a return every 2 s": lambda rng: churn(rng, 2),
    "all nodes move": lambda rng: {"mobility": {"speed": 0.02}},
}


def one(trouble: str, name: str, seed: int) -> dict[str, float]:
    made = experiment(
        "sim",
        seed=seed,
        topology={"nodes": NODES, "degree": 12},
        protocol={"name": name, "precision": 0.005},
        network={"loss": 0.1},
        stop={"after": END},
        **TROUBLES[trouble](random.Random(seed)),
    )
    outcome = simulate(made)
    return outcome.tracking._asdict() | {
        "datagrams": outcome.node_datagrams.sum(),
        "busiest_node": outcome.node_datagrams.max(),
        "busiest_over_mean": outcome.node_datagrams.max() / outcome.node_datagrams.mean(),
    }


def benchmark() -> list[dict[str, Any]]:
    cases = [(trouble, name) for trouble in TROUBLES for name in PROTOCOLS]
    with ProcessPoolExecutor() as pool:
        jobs = {case: [pool.submit(one, *case, seed) for seed in SEEDS] for case in cases}
        results = {case: [job.result() for job in each] for case, each in jobs.items()}
    return [
        {"trouble": trouble, "protocol": name}
        | {key: fmean(run[key] for run in runs) for key in runs[0]}
        for (trouble, name), runs in results.items()
    ]


if __name__ == "__main__":
    show(benchmark())
