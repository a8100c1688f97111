"""From a crash until every estimate is right for good, in units of `quiet`, after each history.

`python -m benchmarks.healing [SEEDS] [PROTOCOL]...` gives the median and the worst in `sim`.
"""

import argparse
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

import networkx as nx
import numpy as np

from benchmarks.common import show
from hopnet.network.graph import Graph
from hopnet.sim import Simulator
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate

QUIET, PRECISION = 4.0, 0.005
REST = 60.0  # from the end of a history to the crash
WATCHED = 12 * QUIET  # after the crash
Events = list[dict[str, Any]]

RING = nx.circulant_graph(14, [1, 3])
BRIDGED = nx.barbell_graph(4, 0)  # node 4 is one end of the bridge
GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))


def restarts(loss: float) -> Events:
    """Each node in turn, half of them too quickly to be missed."""
    return [
        {"at": 20 + 3 * node + after, "action": action, "node": node}
        for node in range(14)
        for after, action in ((0, "crash"), (8 if node % 2 else 0.1, "restart"))
    ]


def flaps(gap: float, loss: float) -> Events:
    actions = ("link-down", "link-up")
    return [{"at": 10 + gap * n, "action": actions[n % 2], "from": 3, "to": 4} for n in range(40)]


def storm(loss: float) -> Events:
    return [{"at": at, "action": "network", "loss": each} for at, each in ((10, 0.85), (70, loss))]


def pauses(loss: float) -> Events:
    return [{"at": 10 + 9 * n, "action": ("pause", "resume")[n % 2], "node": 4} for n in range(20)]


HISTORIES: dict[str, tuple[nx.Graph, Callable[[float], Events]]] = {
    "nothing": (RING, lambda loss: []),
    "every node restarts": (RING, restarts),
    "a bridge flaps every 11 s": (BRIDGED, partial(flaps, 11)),
    "a link flaps every 3 s": (RING, partial(flaps, 3)),
    "a minute of 85% loss": (GRID, storm),
    "the node pauses ten times": (GRID, pauses),
}


def time_to_heal(protocol: str, history: str, loss: float, seed: int) -> float:
    """Node 4 crashes. Odd seeds have delay and jitter, which make every timer slower."""
    graph, make = HISTORIES[history]
    events = sorted(make(loss), key=lambda event: event["at"])
    at = max((event["at"] for event in events), default=0) + REST + QUIET * (seed % 7) / 7
    readings = np.random.default_rng(seed).uniform(0, 16, len(graph))
    tables = {
        "engine": "sim",
        "seed": seed,
        "protocol": {"name": protocol, "quiet": QUIET, "precision": PRECISION},
        "readings": {"values": readings.tolist()},
        "network": {"loss": loss, "delay": seed % 2 * 0.01, "jitter": seed % 2 * 0.01},
        "event": [*events, {"at": at, "action": "crash", "node": 4}],
    }
    network = Graph([*map(str, range(len(graph)))], np.array(sorted(map(sorted, graph.edges))))
    simulator = Simulator(replace(prepare(validate(tables), network).experiment, traced=False))
    parts = nx.connected_components(nx.restricted_view(graph, [4], []))
    agents = simulator.driver.agents
    means = [(agents[node], readings[[*part]].mean()) for part in parts for node in part]
    while simulator.step(at, True):
        pass
    right_since = math.inf
    while simulator.step(at + WATCHED, True):
        right = all(abs(agent.protocol.estimate - mean) <= PRECISION for agent, mean in means)
        right_since = min(right_since, simulator.now) if right else math.inf
    return (right_since - at) / QUIET


def row(seeds: range, protocol: str, history: str, loss: float) -> dict[str, Any]:
    times = [time_to_heal(protocol, history, loss, seed) for seed in seeds]
    figures = {"median": median(times), "worst": max(times), "seed": seeds[np.argmax(times)]}
    return {"protocol": protocol, "history": history, "loss": loss} | figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=200)
    parser.add_argument("protocols", nargs="*", default=["healing-tree", "cha", "aha"])
    given = parser.parse_args()
    cases = [(p, h, loss) for p in given.protocols for h in HISTORIES for loss in (0.0, 0.25)]
    with ProcessPoolExecutor() as pool:
        rows = pool.map(partial(row, range(1, given.seeds + 1)), *zip(*cases, strict=True))
        show(list(rows))
