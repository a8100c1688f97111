"""The picture of a network: where its nodes are, which links are drawn, and how both change."""

from dataclasses import replace

import numpy as np

from hopnet.network.graph import Floats, Graph, Ints
from hopnet.network.recording import Movement, Recording
from launcher.report import playback
from launcher.report.placement import fit, place
from launcher.runs.recording import LinkHistory

MAX_LINKS = 60_000  # this bounds a page's size and the time to draw it


class Layout:
    def __init__(self, graph: Graph, recording: Recording | None, moments: Floats) -> None:
        """A recording is followed up to the last of `moments`, and thinned to them if need be."""
        self.graph = graph
        drawn = np.arange(len(graph.links))
        if len(drawn) > MAX_LINKS:
            drawn = np.random.default_rng(0).choice(len(drawn), MAX_LINKS, replace=False)
        self.links = graph.links[drawn]
        self.tracks: Movement | None = None
        self.link_changes: LinkHistory | None = None
        if recording and recording.links:
            self.link_changes = playback.changes(graph, recording.links, drawn, moments)
        if recording and recording.movement:
            tracks = playback.tracks(recording.movement, moments[-1])
            self.tracks = replace(tracks, points=fit(tracks.points))
            self.positions, self.own_positions = self.tracks.points[tracks.starts[1:] - 1], True
        else:
            self.positions, self.own_positions = place(graph, self.links)

    @property
    def final_links(self) -> Ints:
        if not self.link_changes:
            return self.links
        levels = np.zeros(len(self.links))
        levels[self.link_changes.links] = self.link_changes.levels  # the last assignment wins
        return self.links[levels > 0]
