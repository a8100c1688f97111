"""Battery life with a reading each minute, and how the sleep interval trades it against delay.

    python -m benchmarks.battery [SCENARIO [KEY=VALUE]...]

The default is the ready scenario `battery`. Any other gets that one's radio and protocol tables.
The plot goes to out/bench/battery.png.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.common import show
from hopnet.experiment import Experiment
from hopnet.sim import Simulator, simulate
from launcher.runs.summary import summarise
from launcher.scenario import catalogue
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import load, read_document

SEEDS, CURVE_SEEDS = range(11, 21), range(11, 14)  # 1 to 10 had a part in one choice
INTERVALS = (0.05, 0.125, 0.25, 0.5, 1.2, 2.5, 5.0)
READY = catalogue.find("battery")
MINUTE = 60.0


def made(path: Path, keys: list[str], seed: int) -> Experiment:
    ready = read_document(READY)
    tables = [
        f"{t}.{key}={value!r}" for t in ("radio", "protocol") for key, value in ready[t].items()
    ]
    tables = [key.replace("=True", "=true") for key in tables]
    return replace(prepare(load(path, [*tables, *keys, f"seed={seed}"])).experiment, traced=False)


def figures(path: Path, keys: list[str], fixed: bool, seed: int) -> dict[str, float]:
    experiment = made(path, keys, seed)
    experiment = replace(experiment, recording=None) if fixed else experiment
    began = time.process_time()
    outcome = simulate(experiment)
    cpu, summary = time.process_time() - began, summarise("sim", experiment, outcome)
    found = {key: summary["radio"][key] for key in ("duty", "worst_duty", "battery_days")}
    within = summary["tracking"]["within"] if summary["tracking"] else 0.0
    return found | {"within": within, "converged": outcome.status == "converged", "cpu": cpu}


def delay(path: Path, keys: list[str], seed: int) -> float:
    """From a minute's readings until all are within tolerance; the mean over the last half."""
    experiment = made(path, keys, seed)
    simulator, delays = Simulator(experiment), []
    for minute in range(int(experiment.timeout / MINUTE / 2), int(experiment.timeout / MINUTE)):
        for waited in np.arange(0, MINUTE, 0.25):
            while simulator.step(minute * MINUTE + waited):
                pass
            simulator.read()
            if simulator.judge.within_tolerance():
                break
        delays.append(waited)
    return fmean(delays)


def row(pool: ProcessPoolExecutor, path: Path, keys: list[str], fixed: bool) -> dict[str, Any]:
    runs = list(pool.map(partial(figures, path, keys, fixed), SEEDS))
    columns = {key: [run[key] for run in runs] for key in runs[0]}
    return {key: [fmean(each), min(each), max(each)] for key, each in columns.items()}


def curve(pool: ProcessPoolExecutor, path: Path, keys: list[str]) -> list[dict[str, float]]:
    points = []
    for sleep in INTERVALS:
        given = [*keys, f"radio.sleep={sleep}"]
        runs = pool.map(partial(figures, path, given, False), CURVE_SEEDS)
        delays = pool.map(partial(delay, path, given), CURVE_SEEDS)
        days = fmean(run["battery_days"] for run in runs)
        points.append({"sleep": sleep, "battery_days": days, "delay": fmean(delays)})
    return points


def draw(points: list[dict[str, float]], file: Path) -> None:
    from matplotlib.figure import Figure

    axes = (figure := Figure(figsize=(6.4, 3.8), layout="constrained")).subplots()
    places = [(point["delay"], point["battery_days"] / 365.25) for point in points]
    axes.plot(*zip(*places, strict=True), "o-")
    for point, place in zip(points, places, strict=True):
        axes.annotate(f"{point['sleep']:g} s", place, (7, -11), textcoords="offset points")
    axes.margins(0.08)
    axes.set(xlabel="seconds from new readings until every node has their mean", xlim=0)
    axes.set(ylabel="years until the first battery is empty", ylim=0)
    axes.set_title("A reading each minute, for each value of radio.sleep")
    axes.grid(alpha=0.3)
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)


if __name__ == "__main__":
    path, keys = Path(sys.argv[1]) if sys.argv[1:] else READY, sys.argv[2:]
    with ProcessPoolExecutor() as pool:
        result: dict[str, Any] = {"each figure": ["mean", "least", "most"]}
        result["asleep"] = row(pool, path, keys, False)
        result["asleep, fixed readings"] = row(pool, path, keys, True)
        result["awake"] = row(pool, path, [*keys, "radio.sleep=0"], False)
        if path == READY:
            result["intervals"] = curve(pool, path, keys)
            draw(result["intervals"], Path("out/bench/battery.png"))
    show(result)
