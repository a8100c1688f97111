"""What each rule of `healing-tree` buys: datagrams to 1e-9 in `sim`, with that rule taken out.

`python -m benchmarks.tree_rules [SCENARIO]...` adds a column for each scenario of your own.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

from benchmarks.common import experiment, show
from hopnet.experiment import Experiment
from hopnet.protocols import healing_tree
from hopnet.protocols.branches import position, sender
from hopnet.protocols.branches.position import Position
from hopnet.protocols.healing_tree import HealingTree
from hopnet.sim import simulate
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import load

SEEDS = range(1, 21)
CHANGES = [{"at": 2, "action": "reading", "node": node, "value": node % 7} for node in range(100)]
CASES = {
    "30% loss": {"network": {"delay": "1ms", "loss": 0.3}},
    "degree 10, all readings change": {"topology": {"degree": 10}, "event": CHANGES},
}
_hear_mean, _plan_sum = HealingTree._hear_mean, HealingTree._plan_sum
_plan_to_choose = Position._plan_to_choose
# By rule, the attributes that take it out.
RULES = {
    "none": [],
    "wait for busy children": [(healing_tree, "BUSY", 0)],
    "wait for deeper changes": [
        (
            HealingTree,
            "_plan_sum",
            lambda s, now, h=0, growing=False: _plan_sum(s, now, max(h, s._height), growing),
        )
    ],
    "the root waits for retries": [(healing_tree, "LOSSY", 1)],
    "repeat unacknowledged news": [(sender, "_MOST_COPIES", 1)],
    "take the mean from any neighbour": [
        (HealingTree, "_hear_mean", lambda s, now, peer: peer.up and _hear_mean(s, now, peer))
    ],
    "good links first": [
        (Position, "_plan_to_choose", lambda s, now, _: _plan_to_choose(s, now, 1))
    ],
    "rebuild a blind first tree": [(position, "_HARSH", 1)],
    "rebuild when starved": [(position, "_STARVED", math.inf)],
}


def drawn(case: str, seed: int) -> Experiment:
    if case in CASES:
        tables = {"protocol": {"name": "healing-tree"}, "stop": {"tolerance": 1e-9}}
        return experiment("sim", seed=seed, **tables, **CASES[case])
    keys = ["engine=sim", f"seed={seed}", "protocol.name=healing-tree", "stop.tolerance=1e-9"]
    return replace(prepare(load(Path(case), keys)).experiment, traced=False)


def row(rule: str) -> dict[str, object]:
    result: dict[str, object] = {"without": rule}
    with ExitStack() as stack:
        for change in RULES[rule]:
            stack.enter_context(patch.object(*change))
        for case in (*CASES, *sys.argv[1:]):
            runs = [simulate(drawn(case, seed)) for seed in SEEDS]
            result[case] = {
                "converged": sum(run.status == "converged" for run in runs),
                "datagrams": fmean(run.node_datagrams.sum() for run in runs),
                "seconds": fmean(run.seconds for run in runs),
            }
    return result


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        show(list(pool.map(row, RULES)))
