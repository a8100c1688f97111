"""Run folders for the tests of results and reports."""

from dataclasses import replace

import numpy as np

from hopnet.experiment import Experiment
from hopnet.experiment.outcome import Frame, Outcome, Sample
from hopnet.network.graph import Graph
from hopnet.network.recording import LinkChanges, Movement, ReadingChanges, Recording
from hopnet.sim import simulate
from launcher.runs.folder import create_folder
from launcher.runs.summary import summarise
from launcher.runs.writing import save_outcome, save_start
from tests.support import experiment

AWKWARD_NAMES = [
    "<script>",
    "</script><img src=x onerror=alert(1)>",
    "<!--",
    "=1+1",
    r"$\nonsense$",
    '$data, "quoted"\n\x1b[31m',
    "東京 \ud800",
    "007",
]


def save(out, run, outcome, engine="sim", scenario="seed = 1\n"):
    folder = create_folder(out)
    save_start(folder, scenario, run.graph)
    save_outcome(folder, summarise(engine, run, outcome), run, outcome)
    return folder


def eventful():
    """A simulated ring with awkward names, a cut link, a partition and a crash."""
    run = experiment(
        topology={"kind": "cycle", "nodes": len(AWKWARD_NAMES)},
        event=[
            {"at": 1, "action": "link-down", "from": "3", "to": "4"},
            {"at": 2, "action": "partition", "nodes": ["0", "1", "6"]},
            {"at": 3, "action": "reading", "node": "5", "value": -2.5},
            {"at": 4, "action": "heal"},
            {"at": 5, "action": "crash", "node": "3"},
        ],
    )
    run = replace(run, graph=replace(run.graph, ids=AWKWARD_NAMES))
    return run, simulate(run)


def walking():
    """Node 2 walks from beside node 0 to beside node 1 in 10 s. A reading rises at 5 s."""
    run = experiment(
        topology={"kind": "complete"}, readings={"values": [0, 3, 6]}, stop={"after": 12}
    )
    ways = [(0, 0, 1, 1), (0, 0, 2, 1), (4, 1, 2, 0.3), (6, 1, 2, 1), (7, 0, 2, 0), (20, 0, 1, 0)]
    rows = sorted([*ways, *((at, b, a, share) for at, a, b, share in ways)])
    times, senders, receivers, shares = map(np.array, zip(*rows, strict=True))
    points = np.array([[0.0, 0], [4, 0], [0, 2], [4, 2]])
    recording = Recording(
        20.0,
        ReadingChanges(np.array([5.0]), np.array([1]), np.array([9.0])),
        LinkChanges(times.astype(float), senders, receivers, shares),
        Movement(np.array([0, 1, 2, 4]), np.array([0.0, 0, 0, 10]), points),
    )
    run = replace(run, recording=recording)
    return run, simulate(run)


def captured(**tables):
    """A path of three nodes, on which node 0 never hears node 1."""
    link = [{"from": 1, "to": 0, "loss": 1}]
    tables = {"protocol": {"name": "push-sum", "period": 1}, "stop": {"after": 20}, **tables}
    run = experiment(topology={"kind": "path", "nodes": 3}, link=link, **tables)
    run = replace(run, graph=replace(run.graph, ids=AWKWARD_NAMES[4:7]), capture=True)
    return run, simulate(run)


def halving(readings, times=range(12), **changes):
    """A made-up run on a path, in which every error halves at each of the given times."""
    readings = np.array(readings, dtype=float)
    size = len(readings)
    links = np.column_stack([np.arange(size - 1), np.arange(1, size)])
    graph = Graph([str(node) for node in range(size)], links)
    targets = np.broadcast_to(readings.mean(axis=0), readings.shape)
    frames = [
        Frame(float(at), step * size, targets + (readings - targets) * 0.5**step, targets)
        for step, at in enumerate(times)
    ]
    trace = [Sample(f[0], f[1], f[1], abs(f.estimates - targets).max(), 0.0) for f in frames]
    counts = np.arange(size) + 1
    outcome = Outcome(
        "converged",
        readings,
        frames[-1].estimates,
        targets,
        np.ones(size, dtype=bool),
        frames[-1].transmissions,
        frames[-1].seconds,
        counts,
        2 * counts,
        30 * counts,
        trace=trace,
        frames=frames,
    )
    return Experiment(graph, readings, "cha", {}), replace(outcome, **changes)


def unusual():
    """Runs at the edges of what an engine can hand back."""
    nothing = {"trace": [], "frames": [], "seconds": 0.0, "transmissions": 0}
    unknown = np.full(3, np.nan)
    diverged = np.array([np.inf, np.nan, -1e308])
    return {
        "vectors": halving([[0, 10], [1, 20], [2, 60]]),
        "no-clock": halving([0, 1, 2], [0] * 12),
        "huge-clock": halving([0, 1, 2], [0, *np.logspace(-3, 12, 11)]),
        "equal": halving([1e9, 1e9], [0]),
        "failed": halving([0, 1, 2], status="failed", cause="<b>", estimates=unknown, **nothing),
        "interrupted": halving([0, 1, 2], status="interrupted", **nothing),
        "diverged": halving([0, 1, 2], status="not-converged", estimates=diverged),
        "all-down": halving([0, 1, 2], alive=np.zeros(3, dtype=bool), parts=0),
    }
