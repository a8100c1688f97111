"""A run's recording: what it does to each link, and how recording.npz keeps it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hopnet.experiment import Experiment
from hopnet.network.graph import Floats, Graph, Ints
from hopnet.network.recording import LinkChanges, Movement, ReadingChanges, Recording
from launcher.runs.folder import replacing

_PARTS = {"readings": ReadingChanges, "links": LinkChanges, "movement": Movement}


class LinkHistory(NamedTuple):
    """Each change of a link's level, which is 0 until its first. Sorted by link, then time."""

    times: Floats
    links: Ints  # rows of the graph's links
    levels: Floats

    def distinct(self) -> "LinkHistory":
        """Keep a link's last row at each time, and only if it changes the level."""
        last = (np.diff(self.links, append=-1) != 0) | (np.diff(self.times, append=-1) != 0)
        times, links, levels = self.times[last], self.links[last], self.levels[last]
        changed = levels != np.where(np.diff(links, prepend=-1) != 0, 0, np.roll(levels, 1))
        return LinkHistory(times[changed], links[changed], levels[changed])


def link_history(graph: Graph, changes: LinkChanges, steps: int = 1) -> LinkHistory:
    """The level is what the worse direction delivers, rounded up to one of `steps` above 0."""

    def keys(one: Ints, other: Ints) -> Ints:
        return np.asarray(np.minimum(one, other) * graph.size + np.maximum(one, other))

    known, asked = keys(*graph.links.T), keys(changes.senders, changes.receivers)
    by_key = np.argsort(known)
    order = np.argsort(asked, kind="stable")
    links = by_key[np.searchsorted(known[by_key], asked[order])]
    upwards, delivery = (changes.senders < changes.receivers)[order], changes.delivery[order]
    worse = np.ones(len(order))
    for way in (upwards, ~upwards):
        newest = np.maximum.accumulate(np.where(way, np.arange(len(order)), -1))
        worse = np.minimum(worse, delivery[newest] * ((newest >= 0) & (links[newest] == links)))
    return LinkHistory(changes.times[order], links, np.ceil(steps * worse)).distinct()


def first_links(experiment: Experiment) -> Ints:
    """The links at the start. Of recorded ones, those that then work both ways."""
    delivery = experiment.recording.first_delivery() if experiment.recording else None
    if delivery is None:
        return experiment.graph.links
    both = [way for way, share in delivery.items() if share and delivery.get(way[::-1])]
    return np.array([way for way in both if way[0] < way[1]], dtype=np.int64).reshape(-1, 2)


def save_recording(path: Path, recording: Recording, until: float) -> None:
    """Changes that come after the run's end are left out."""
    arrays: dict[str, Any] = {"end": recording.end}
    for name in _PARTS:
        if part := getattr(recording, name):
            played = slice(None) if name == "movement" else part.times <= until
            arrays |= {f"{name}_{key}": values[played] for key, values in vars(part).items()}
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, **arrays)


def restore_recording(arrays: Mapping[str, Any], graph: Graph) -> Recording:
    """Raise ValueError or LookupError unless the arrays suit each other and the graph."""
    parts: dict[str, Any] = {
        name: kind(**{key: arrays[f"{name}_{key}"] for key in kind.__annotations__})
        for name, kind in _PARTS.items()
        if f"{name}_times" in arrays
    }
    recording = Recording(float(arrays["end"]), **parts)
    if recording.links:
        link_history(graph, recording.links)
    if (moves := recording.movement) and not (
        moves.starts.shape == (graph.size + 1,)
        and moves.points.shape == (len(moves.times), 2) == (moves.starts[-1], 2)
        and np.isfinite(moves.points).all()
        and (np.diff(moves.starts) > 0).all()
    ):
        raise ValueError("the movement is of another network")
    return recording
