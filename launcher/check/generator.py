"""Random schedules. Each depends only on its seed and on the `Space` that it is drawn from.

A schedule uses only some of the faults allowed, since one fault often hides what another would
show. Most are small and short: bugs seldom need many nodes, and small schedules are cheap. A few
have a long history in place of their events.
"""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

from launcher.check import local_faults
from launcher.check.histories import SHARE, draw_history
from launcher.check.schedule import RANGE, Link, Schedule, Track
from launcher.scenario.schema import Document

FAULTS = (
    "delay",
    "loss",
    "duplicate",
    "clocks",
    "reading",
    "crash",
    "restart",
    "pause",
    "partition",
    "link",
)
MOVEMENT = "movement"  # only on request
_EVENTS = ("reading", "crash", "restart", "pause", "partition", "link")
# Seconds, and datagrams from each node. Idle time is cheap only if the protocol is quiet in it.
HOLD, _LONG_HOLD = (15.0, 100), (120.0, 6000)
_SMALL = 10
_SIZES = (2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 6, 6, 7, 8, _SMALL)


@dataclass(frozen=True)
class Space:
    protocol: Mapping[str, Any] = field(default_factory=dict)  # the scenario's table
    faults: tuple[str, ...] = FAULTS
    tolerance: float = 1e-6
    nodes: int = _SMALL  # the most
    columns: int = 0  # of vector readings
    within: float | None = None  # the longest time to heal that passes
    histories: float = SHARE  # of the schedules
    radio: Mapping[str, Any] = field(default_factory=dict)  # the scenario's table, if any


def draw(seed: int, space: Space) -> Schedule:
    schedule = _Draw(seed, space).schedule()
    # Streams of their own, so that the rest of a schedule is the same with these and without.
    rng, tables = random.Random(f"local {seed}"), schedule.tables
    if rng.random() < local_faults.SHARE:
        span = max((event["at"] for event in tables["event"]), default=1.0)
        more = local_faults.draw_local_faults(rng, space.faults, schedule.links, span)
        tables["event"] = sorted(tables["event"] + more, key=lambda event: event["at"])
    rng = random.Random(f"history {seed}")
    if rng.random() < space.histories:
        history = draw_history(rng, space.faults, schedule.links, tables["network"])
        tables["event"] = history or tables["event"]
    return schedule


