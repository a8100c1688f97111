"""A recording's movement and links, cut to the run's length and to a size that a page can hold."""

from itertools import pairwise

import numpy as np

from hopnet.network.graph import Floats, Graph, Ints
from hopnet.network.recording import LinkChanges, Movement
from launcher.runs.recording import LinkHistory, link_history

LEVELS = 4  # of a link's quality, besides 0
MAX_WAYPOINTS = 200_000
MAX_CHANGES = 300_000


def tracks(movement: Movement, end: float) -> Movement:
    """Each node's way from 0 to `end`, with a point at both."""
    room = max(2, MAX_WAYPOINTS // (len(movement.starts) - 1))
    times, points = [], []
    for first, last in pairwise(movement.starts.tolist()):
        known, places = movement.times[first:last], movement.points[first:last]
        inner = (known > 0) & (known < end)
        fits = inner.sum() + 2 <= room
        at = np.concatenate([[0], known[inner], [end]]) if fits else np.linspace(0, end, room)
        way = np.column_stack([np.interp(at, known, axis) for axis in places.T])
        if fits:
            way[1:-1] = places[inner]  # a jump is two points at one time
        times.append(at)
        points.append(way)
    starts = np.cumsum([0, *map(len, times)])
    return Movement(starts, np.concatenate(times), np.concatenate(points))


def changes(graph: Graph, recorded: LinkChanges, drawn: Ints, frames: Floats) -> LinkHistory:
    """The changes of the links in the rows `drawn`, which are numbered by their place there.

    Too many are gathered to the frames' times, and then to fewer and fewer of those.
    """
    times, links, levels = link_history(graph, recorded, LEVELS)
    place = np.full(len(graph.links), -1)
    place[drawn] = np.arange(len(drawn))
    kept = (place[links] >= 0) & (times <= frames[-1])
    history = LinkHistory(times[kept], place[links[kept]], levels[kept])
    moments = np.union1d(frames, [0])
    while len(history.times) > MAX_CHANGES:
        history = history._replace(times=moments[np.searchsorted(moments, history.times)])
        history = history.distinct()
        moments = np.union1d(moments[::2], moments[-1:])
    order = np.argsort(history.times, kind="stable")
    return LinkHistory(history.times[order], history.links[order], history.levels[order])
