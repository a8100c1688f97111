"""How many times fewer real numbers `aha` sends than `cha`, in the ideal engine.

    python -m benchmarks.acceleration [--seeds 50] [FILE[:RANGE] ...]

Prints JSON. A FILE is any topology file; RANGE is for one that holds positions. Each ratio is
`cha`'s mean count over `aha`'s, on the same graphs and readings.
"""

import argparse
import json
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from hopnet import InputError, ideal
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate

FORMAT = 1
PROTOCOLS = ("cha", "aha")
TOLERANCES = (0.005, 1e-9)
GEOMETRIC = ((100, 10), (100, 20), (100, 60), (500, 10), (500, 20))
SHAPES = (("path", 50), ("cycle", 50), ("grid", 100), ("star", 100), ("complete", 50))


def measure(name: str, topology: Mapping[str, Any], seeds: int) -> dict[str, Any]:
    """One row of the table. A run that does not converge is counted, and left in the mean."""
    counts: dict[tuple[float, str], list[int]] = {}
    unconverged = 0
    for seed in range(1, seeds + 1):
        graph = None
        for protocol in PROTOCOLS:
            tables = {"seed": seed, "topology": topology, "protocol": {"name": protocol}}
            experiment = prepare(validate({"engine": "ideal", **tables}), graph).experiment
            graph = experiment.graph
            for tolerance in TOLERANCES:
                outcome = ideal.run(replace(experiment, tolerance=tolerance, traced=False))
                unconverged += outcome.status != "converged"
                counts.setdefault((tolerance, protocol), []).append(outcome.transmissions)
    results = []
    for tolerance in TOLERANCES:
        cha, aha = (fmean(counts[tolerance, protocol]) for protocol in PROTOCOLS)
        results.append({"tolerance": tolerance, "cha": cha, "aha": aha, "ratio": cha / aha})
    return {
        "network": name,
        "nodes": experiment.graph.size,
        "links": len(experiment.graph.links),
        "unconverged": unconverged,
        "results": results,
    }


def file_topology(argument: str) -> tuple[str, dict[str, Any]]:
    """Read FILE or FILE:RANGE."""
    path, _, reach = argument.rpartition(":")
    if not path or Path(argument).exists():
        return Path(argument).name, {"file": argument}
    try:
        return f"{Path(path).name}, range {reach}", {"file": path, "range": float(reach)}
    except ValueError:
        raise InputError(f"{argument}: no such file, and {reach!r} is not a range") from None


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare aha with cha in the ideal engine.")
    parser.add_argument("files", nargs="*", metavar="FILE[:RANGE]")
    parser.add_argument("--seeds", type=int, default=50, help="use the seeds from 1 to this")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    generated: list[tuple[str, dict[str, Any]]] = [
        *((f"geometric {n}, {d}", {"nodes": n, "degree": d}) for n, d in GEOMETRIC),
        *((f"{kind} {nodes}", {"kind": kind, "nodes": nodes}) for kind, nodes in SHAPES),
    ]
    try:
        # Files go first, so that a bad one is found before the long runs.
        given = [measure(*file_topology(file), arguments.seeds) for file in arguments.files]
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    rows = [measure(name, topology, arguments.seeds) for name, topology in generated] + given
    print(json.dumps({"format": FORMAT, "seeds": arguments.seeds, "rows": rows}, indent=2))
    return 1 if any(row["unconverged"] for row in rows) else 0


if __name__ == "__main__":
    sys.exit(main())
