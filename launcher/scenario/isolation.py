"""Whether a recording leaves the nodes anyone to average with, and what would.

Each connected part is judged on its own mean, so nodes without links agree at once. A run in
which that is certain is refused, and one in which it may happen gets a note.
"""

from dataclasses import dataclass

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import Floats, Graph, parts
from hopnet.network.recording import Recording
from launcher.inputs.recordings.forms import Trace
from launcher.runs.recording import link_history
from launcher.scenario.schema import Scenario

_BOTH_WAYS = "set replay.both_ways = true to take them as working both ways"


@dataclass(frozen=True)
class Source:
    """Where a run's changing links come from."""

    where: str
    remedies: list[str]  # what would play more links
    trace: Trace | None = None
    start: float = 0.0  # the run's beginning on the trace's clock


def check(source: Source, recording: Recording, graph: Graph, scenario: Scenario) -> list[str]:
    """Return notes."""
    assert recording.links
    if source.trace:
        return _check_trace(source, source.trace, recording, graph, scenario)
    # Where nodes move, every link works both ways, and together they connect the network.
    return _note_if_alone_at_end(source, recording.links.delivery)


def _note_if_alone_at_end(source: Source, changes: Floats) -> list[str]:
    """`changes` has a 1 for each link that comes, and a 0 for each that goes."""
    if 2 * changes.sum() > len(changes):
        return []
    return [
        f"{source.where}: no node has a neighbour at the end, so each is judged on its own "
        "reading; set stop.after to end while some are linked"
    ]


def _check_trace(
    source: Source, trace: Trace, recording: Recording, graph: Graph, scenario: Scenario
) -> list[str]:
    assert recording.links
    times, links, levels = link_history(graph, recording.links)
    where, one_way = source.where, trace.one_way and not scenario.replay.both_ways
    if not len(links):
        cause, fixes = "each link that is played is dead in one direction", source.remedies
        if one_way:
            cause, fixes = "its links are logged one way only", [_BOTH_WAYS, *fixes]
        raise InputError(
            f"{where}: no node ever has a neighbour, since averaging needs links that work both "
            f"ways and {cause}; {', or '.join(fixes) or 'name another trace'}"
        )

    notes = []
    if (apart := len(np.unique(parts(graph.size, graph.links[np.unique(links)])))) > 1:
        notes.append(
            f"{where}: the links that ever work both ways leave {apart:,} parts, each with its own "
            "mean" + f"; others are logged one way only, so {_BOTH_WAYS}" * one_way
        )
    if not recording.backdrop or scenario.stop.after is not None:
        return notes + _note_if_alone_at_end(source, levels)

    # A trace alone is played only until the nodes agree, so its beginning decides.
    surely_played = max((event.at for event in scenario.event), default=0.0) + scenario.stop.hold
    early = np.unique(links[times <= surely_played])
    if (split := len(np.unique(parts(graph.size, graph.links[early])))) == apart:
        return notes
    moments, moment = np.unique(times, return_inverse=True)
    best = moments[np.bincount(moment, 2 * levels - 1).cumsum().argmax()]
    fixes = [_BOTH_WAYS] * one_way
    if best:
        # The trace's own time, since the run's seconds are rounded.
        recorded = trace.deliveries.times
        time = recorded[
            np.abs(recorded - source.start - best * (scenario.replay.speed or 1)).argmin()
        ]
        fixes.append(f"set replay.start to {trace.clock.exact(time)}, when most links work")
    fixes.append(f"set stop.after = {np.ceil(recording.end):.0f} to play all of the trace")
    if not len(early):
        raise InputError(
            f"{where}: no link works both ways at the start, so the run would end at once with "
            f"nothing averaged; {', or '.join(fixes)}"
        )
    return [
        *notes,
        f"{where}: the links that work both ways at the start leave {split:,} "
        f"parts, and the run may end with a mean for each; {', or '.join(fixes)}",
    ]
