"""The defaults that follow from a scenario: processes, pace and time limit."""

import math
import os

import numpy as np

from hopnet.faults import Event, Faults
from hopnet.graph import Floats, Graph
from hopnet.parameters import Conditions

# CPU seconds, measured on a 2-core machine and rounded up. Too low a figure costs transmissions.
_DELIVERY = 3e-6  # handing a decoded message to a node
_DELAYED = 4e-6  # more for one that faults hold back
_DATAGRAM = 25e-6  # sending one
_WAKE_UP = 40e-6  # each process that hears it
_LOOPBACK = 0.0005  # the time that a message takes with no delay injected


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def processes(graph: Graph) -> int:
    """One for each core that the network can keep busy, and few enough sockets in each."""
    return min(graph.size, max(2, min(cores(), graph.size // 100), math.ceil(graph.size / 2500)))


def conditions(
    engine: str,
    graph: Graph,
    readings: Floats,
    faults: Faults,
    events: tuple[Event, ...],
    processes: int,
) -> Conditions:
    degree = 2 * len(graph.links) / graph.size
    delays = [faults.delay + faults.jitter]
    usual = faults.delay + faults.jitter / 2
    special = {*faults.links, *((i, j) for i in faults.nodes for j in graph.neighbours[i])}
    for link in sorted(special):
        channel = faults.channel(*link)
        delays.append(channel.delay + channel.jitter)
        excess = channel.delay - faults.delay + (channel.jitter - faults.jitter) / 2
        usual += excess / (2 * len(graph.links))
    busy = 5 * degree * faults.airtime  # a channel without carrier sense carries about a fifth
    if engine == "live":
        delivery = _DELIVERY * (1 + readings[0].size / 2 if readings.ndim == 2 else 1)
        delivery += _DELAYED if max(delays) or faults.loss or faults.duplicate or special else 0
        hearers = min(degree, 1 + degree * processes / graph.size)
        broadcast = _DATAGRAM + hearers * _WAKE_UP + degree * delivery
        busy = graph.size * broadcast / min(cores(), processes)
    changes = [np.ravel(event.value) for event in events if event.action == "reading"]
    table = readings.reshape(graph.size, -1)
    spread = float(np.ptp(table, axis=0).max()) or float(
        np.ptp(np.vstack([table, *changes]), axis=0).max()
    )
    scale = 2.0 ** max(-300, round(math.log2(spread))) if spread else 1.0
    return Conditions(
        engine, degree, _LOOPBACK + usual, _LOOPBACK + max(delays) + faults.airtime, busy, scale
    )


def timeout(graph: Graph, faults: Faults, site: Conditions, tolerance: float) -> float:
    """Several times what hopwise averaging needs, which grows with the square of the diameter."""
    if site.engine == "ideal":
        return float(30 + len(graph.links) // 500)
    order, _ = graph.breadth_first(0)
    _, depth = graph.breadth_first(order[-1])
    digits = 2 + min(36.0, max(0.0, math.log(site.scale / tolerance)))
    clean = 60 + digits * (10 + depth**2) * site.period + 200 * site.patience
    # A protocol that waits for every message needs a question and its answer to get through.
    losses = [faults.loss, *(link.loss or 0.0 for link in faults.links.values())]
    worst = max((loss for loss in losses if loss < 1), default=0.0)
    return float(math.ceil(clean * min(25.0, (1 - worst) ** -2)))
