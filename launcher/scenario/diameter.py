"""The default of `protocol.hops`: a bound on the diameter, whatever the scenario does to it."""

from collections.abc import Iterator
from functools import reduce
from operator import or_

from hopnet.experiment import Experiment
from hopnet.experiment.truth import GroundTruth
from hopnet.network.graph import Graph

# How many links may be looked at, over all the states of a changing network.
_EFFORT = 200_000


def bound(graph: Graph) -> int:
    """No less than the diameter of any part, and exactly that where it is quick to find."""
    most = _twice_the_radius(graph)
    if graph.size > 1000 or most * len(graph.links) > _EFFORT // 4:
        return most
    reach, hops = [1 << node for node in range(graph.size)], 0
    while True:
        wider = [
            reduce(or_, map(reach.__getitem__, near), own)
            for own, near in zip(reach, graph.neighbours, strict=True)
        ]
        if wider == reach:
            return max(1, hops)
        reach, hops = wider, hops + 1


def _twice_the_radius(graph: Graph) -> int:
    """Twice the reach of a node near each part's centre."""
    most, seen = 1, set[int]()
    for node in range(graph.size):
        if node not in seen:
            members = graph.distances(node)
            seen.update(members)
            from_one = graph.distances(next(reversed(members)))
            from_other = graph.distances(next(reversed(from_one)))
            centre = min(members, key=lambda each: max(from_one[each], from_other[each]))
            most = max(most, min(len(members) - 1, 2 * max(graph.distances(centre).values())))
    return most


def worst_bound(experiment: Experiment) -> int:
    """Over the first and last states of the network, and as many between as is quick."""
    return max(map(bound, _states(experiment)))


def _states(experiment: Experiment) -> Iterator[Graph]:
    graph, recording = experiment.graph, experiment.recording
    truth = GroundTruth(graph, experiment.readings, experiment.faults, recording)
    yield Graph(graph.ids, truth.links)
    moving = recording and not recording.backdrop and recording.links
    changes = [
        event
        for event in (experiment.timeline() if moving else experiment.events)
        if event.action not in ("reading", "readings", "network", "node")
    ]
    stride = 1 + len(changes) * len(graph.links) // _EFFORT
    for left, event in zip(range(len(changes) - 1, -1, -1), changes, strict=True):
        truth.apply(event)
        if left % stride == 0:
            yield Graph(graph.ids, truth.links)
