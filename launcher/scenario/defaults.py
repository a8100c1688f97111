"""The defaults that follow from a scenario: processes, pace and time limit."""

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hopnet.experiment import Experiment
from hopnet.network.channel import JITTER_REACH
from hopnet.network.faults import SETTINGS, Event, Faults, LinkFaults, NodeFaults
from hopnet.network.graph import Graph
from hopnet.network.radio import Radio
from hopnet.parameters import Conditions
from launcher.scenario import diameter
from launcher.scenario.machine import cores, cpus

Settings = TypeVar("Settings", Faults, NodeFaults, LinkFaults)

# CPU seconds, measured on a 2-core machine and rounded up. Too low a figure costs transmissions.
_DELIVERY = 3e-6  # handing a decoded message to a node
_DELAYED = 4e-6  # more for one that faults hold back
_DATAGRAM = 25e-6  # sending one
_WAKE_UP = 40e-6  # each process that hears it
_LOOPBACK = 0.0005  # the time that a message takes with no delay injected

_ROOM = 5  # a channel on which senders cannot hear each other carries about a fifth
_SPARSE = 50  # with the air in use for one part in this many, about 2% of the copies collide
_USUAL_BYTES, _USUAL_PACKED = 40, 20  # of a datagram, besides 8 for each column of a vector
_USUAL_BACKOFF, _LONG_BACKOFF = 0.0015, 0.02  # before a frame, with carrier sense


def processes(graph: Graph) -> int:
    """One for each core that the network can keep busy, and few enough sockets in each."""
    return min(graph.size, max(2, min(cores(), graph.size // 100), math.ceil(graph.size / 2500)))


def at_worst(faults: Faults, events: tuple[Event, ...]) -> Faults:
    """The faults with each setting at the highest value that an event gives it."""
    for event in events:
        if event.action in SETTINGS:
            after = faults.after(replace(event, reset=False))
            nodes = {key: _worse(faults.nodes.get(key), own) for key, own in after.nodes.items()}
            links = {way: _worse(faults.links.get(way), own) for way, own in after.links.items()}
            faults = replace(_worse(faults, after), nodes=nodes, links=links)
    return faults


def _worse(old: Settings | None, new: Settings) -> Settings:
    if old is None or old is new:
        return new
    changes: dict[str, Any] = {}
    for key in vars(old).keys() & {"delay", "jitter", "loss", "duplicate", "burst"}:
        was, now = getattr(old, key), getattr(new, key)
        # A spell of total loss is an outage, which no pace helps with.
        if was is not None and (was > now or (key, now) == ("loss", 1)):
            changes[key] = was
    return replace(new, **changes)


def conditions(engine: str, experiment: Experiment, thorough: bool = False) -> Conditions:
    """`thorough` follows the events to bound the diameter, which a promised precision rests on."""
    graph, readings, recording = experiment.graph, experiment.readings, experiment.recording
    events, processes = experiment.events, experiment.processes
    faults = at_worst(experiment.faults, events)
    reach = JITTER_REACH[faults.jitter_shape]
    delivery_at_first = recording.first_delivery() if recording else None
    ways = len(delivery_at_first or ()) or 2 * len(graph.links)
    degree = max(1.0, ways / graph.size)
    delays = [faults.delay + reach * faults.jitter]
    usual = faults.delay + faults.jitter / 2
    special = {*faults.links, *((i, j) for i in faults.nodes for j in graph.neighbours[i])}
    for link in sorted(special):
        channel = faults.channel(*link)
        delays.append(channel.delay + reach * channel.jitter)
        excess = channel.delay - faults.delay + (channel.jitter - faults.jitter) / 2
        usual += excess / (2 * len(graph.links))
    crowd = _crowd(graph, delivery_at_first)
    busy, wait = _ROOM * max(degree, crowd / 2) * faults.airtime, faults.airtime
    aimed, airtime, packed = 0.0, faults.airtime, bool(experiment.radio and experiment.radio.packed)
    if radio := experiment.radio:
        frames = radio.frames((_USUAL_PACKED if packed else _USUAL_BYTES) + 8 * experiment.columns)
        if radio.sleep:
            aimed = radio.sleep + _on_the_air(radio, frames, crowd)[2]
            frames = [radio.sleep + sum(frames)]
        airtime, (access, wait, busy) = sum(frames), _on_the_air(radio, frames, crowd)
        usual += access
    if engine == "live":
        delivery = _DELIVERY * (1 + readings[0].size / 2 if readings.ndim == 2 else 1)
        delivery += _DELAYED if max(delays) or faults.loss or faults.duplicate or special else 0
        hearers = min(degree, 1 + degree * processes / graph.size)
        broadcast = _DATAGRAM + hearers * _WAKE_UP + degree * delivery
        busy = graph.size * broadcast / min(cpus(), processes)
    changes = [np.ravel(event.value) for event in events if event.action == "reading"]
    table = readings.reshape(graph.size, -1)
    spread = float(np.ptp(table, axis=0).max()) or float(
        np.ptp(np.vstack([table, *changes]), axis=0).max()
    )
    scale = 2.0 ** max(-300, round(math.log2(spread))) if spread else 1.0
    hops = diameter.worst_bound(experiment) if thorough else diameter.bound(graph)
    slowest = _LOOPBACK + max(delays) + wait
    clear = max(busy, _SPARSE * crowd * airtime) if airtime else 0.0
    aimed += max(delays) if aimed else 0.0
    latency = _LOOPBACK + usual
    return Conditions(engine, degree, latency, slowest, busy, scale, hops, clear, packed, aimed)


def _crowd(graph: Graph, delivery: dict[tuple[int, int], float] | None) -> float:
    """How many senders a message's receiver hears. With a hub that is far above the mean degree."""
    receivers = [receiver for (_, receiver), share in (delivery or {}).items() if share]
    heard = np.bincount(receivers) if receivers else graph.degrees
    return float(heard @ heard / max(1, heard.sum()))


def _on_the_air(radio: Radio, frames: list[float], crowd: float) -> tuple[float, float, float]:
    """The usual and the longest time to send a datagram, and the time for one from every node."""
    airtime, backoffs = sum(frames), len(frames) * radio.senses
    # A datagram may find one ahead of it, and upkeep is often twice the usual length.
    turn = 2 * airtime / radio.duty_cycle
    # Each frame but the first waits out the silence after the one before.
    usual = sum(frames[:-1]) / radio.duty_cycle + frames[-1] + backoffs * _USUAL_BACKOFF
    return usual, turn + backoffs * _LONG_BACKOFF, max(turn, _ROOM * crowd * airtime)


def timeout(experiment: Experiment, site: Conditions) -> float:
    """Several times what hopwise averaging needs, which grows with the square of the diameter."""
    events, tolerance, depth = experiment.events, experiment.tolerance, site.hops
    if site.engine == "ideal":
        return experiment.hold + 30 + len(experiment.graph.links) // 500
    faults = at_worst(experiment.faults, events)
    digits = 2 + min(36.0, max(0.0, math.log(site.scale / tolerance)))
    clean = 60 + digits * (10 + depth**2) * site.period + 200 * site.patience
    # A protocol that waits for every message needs a question and its answer to get through.
    losses = [faults.loss, *(faults.channel(*way).loss for way in faults.links)]
    worst = max((loss for loss in losses if loss < 1), default=0.0)
    if experiment.recording and experiment.recording.links:
        worst = max(worst, 0.5)
    lossy = math.ceil(clean * min(25.0, (1 - worst) ** -2) * (1 + worst * faults.burst))
    return (events[-1].at if events else 0.0) + experiment.hold + lossy
