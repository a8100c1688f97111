"""The summary of a run: what `--json` prints and `summary.json` holds."""

import math
from statistics import fmean
from typing import Any

import numpy as np

from hopnet.experiment import Experiment
from hopnet.experiment.judge import LIMITS
from hopnet.experiment.outcome import Battery, Outcome, RadioUse
from hopnet.runtime.capture import MAX_FILE
from launcher.runs.recording import first_links, link_history

FORMAT = 1
# A quiet machine is late by a few ms. This much can spoil a spell of faults of under a second.
_TOO_LATE = 0.1


def _plain(number: Any) -> Any:
    """JSON has no NaN or infinity, so a value that diverged is null."""
    if isinstance(number, list):
        return [_plain(item) for item in number]
    return number if math.isfinite(number) else None


def _radio(kind: str, use: RadioUse) -> dict[str, Any]:
    return {
        "kind": kind,
        "frames": int(use.frames.sum()),
        "busy": use.busy,
        "airtime": math.fsum(use.airtime),
        "joules": math.fsum(use.joules),
        "listening_joules": math.fsum(use.listening_joules),
        "worst_node_joules": float(use.joules.max()),
        **(_battery(use.battery) if use.battery else {}),
    }


def _battery(battery: Battery) -> dict[str, Any]:
    """Over the nodes that have been up at all."""
    duty, days = (column[~np.isnan(battery.duty)].tolist() for column in battery)
    return {
        "duty": fmean(duty) if duty else None,
        "worst_duty": max(duty, default=None),
        "battery_days": _plain(min(days, default=math.nan)),
    }


def _recording(experiment: Experiment) -> dict[str, Any] | None:
    if (recording := experiment.recording) is None:
        return None
    times = (
        link_history(experiment.graph, recording.links).times if recording.links else np.empty(0)
    )
    return {
        "seconds": float(recording.end),
        "pairs": len(experiment.graph.links),
        "link_changes": int((times > 0).sum()),
        "reading_changes": len(recording.readings.times) if recording.readings else 0,
    }


def _nothing_averaged(experiment: Experiment, outcome: Outcome) -> str | None:
    """Why a run converged without having to average. A sole survivor has nobody to agree with."""
    alive = outcome.alive
    if outcome.status != "converged" or alive.sum() < 2:
        return None
    if outcome.parts == alive.sum():
        return (
            "no running node had a neighbour at the end, so each was judged on its own reading; "
            "end the run while some are linked"
        )
    gaps = np.abs(np.stack([experiment.readings, outcome.readings]) - outcome.targets)
    if gaps[:, alive].max() <= experiment.tolerance:
        return (
            "every reading was already within tolerance of its mean; use readings that differ, or "
            "a finer stop.tolerance"
        )
    return None


def summarise(engine: str, experiment: Experiment, outcome: Outcome) -> dict[str, Any]:
    """Nothing here depends on the wall clock or the folder, so a replay gives the same text."""
    ids = experiment.graph.ids
    alive = np.flatnonzero(outcome.alive).tolist()
    readings, estimates = outcome.readings.tolist(), outcome.estimates.tolist()
    return {
        "format": FORMAT,
        "status": outcome.status,
        "cause": outcome.cause or None,
        "nothing_averaged": _nothing_averaged(experiment, outcome),
        "engine": engine,
        "protocol": experiment.protocol,
        "seed": experiment.seed,
        "nodes": experiment.graph.size,
        "links": len(first_links(experiment)),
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
        "radio": experiment.radio
        and outcome.radio
        and _radio(experiment.radio.kind, outcome.radio),
        "recording": _recording(experiment),
        "capture": outcome.capture and outcome.capture.counts(),
        "readings": {ids[node]: readings[node] for node in alive},
        "estimates": {ids[node]: _plain(estimates[node]) for node in alive},
    }


def warnings(summary: dict[str, Any]) -> list[str]:
    """What a reader must know before trusting the figures. An older summary lacks these fields."""
    found = []
    if why := summary.get("nothing_averaged"):
        found.append(f"nothing was averaged: {why}")
    if summary.get("status") != "not-converged":  # or its cause has said so
        found += [text for key, text in LIMITS.items() if key in summary.get("dropped", ())]
    if (late := summary.get("late") or 0) >= _TOO_LATE:
        found.append(
            f"the run was up to {late:.2f} s late on its schedule, so its times and events are not "
            "quite those asked for; use a quieter machine, or --engine sim"
        )
    if (capture := summary.get("capture")) and not capture["complete"]:
        found.append(
            f"the capture reached its limit of {MAX_FILE // 10**6} MB, and holds only "
            f"{capture['datagrams']:,} of {summary['datagrams']:,} datagrams; capture a shorter run"
        )
    return found