class _Draw:
    def __init__(self, seed: int, space: Space) -> None:
        self.seed, self.space = seed, space
        self.rng = rng = random.Random(seed)
        self.faults = [fault for fault in space.faults if rng.random() < 0.6] or space.faults
        self.size = min(rng.choice(_SIZES), space.nodes)
        self.amplitude = 5.0
        self.precision = space.protocol.get("precision")
        if space.nodes > _SMALL and rng.random() < 0.06:
            self.size = round(_SMALL * (space.nodes / _SMALL) ** rng.uniform(0, 1.1))
            self.size = min(self.size, space.nodes)
        if self.precision and (self.size > _SMALL or rng.random() < 0.5):
            # What a node takes for too small to matter shows best among readings that are close.
            self.amplitude = self.precision * rng.choice([1, 2, 5])
        self.bridges: list[Link] = []
        self.tracks: list[Track] | None = None
        self.links = self._move() if MOVEMENT in self.faults else self._links()

    def schedule(self) -> Schedule:
        rng = self.rng
        readings = [self._reading() for _ in range(self.size)]
        if rng.random() < 0.3:
            readings.sort()  # along a path, a slope: each step is small and their sum is not
        network = self._network()
        slowest = network.get("delay", 0) + network.get("jitter", 0)
        events = self._events(stretch=1 + 30 * slowest)
        span = events[-1]["at"] if events else 1.0
        events += self._weather(span, network) + self._drift(readings, events, span)
        tables = {
            "seed": self.seed,
            "engine": "sim",
            "protocol": dict(self.space.protocol),
            "topology": {},
            "readings": {"values": readings},
            "network": network,
            "clocks": self._clocks(),
            "link": self._special_links(),
            "event": sorted(events, key=lambda event: event["at"]),
            "stop": {"tolerance": self.space.tolerance},
            **({"radio": dict(self.space.radio)} if self.space.radio else {}),
        }
        hold, datagrams = _LONG_HOLD if self.seed % 50 == 1 else HOLD
        hold += 200 * slowest
        return Schedule(self.links, tables, hold, datagrams, self.tracks, self.space.within)

    def _links(self) -> list[Link]:
        rng, size = self.rng, self.size
        shape = rng.random()
        if shape < (0.5 if self.precision and size > _SMALL else 0.1):
            return [(node, node + 1) for node in range(size - 1)]
        if shape > 0.85 and 3 < size <= (_SMALL if self.precision else 6):
            half = rng.randint(2, size - 2)
            self.bridges = [(rng.randrange(half), rng.randrange(half, size))]
            return sorted([*self._mesh(range(half)), *self._mesh(range(half, size)), *self.bridges])
        return sorted(self._mesh(range(size)))

    def _move(self) -> list[Link]:
        """Nodes start as one network, and some then walk or dart about and may end up apart."""
        rng = self.rng
        places = [(0.0, 0.0)]
        while len(places) < self.size:
            (x, y), angle = rng.choice(places), rng.uniform(0, math.tau)
            distance = RANGE * rng.uniform(0.5, 0.95)
            places.append((x + distance * math.cos(angle), y + distance * math.sin(angle)))
        self.tracks = [[(0.0, round(x, 3), round(y, 3))] for x, y in places]
        for track in rng.sample(self.tracks, rng.randint(1, self.size)):
            for _ in range(rng.randint(1, 3)):
                at = track[-1][0] + rng.choice([0.05, 1, 8]) * rng.uniform(0.2, 1)
                x, y = (centre + RANGE * rng.uniform(-0.8, 0.8) for centre in rng.choice(places))
                track.append((round(at, 3), round(x, 3), round(y, 3)))
        return [
            (one, other)
            for one, other in combinations(range(self.size), 2)
            if math.dist(places[one], places[other]) < 0.99 * RANGE
        ]

    def _mesh(self, nodes: range) -> set[Link]:
        """A random tree and some more links, with nothing to be told from the nodes' numbers."""
        rng = self.rng
        order = rng.sample(nodes, len(nodes))
        pairs = [[node, rng.choice(order[:place])] for place, node in enumerate(order) if place]
        pairs += [rng.sample(nodes, 2) for _ in range(rng.randint(0, 2 * len(nodes)))]
        return {(min(pair), max(pair)) for pair in pairs}

    def _reading(self) -> Any:
        values = [self.amplitude * self.rng.uniform(-1, 1) for _ in range(self.space.columns or 1)]
        return values if self.space.columns else values[0]

    def _direction(self) -> Document:
        one, other = self.rng.sample(self.rng.choice(self.links), 2)
        return {"from": one, "to": other}

    def _network(self) -> Document:
        rng, table = self.rng, dict[str, Any]()
        if "delay" in self.faults:
            table["delay"] = delay = rng.choice([0.001, 0.01, 0.05])
            if jitter := round(delay * rng.choice([0, 0.5, 1, 3]), 4):
                table["jitter"] = jitter
                if rng.random() < 0.4:
                    table["jitter_shape"] = rng.choice(["normal", "pareto"])
        if "loss" in self.faults:
            table["loss"] = rng.choice([0.02, 0.1, 0.1, 0.3, 0.3, 0.5])
            if rng.random() < 0.3:
                # Long bursts that come often look like deaths, and no agreement could last.
                table["burst"] = rng.choice([2, 4, 8 if table["loss"] <= 0.1 else 3])
        if "duplicate" in self.faults:
            table["duplicate"] = rng.choice([0.1, 0.5])
        return table

    def _clocks(self) -> Document:
        if "clocks" not in self.faults:
            return {}
        offset, drift = self.rng.choice([0, 0.2, 1e5]), self.rng.choice([0, 100, 50_000])
        return {"offset": offset, "drift_ppm": drift}

    def _special_links(self) -> list[Document]:
        rng = self.rng
        if self.bridges and "loss" in self.faults:
            ((one, other),) = self.bridges
            return [
                {"from": sender, "to": receiver, "loss": rng.choice([0.5, 0.7, 0.85])}
                for sender, receiver in ((one, other), (other, one))
            ]
        kinds = {"link": {"loss": 1.0}, "loss": {"loss": 0.6}, "delay": {"delay": 0.2}}
        fault = rng.choice([*kinds, "", ""])
        return [self._direction() | kinds[fault]] if fault in self.faults else []

    def _events(self, stretch: float) -> list[Document]:
        """Gaps range from none to enough for nodes to give up a neighbour, at `stretch` slower."""
        rng, faults = self.rng, self.faults
        kinds = [fault for fault in faults if fault in _EVENTS]
        events: list[Document] = []
        at = 0.0
        stopped: set[int] = set()
        ends: list[Document] = []  # the events that would undo what has happened
        count = rng.randint(0, 6) if kinds else 0
        # A node that never comes back has crashed, which only that fault allows.
        while len(events) < count or (stopped and "crash" not in faults):
            at = round(at + rng.choice([0.002, 0.05, 1, 10 * stretch]) * rng.random(), 4)
            if ends and (len(events) >= count or rng.random() < 0.45):
                event = ends.pop(rng.randrange(len(ends)))
                stopped.discard(event.get("node", -1))
            else:
                running = [node for node in range(self.size) if node not in stopped]
                event, end = self._event(rng.choice(kinds), running)
                if event["action"] in ("crash", "pause"):
                    if len(running) == 1:
                        count -= 1
                        continue
                    stopped.add(event["node"])
                ends += [end] if end else []
            events.append({"at": at} | event)
        return events

    def _event(self, fault: str, running: list[int]) -> tuple[Document, Document | None]:
        """An event of this fault, and the one that may end it."""
        rng = self.rng
        node = rng.choice(running)
        restart = {"action": "restart", "node": node}
        match fault:
            case "reading":
                node = rng.randrange(self.size)
                return {"action": "reading", "node": node, "value": self._reading()}, None
            case "restart" if rng.random() < 0.5:
                return restart, None
            case "crash" | "restart":
                end = restart if "restart" in self.faults else None
                return {"action": "crash", "node": node}, end
            case "pause":
                return {"action": "pause", "node": node}, {"action": "resume", "node": node}
            case "partition":
                side = sorted(rng.sample(range(self.size), rng.randint(1, self.size - 1)))
                return {"action": "partition", "nodes": side}, {"action": "heal"}
        link = self._direction() | {"one_way": rng.random() < 0.5}
        return {"action": "link-down"} | link, {"action": "link-up"} | link

    def _weather(self, span: float, network: Document) -> list[Document]:
        """The whole network's faults get worse for a while, up to a blackout, and then ease."""
        rng = self.rng
        worse: list[Document] = [{"loss": 0.5}, {"loss": 1.0}, {"loss": 0.9, "burst": 10}]
        worse += [] if "burst" in network else [{"loss": 0.9}]
        eased = {"loss": rng.choice([0.0, 0.2])}
        spell = rng.choice(worse)
        spells: dict[str, tuple[Document, Document]] = {
            "loss": (spell, eased | ({"burst": 2} if "burst" in spell else {})),
            "delay": ({"delay": rng.choice([0.02, 0.1])}, {"delay": rng.choice([0.0, 0.001])}),
            "duplicate": ({"duplicate": 1.0}, {"duplicate": 0.1}),
        }
        allowed = [pair for fault, pair in spells.items() if fault in self.faults]
        if not allowed or rng.random() > 0.2:
            return []
        times = sorted(round(span * rng.random(), 4) for _ in range(2))
        return [
            {"at": at, "action": "network"} | change
            for at, change in zip(times, rng.choice(allowed), strict=True)
        ]

    def _drift(self, readings: list[Any], events: list[Document], start: float) -> list[Document]:
        """Changes that are each too small to matter, and together move the mean by what does."""
        rng = self.rng
        if "reading" not in self.faults or self.space.columns or self.size > 2 * _SMALL:
            return []
        if rng.random() > (0.2 if self.precision else 0.03):
            return []
        values = dict(enumerate(readings)) | {e["node"]: e["value"] for e in events if "value" in e}
        nodes = rng.sample(range(self.size), rng.choice([1, self.size]))
        part = rng.choice([0.05, 0.2, 0.5])
        step, gap = rng.choice([-1, 1]) * part * self.space.tolerance, rng.choice([0.002, 0.05])
        drift = []
        for number in range(1, min(150, round(2 * self.size / part))):
            node, at = rng.choice(nodes), round(start + number * gap, 4)
            values[node] += step
            drift.append({"at": at, "action": "reading", "node": node, "value": values[node]})
        return drift
