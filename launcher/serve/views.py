"""A live cluster as JSON: what never changes, and its state at one moment."""

from typing import Any

import numpy as np

from hopnet.experiment import Experiment
from hopnet.network.graph import Floats
from launcher.cluster.live_run import LiveRun
from launcher.report import wording
from launcher.report.layout import Layout
from launcher.report.page import network_data

_MOMENTS = 1000  # to which a recording's changes are gathered, if they are too many for a page


def plain(values: Floats) -> Any:
    """As lists, with None for what JSON has no number for."""
    return np.ma.masked_invalid(values).tolist()


def network(experiment: Experiment) -> dict[str, Any]:
    graph, recording = experiment.graph, experiment.recording
    moments = np.linspace(0, recording.end if recording else 0, _MOMENTS)
    setting = {"protocol": experiment.protocol, "engine": "live", "seed": experiment.seed}
    setting |= {"nodes": graph.size, "links": len(graph.links), "processes": experiment.processes}
    return network_data(Layout(graph, recording, moments)) | {
        "ids": graph.ids,
        "setting": wording.setting(setting),
        "tolerance": experiment.tolerance,
        "columns": experiment.columns,
    }


def state(live: LiveRun) -> dict[str, Any]:
    judge = live.judge
    with np.errstate(all="ignore"):
        errors = judge.errors()
    columns = plain(judge.readings), plain(judge.estimates), plain(errors)
    rows = zip(*columns, judge.alive.tolist(), judge.calm.tolist(), strict=True)
    nodes = (
        {
            "reading": reading,
            "estimate": estimate if running else None,
            "error": error if running else None,
            "running": running,
            "settled": running and settled,
        }
        for reading, estimate, error, running, settled in rows
    )
    return {
        "seconds": live.now(),
        "converged": live.agrees,
        "true_mean": plain(judge.targets[judge.alive][:1])[0] if judge.parts == 1 else None,
        "parts": judge.parts,
        "max_error": plain(errors.max(keepdims=True))[0],
        "transmissions": int(judge.transmissions.sum()),
        "datagrams": int(judge.datagrams.sum()),
        "bytes": int(judge.bytes.sum()),
        "dropped": judge.dropped,
        "events_to_come": judge.events_to_come,
        "nodes": dict(zip(live.experiment.graph.ids, nodes, strict=True)),
    }
