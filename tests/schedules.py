"""The project's own use of `hopnet check`: harder schedules, and a stricter judge.

`check(seed, protocol)` raises AssertionError if the protocol fails as it would under `hopnet
check`, if a node's books are ever wrong, or if the final means differ from those worked out here.
The property tests and the long campaign in benchmarks/ both use it.
"""

import math
import random
from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np

from hopnet import protocols
from launcher.check.generator import FAULTS, MOVEMENT, Space, draw
from launcher.check.histories import SHARE
from launcher.check.schedule import RANGE
from launcher.check.trial import Failure, Trial
from tests.audit import IN_SHARES, Auditor

TOLERANCE = 1e-9
GLITCH = 1e12
UNLUCKY = 1e-6  # the chance that a poor link stays unfound for all of the time allowed
# Far too hasty for the network, so that live neighbours are given up for dead.
HASTY = {"patience": 0.03, "keepalive": 0.1, "probes": 4}


def time_allowed(schedule):
    """From docs/protocols.md: two silences at the ceiling, and finding the poorest link again."""
    settings, tables = schedule.prepare().experiment.settings, schedule.tables
    quiet, probing = settings["quiet"], 20 * settings["probes"] * settings["patience"]
    ceiling = 4 * quiet + 3 * settings["keepalive"] + probing
    spells = [event for event in tables["event"] if "loss" in event]
    weather = [tables["network"], *(event for event in spells if event["action"] == "network")]
    links = [*tables["link"], *(event for event in spells if event["action"] == "link")]
    losses = [each.get("loss", 0) for each in (weather[-1], *links)]
    quality = (1 - max(loss for loss in losses if loss < 1)) ** 2
    tries = math.log(UNLUCKY) / math.log1p(-quality) if quality < 1 else 1
    if settings.get("audience") == "family":  # only one keep-alive in so many goes to all
        tries *= schedule.graph.degrees.max()
    return float(2 * ceiling + tries * quiet)


def sleeping(seed):
    sleep = random.Random(f"sleep {seed}").choice([0.01, 0.05, 0.25, 1.2])
    return {"kind": "802.15.4", "packed": True, "sleep": sleep}


def timed_schedule(seed, protocol, asleep=False):
    """Just what `hopnet check` draws, with the `--within` that its own parameters call for."""
    drawn = draw(seed, Space({"name": protocol}, radio=sleeping(seed) if asleep else {}))
    return replace(drawn, within=time_allowed(drawn))


def schedule(
    seed,
    protocol="cha",
    nodes=10,
    precision=False,
    moving=False,
    histories=SHARE,
    packed=False,
    asleep=False,
):
    """`nodes` is the most that a network has. `precision` draws one for the protocol.

    With `moving`, most networks move, and most nodes have to discover their neighbours.
    """
    rng = random.Random(f"campaign {seed}")
    table, tolerance = {"name": protocol}, TOLERANCE
    if precision:
        table["precision"] = tolerance = float(f"{10 ** rng.uniform(-6, 0):.2g}")
    columns = 2 if rng.random() < 0.1 else 0
    faults = (*FAULTS, MOVEMENT) if moving else FAULTS
    radio = {"kind": "802.15.4", "packed": True} if packed else {}
    radio = sleeping(seed) if asleep else radio
    space = Space(table, faults, tolerance, nodes, columns, histories=histories, radio=radio)
    drawn = draw(seed, space)
    tables = drawn.tables
    if moving:
        tables["topology"]["discover"] = not drawn.tracks or rng.random() < 0.85
    tables["stop"]["timeout"] = 20_000
    if (
        rng.random() < 0.2 and not asleep and drawn.size <= 10 and len(tables["link"]) < 2
    ):  # no poor bridge
        taken = protocols.load(protocol).parameters
        tables["protocol"] |= {key: value for key, value in HASTY.items() if key in taken}
        for event in tables["event"]:
            event["at"] /= 5
        # Such nodes may part again at any time, so only a short spell of agreement is asked.
        drawn = replace(drawn, hold_datagrams=5)
    if rng.random() < 0.1 and not columns and drawn.size <= 10:
        at = max((event["at"] for event in tables["event"]), default=0.0)
        glitch = {"action": "reading", "node": rng.randrange(drawn.size)}
        tables["event"].append({"at": at, **glitch, "value": GLITCH})
        tables["event"].append({"at": at + 3 * rng.random(), **glitch, "value": rng.random()})
    return drawn


def expected_means(schedule):
    """Node -> the mean that it should end on, worked out from the scenario alone."""
    graph, tables = nx.Graph(schedule.links), schedule.tables
    if schedule.tracks:
        ends = [track[-1][1:] for track in schedule.tracks]
        graph = nx.empty_graph(len(ends))
        pairs = combinations(range(len(ends)), 2)
        graph.add_edges_from((a, b) for a, b in pairs if math.dist(ends[a], ends[b]) <= RANGE)
    readings = dict(enumerate(tables["readings"]["values"]))
    stopped, down, sides = set(), set(), []
    dead = {(each["from"], each["to"]) for each in tables["link"] if each.get("loss") == 1}
    for event in tables["event"]:
        action = event["action"]
        if action == "reading":
            readings[event["node"]] = event["value"]
        elif action in ("crash", "pause"):
            stopped.add(event["node"])
        elif action in ("restart", "resume"):
            stopped.discard(event["node"])
        elif action in ("partition", "heal"):
            sides = [*sides, set(event["nodes"])] if action == "partition" else []
        elif action in ("link-down", "link-up"):
            pair = (event["from"], event["to"])
            pairs = {pair} if event["one_way"] else {pair, pair[::-1]}
            down = down | pairs if action == "link-down" else down - pairs
        elif action == "link" and event.keys() & {"loss", "reset"}:  # which is never total
            dead.discard((event["from"], event["to"]))
    left = graph.copy()
    left.remove_edges_from(down | dead)
    left.remove_edges_from(
        (a, b) for a, b in graph.edges if any((a in side) != (b in side) for side in sides)
    )
    left.remove_nodes_from(stopped)
    return {
        node: np.mean([readings[member] for member in part], axis=0)
        for part in nx.connected_components(left)
        for node in part
    }


def examine(schedule):
    """Return the failure, if there is one, and the number of steps taken or audited."""
    tables = schedule.tables
    name, tolerance = tables["protocol"]["name"], tables["stop"]["tolerance"]
    glitched = any(event.get("value") == GLITCH for event in tables["event"])
    auditor = Auditor(name, rounding=1e-11 * (GLITCH if glitched else 1))
    trial = Trial(schedule, observe=auditor if name in IN_SHARES else None)
    try:
        if failure := trial.run():
            return failure, 0
        for node, mean in expected_means(schedule).items():
            estimate = trial.simulator.driver.agents[node].protocol.estimate
            error = np.abs(np.array([*estimate] if np.ndim(mean) else estimate) - mean).max()
            assert error <= tolerance + math.ulp(8), f"node {node} is {error:g} from the mean"
    except AssertionError as error:
        return Failure("exception", f"audit: {error}", trial.simulator.now + 1, "audit"), 0
    return None, auditor.steps or trial.simulator.driver.deliveries


def check(seed, protocol="cha", **options):
    """Run one schedule and return the number of steps audited."""
    failure, steps = examine(schedule(seed, protocol, **options))
    assert not failure, f"{failure.kind}: {failure.cause}"
    return steps
