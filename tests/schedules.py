"""Random networks, faults and events, and a check of a protocol in shares against them.

`check(seed)` raises AssertionError if a node's books are ever wrong or the final mean is. The
property test and the long campaign in benchmarks/ both use it.
"""

import math
import random
from dataclasses import replace

import networkx as nx
import numpy as np

from hopnet.graph import Graph
from hopnet.protocols.shares.books import HISTORY
from hopnet.protocols.shares.link import ACKS
from hopnet.sim import Simulator
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate

TOLERANCE = 1e-9
GLITCH = 1e12


def schedule(seed, protocol="cha"):
    """Return a connected networkx graph and a scenario's tables to go with it."""
    rng = random.Random(seed)
    size = rng.randint(2, 10)
    graph = nx.Graph((node, rng.randrange(node)) for node in range(1, size))
    graph.add_edges_from(rng.sample(range(size), 2) for _ in range(rng.randint(0, 2 * size)))
    vectors = rng.random() < 0.1

    def reading():
        return [rng.uniform(-5, 5), rng.random()] if vectors else rng.uniform(-5, 5)

    def direction():
        return dict(zip(("from", "to"), rng.sample(rng.choice(list(graph.edges)), 2), strict=True))

    delay = rng.choice([0, 0.001, 0.01, 0.05])
    links = [direction() | rng.choice([{"loss": 1}, {"loss": 0.6}, {"delay": 0.2}])]
    tables = {
        "seed": seed,
        "engine": "sim",
        "protocol": {"name": protocol},
        "readings": {"values": [reading() for _ in range(size)]},
        "network": {
            "delay": delay,
            "jitter": delay * rng.choice([0, 0.5, 1, 3]),
            "loss": rng.choice([0, 0, 0.1, 0.3, 0.5]),
            "duplicate": rng.choice([0, 0.1, 0.5]),
        },
        "clocks": {"offset": rng.choice([0, 0.2, 1e5]), "drift_ppm": rng.choice([0, 100, 50_000])},
        "link": links[: rng.randint(0, 1)],
        "event": [],
    }
    if rng.random() < 0.2:
        # Far too hasty for the network, so that live neighbours are given up for dead.
        tables["protocol"] |= {"patience": 0.03, "keepalive": 0.1, "probes": 4}
    at, stopped = 0.0, {}
    for _ in range(rng.randint(0, 6)):
        at += rng.choice([0.002, 0.05, 1, 10]) * rng.random()
        node = rng.randrange(size)
        action = rng.choice(
            ["crash", "pause", "wake", "wake", "reading", "partition", "heal", "link"]
        )
        if action == "wake":
            node = rng.choice([*stopped] or [node])
            action = "resume" if stopped.pop(node, None) == "pause" else "restart"
        event = {"node": node}
        if action in ("crash", "pause"):
            if node in stopped or len(stopped) == size - 1:
                continue
            stopped[node] = action
        elif action == "reading":
            event["value"] = reading()
        elif action == "partition":
            event = {"nodes": rng.sample(range(size), rng.randint(1, size - 1))}
        elif action == "heal":
            event = {}
        elif action == "link":
            action = rng.choice(["link-down", "link-down", "link-up"])
            event = direction() | {"one_way": rng.random() < 0.5}
        tables["event"].append({"at": at, "action": action, **event})
    if rng.random() < 0.1 and not vectors:
        glitch = {"action": "reading", "node": rng.randrange(size)}
        tables["event"].append({"at": at, **glitch, "value": GLITCH})
        tables["event"].append({"at": at + 3 * rng.random(), **glitch, "value": reading()})
    # Hold on after agreement, so that an answer which is right only in passing does not count.
    tables["stop"] = {"tolerance": TOLERANCE, "hold": 15, "timeout": 20_000}
    return graph, tables


def expected_means(graph, tables):
    """Node -> the mean that it should end on, worked out from the scenario alone."""
    readings = dict(enumerate(tables["readings"]["values"]))
    stopped, down, sides = set(), set(), []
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
        else:
            pair = (event["from"], event["to"])
            pairs = {pair} if event["one_way"] else {pair, pair[::-1]}
            down = down | pairs if action == "link-down" else down - pairs
    left = graph.copy()
    left.remove_edges_from(down)
    left.remove_edges_from((x["from"], x["to"]) for x in tables["link"] if x.get("loss") == 1)
    left.remove_edges_from(
        (a, b) for a, b in graph.edges if any((a in side) != (b in side) for side in sides)
    )
    left.remove_nodes_from(stopped)
    return {
        node: np.mean([readings[member] for member in part], axis=0)
        for part in nx.connected_components(left)
        for node in part
    }


class Auditor:
    """Looks at a node's books after every message and timer that it handles."""

    def __init__(self, protocol, rounding):
        self._rounding = rounding
        self._plain = protocol != "aha"
        self._numbers = {}
        self.steps = 0

    def __call__(self, now, agents):
        for agent in agents:
            self.steps += 1
            node, books = agent.protocol, agent.protocol.books
            up = [link for link in node.links if link.up]
            mass = sum((link.inbound for link in up), node.reading)
            total = 1 + sum(1 / link.degree for link in up)
            assert abs(node.estimate - mass / total) < self._rounding, (
                "the estimate is not what is held"
            )
            assert len(books.history) <= HISTORY
            assert all((books.codes[link.index] < ACKS) == link.up for link in node.links)
            if self._numbers.setdefault(books, books.number) != books.number and self._plain:
                self._numbers[books] = books.number
                lent = sum(books.outbound[link.index] for link in up)
                kept = (1 - len(up) / len(node.links)) * node.estimate
                assert abs(lent + kept - node.reading) < self._rounding, (
                    "shares do not sum to the reading"
                )


def check(seed, protocol="cha"):
    """Run one schedule and return the number of steps audited."""
    graph, tables = schedule(seed, protocol)
    ids = [str(node) for node in range(len(graph))]
    experiment = prepare(validate(tables), Graph(ids, np.array(graph.edges))).experiment
    glitched = any(event.get("value") == GLITCH for event in tables["event"])
    auditor = Auditor(protocol, rounding=1e-11 * (GLITCH if glitched else 1))
    simulator = Simulator(replace(experiment, traced=False), auditor)
    cause = simulator.run()
    assert not cause, cause
    for node, mean in expected_means(graph, tables).items():
        estimate = simulator.driver.agents[node].protocol.estimate
        error = np.abs(np.array([*estimate] if np.ndim(mean) else estimate) - mean).max()
        assert error <= TOLERANCE + math.ulp(8), f"node {node} is {error:g} from the mean"
    return auditor.steps
