"""The summary of a run: what `--json` prints and `summary.json` holds."""

import math
from typing import Any

import numpy as np

from hopnet.experiment import Experiment
from hopnet.outcome import Outcome

FORMAT = 1


def _plain(number: Any) -> Any:
    """JSON has no NaN or infinity, so a value that diverged is null."""
    if isinstance(number, list):
        return [_plain(item) for item in number]
    return number if math.isfinite(number) else None


def summarise(engine: str, experiment: Experiment, outcome: Outcome) -> dict[str, Any]:
    """Nothing here depends on the wall clock or the folder, so a replay gives the same text."""
    ids = experiment.graph.ids
    alive = np.flatnonzero(outcome.alive).tolist()
    readings, estimates = outcome.readings.tolist(), outcome.estimates.tolist()
    return {
        "format": FORMAT,
        "status": outcome.status,
        "cause": outcome.cause or None,
        "engine": engine,
        "protocol": experiment.protocol,
        "seed": experiment.seed,
        "nodes": experiment.graph.size,
        "links": len(experiment.graph.links),
        "processes": experiment.processes,
        "tolerance": experiment.tolerance,
        "true_mean": outcome.targets[alive[0]].tolist() if outcome.parts == 1 else None,
        "max_error": _plain(outcome.max_error),
        "transmissions": int(outcome.transmissions),
        "datagrams": int(outcome.node_datagrams.sum()),
        "bytes": int(outcome.node_bytes.sum()),
        "dropped": dict(outcome.dropped),
        "seconds": _plain(float(outcome.seconds)),
        **({"code": code} if (code := experiment.code and experiment.code.record()) else {}),
        "late": outcome.late,
        "settled": outcome.settled and outcome.settled._asdict(),
        "tracking": outcome.tracking
        and {key: _plain(value) for key, value in outcome.tracking._asdict().items()},
        "readings": {ids[node]: readings[node] for node in alive},
        "estimates": {ids[node]: _plain(estimates[node]) for node in alive},
    }
