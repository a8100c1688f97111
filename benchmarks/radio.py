"""The protocols on each radio, packed, ranked by airtime, energy and the worst node's energy.

Once until the judge sees the tolerance, and once left alone for a fixed time with everything
counted. Only protocols that fall quiet by themselves take part in the second.
"""

from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from typing import Any

from benchmarks.common import experiment, show
from hopnet import protocols
from hopnet.sim import simulate
from launcher.runs.summary import summarise

SEEDS = range(1, 11)
# How long the nodes are left alone, and the longest time between their keep-alives.
ALONE = {"802.15.4": ("10min", "60s"), "lora": ("12h", "1h")}
MEASURES = ("airtime", "joules", "worst_node_joules")
# The first cannot run in `sim`, the second is not exact, and the third bears no loss at all.
_LEFT_OUT = ("icha", "cp", "cha-literal")
_FINISH = ("tree", "flooding")


def _stops_by_itself(name: str) -> bool:
    return "precision" in protocols.load(name).parameters


def row(kind: str, name: str, alone: bool) -> dict[str, Any]:
    """Means are over all runs. One that does not converge counts what it had sent by its end."""
    after, quiet = ALONE[kind]
    keys = {"precision": 0.005, "quiet": quiet} if alone and _stops_by_itself(name) else {}
    stop = {"after": after} if alone else {"flood_budget": 3}
    tables = {
        "radio": {"kind": kind, "packed": True},
        "protocol": {"name": name, **keys},
        "stop": stop,
    }
    made = (experiment("sim", seed=seed, **tables) for seed in SEEDS)
    runs = [summarise("sim", each, simulate(each)) for each in made]
    return {
        "protocol": name,
        "runs": len(runs),
        "converged": sum(run["status"] == "converged" for run in runs),
        **{key: fmean(run[key] for run in runs) for key in ("seconds", "datagrams")},
        **{
            key: fmean(run["radio"][key] for run in runs) for key in (*MEASURES, "listening_joules")
        },
    }


def ranked(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Only a protocol that always converged gets a rank."""
    sound = [each for each in rows if each["converged"] == each["runs"]]
    for each in sound:
        each["ranks"] = {key: 1 + sum(one[key] < each[key] for one in sound) for key in MEASURES}
    return sorted(rows, key=lambda each: ("ranks" not in each, each["airtime"]))


def benchmark() -> dict[str, list[dict[str, Any]]]:
    judged = [name for name in protocols.BUILT_IN if name not in _LEFT_OUT]
    quiet = [name for name in judged if name in _FINISH or _stops_by_itself(name)]
    with ProcessPoolExecutor() as pool:
        tables = {
            f"{kind}, {title}": [pool.submit(row, kind, name, alone) for name in names]
            for kind, (after, _) in ALONE.items()
            for title, names, alone in (("to 0.005", judged, False), (f"for {after}", quiet, True))
        }
        return {title: ranked([job.result() for job in jobs]) for title, jobs in tables.items()}


if __name__ == "__main__":
    show(benchmark())
