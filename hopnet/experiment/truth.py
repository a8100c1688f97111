"""What is so at one moment of a run: who is up, what they read, and which links join them."""

import math

import numpy as np

from hopnet.network.faults import Event, Faults
from hopnet.network.graph import Floats, Graph, Ints, parts
from hopnet.network.medium import Medium
from hopnet.network.recording import Recording


class GroundTruth:
    def __init__(
        self, graph: Graph, readings: Floats, faults: Faults, recording: Recording | None
    ) -> None:
        self._graph = graph
        self.medium = Medium(faults, recording.first_delivery() if recording else None)
        self.readings = readings.copy()
        self.alive = np.ones(graph.size, dtype=bool)
        self.lives = [0] * graph.size
        self._joined = np.ones(len(graph.links), dtype=bool)
        self._rows: dict[tuple[int, ...], int] = {}
        self._look_at_links()
        self._find_parts()

    @property
    def links(self) -> Ints:
        """The links that work both ways between nodes that are up."""
        links = self._graph.links
        return links[self._joined & self.alive[links].all(axis=1)]

    def apply(self, event: Event) -> None:
        if event.action in ("reading", "readings"):
            values = event.value if event.recorded else [event.value]
            for node, value in zip(event.nodes, values, strict=True):
                self.readings[node] = value
            self._find_targets()
            return
        if not self.medium.apply(event):
            node = event.nodes[0]
            self.alive[node] = event.action in ("restart", "resume")
            self.lives[node] += event.action == "restart"
        elif event.action in ("network", "node"):  # neither can cut a link
            return
        elif event.action == "partition":  # quicker than to look at each link
            inside = np.isin(self._graph.links, event.nodes)
            self._joined &= inside[:, 0] == inside[:, 1]
        elif not event.action.startswith("link"):
            self._look_at_links()
        elif not self._look_at(event.ways):
            return
        self._find_parts()

    def _look_at_links(self) -> None:
        links, medium = self._graph.links, self.medium
        self._joined[:] = medium.whole or [medium.joins(*link) for link in links.tolist()]

    def _look_at(self, ways: list[tuple[int, int]]) -> bool:
        """Look at these links alone, and say whether any has come or gone."""
        if not self._rows:
            ends = np.sort(self._graph.links).tolist()
            self._rows = {tuple(link): row for row, link in enumerate(ends)}
        rows = [self._rows[min(way), max(way)] for way in ways]
        before = self._joined[rows]
        self._joined[rows] = [self.medium.joins(*way) for way in ways]
        return not np.array_equal(before, self._joined[rows])

    def _find_parts(self) -> None:
        labels = parts(self._graph.size, self.links)
        self.parts = len(np.unique(labels[self.alive]))
        order = np.argsort(labels, kind="stable")
        self._members = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
        self._find_targets()

    def _find_targets(self) -> None:
        """`targets` holds the mean of each node's part. It is replaced, never changed."""
        table = self.readings.reshape(self._graph.size, -1)
        targets = np.empty_like(table)
        for members in self._members:
            targets[members] = [math.fsum(column) / len(members) for column in table[members].T]
        self.targets = targets.reshape(self.readings.shape)
