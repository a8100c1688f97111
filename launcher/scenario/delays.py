"""Notes on delays that a run cannot keep as they were asked for."""

from collections.abc import Iterator

from hopnet.experiment import Experiment
from hopnet.network.faults import SETTINGS, Faults

_NOTICEABLE = 1.02  # times the delay; a normal jitter of half the delay stays below this


def clipping_notes(experiment: Experiment) -> list[str]:
    """A note on the link where jitter that would make a delay negative raises the mean most."""
    clipped = [each for each in _delays(experiment) if each[0] > _NOTICEABLE * each[1]]
    if not clipped:
        return []
    mean, delay, jitter = (1000 * each for each in max(clipped, key=lambda d: d[0] - d[1]))
    return [
        f"a delay of {delay:g} ms with a jitter of {jitter:g} ms averages {mean:.3g} ms, since "
        "delays below zero are clipped at zero; raise the delay or lower the jitter"
    ]


def _delays(experiment: Experiment) -> Iterator[tuple[float, float, float]]:
    """The true mean, the delay and the jitter of each kind of link, at each time."""
    neighbours = experiment.graph.neighbours
    for faults in _spells(experiment):
        ways = {*faults.links, *((i, j) for i in faults.nodes for j in neighbours[i])}
        everywhere = ((i, j) for i, others in enumerate(neighbours) for j in others)
        if ordinary := next((way for way in everywhere if way not in ways), None):
            ways.add(ordinary)
        for channel in {faults.channel(*way) for way in ways}:
            yield channel.mean_delay(faults.jitter_shape), channel.delay, channel.jitter


def _spells(experiment: Experiment) -> Iterator[Faults]:
    yield (faults := experiment.faults)
    for event in experiment.events:
        faults = faults.after(event)
        if event.action in SETTINGS and event.value.keys() & {"delay", "jitter", "jitter_shape"}:
            yield faults
