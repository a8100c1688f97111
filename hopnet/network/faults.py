"""The one fault model of the live engine and the simulator. Nodes are named by number."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from hopnet.errors import InputError
from hopnet.network.channel import Channel
from hopnet.values import Value


@dataclass(frozen=True)
class NodeFaults:
    """Delay and jitter add to those of all that the node sends; a clock replaces the drawn one."""

    delay: float = 0.0
    jitter: float = 0.0
    clock_offset: float | None = None
    drift_ppm: float | None = None


@dataclass(frozen=True)
class LinkFaults:
    """One direction of one link. What is given replaces the network's value."""

    delay: float | None = None
    jitter: float | None = None
    loss: float | None = None
    measured_loss: float = 0.0  # unless `loss` is given, this comes on top of the network's


@dataclass(frozen=True)
class Faults:
    delay: float = 0.0
    jitter: float = 0.0
    loss: float = 0.0
    duplicate: float = 0.0
    burst: float = 0.0  # 0 for losses that are independent
    jitter_shape: str = "uniform"
    airtime: float = 0.0
    offset: float = 0.0
    drift_ppm: float = 0.0
    nodes: Mapping[int, NodeFaults] = field(default_factory=dict)
    links: Mapping[tuple[int, int], LinkFaults] = field(default_factory=dict)

    def channel(self, sender: int, receiver: int) -> Channel:
        delay, jitter, loss = self.delay, self.jitter, self.loss
        if link := self.links.get((sender, receiver)):
            delay = delay if link.delay is None else link.delay
            jitter = jitter if link.jitter is None else link.jitter
            if link.loss is not None:
                loss = link.loss
            elif link.measured_loss:
                loss = 1 - (1 - link.measured_loss) * (1 - loss)
        if node := self.nodes.get(sender):
            delay += node.delay
            jitter += node.jitter
        return Channel(delay, jitter, loss, self.duplicate)

    def clock(self, seed: int, node: int) -> tuple[float, float]:
        """The offset of the node's clock in seconds, and its drift in ppm."""
        offset = drift = 0.0
        if self.offset or self.drift_ppm:
            rng = random.Random(f"{seed}/clock/{node}")
            offset = rng.uniform(-self.offset, self.offset)
            drift = rng.uniform(-self.drift_ppm, self.drift_ppm)
        if own := self.nodes.get(node):
            offset = offset if own.clock_offset is None else own.clock_offset
            drift = drift if own.drift_ppm is None else own.drift_ppm
        return offset, drift

    def after(self, event: "Event") -> "Faults":
        """The settings that an event leaves. What it does not name stays, unless it is a reset."""
        if event.action == "network":
            return replace(self, **event.value)
        if event.action == "node":
            (node,) = event.nodes
            own = NodeFaults() if event.reset else self.nodes.get(node, NodeFaults())
            return replace(self, nodes={**self.nodes, node: replace(own, **event.value)})
        if event.action == "link":
            links = dict(self.links)
            for way in event.directions:
                link = links.get(way, LinkFaults())
                link = LinkFaults(measured_loss=link.measured_loss) if event.reset else link
                links[way] = replace(link, **event.value)
            return replace(self, links=links)
        return event.faults or self


@dataclass(frozen=True)
class Event:
    """Something that happens to the network. Besides a scenario's actions there are these:

    - `faults` replaces the fault settings.
    - `readings`, from a recording, gives each of `nodes` its item of `value`.
    - `links`, from a recording, gives each sender and receiver in `nodes` its share of messages
      that arrive in `value`.
    - `recording-ends` changes nothing, and only keeps the verdict waiting.
    """

    at: float
    action: str
    nodes: tuple[int, ...] = ()  # the node; a partition's side; or a link's from and to
    value: Value = None  # a reading; for one of `SETTINGS`, a dict of those that change
    one_way: bool = False
    faults: Faults | None = None
    reset: bool = False  # the node or link first loses all settings of its own

    @property
    def recorded(self) -> bool:
        return self.action in ("readings", "links")

    @property
    def ways(self) -> list[tuple[int, int]]:
        """The (sender, receiver) pairs in `nodes`."""
        return list(zip(self.nodes[::2], self.nodes[1::2], strict=True))

    @property
    def directions(self) -> list[tuple[int, int]]:
        """Those of its one link that the event concerns."""
        one, other = self.nodes
        return [(one, other)] if self.one_way else [(one, other), (other, one)]

    @property
    def senders(self) -> tuple[int, ...] | None:
        """The nodes whose messages may fare otherwise from now on; None for all."""
        return self.nodes if self.action == "node" or self.action.startswith("link") else None


# The actions that change fault settings, and the keys that each may name.
SETTINGS = {
    "network": ("loss", "delay", "jitter", "jitter_shape", "duplicate", "burst"),
    "node": ("delay", "jitter", "clock_offset", "drift_ppm"),
    "link": ("delay", "jitter", "loss"),
}
ON_A_LINK = ("link", "link-down", "link-up")

# Action -> the states that a node may be in before it, and its state after.
TRANSITIONS = {
    "crash": (("running", "paused"), "crashed"),
    "restart": (("crashed", "running", "paused"), "running"),
    "pause": (("running",), "paused"),
    "resume": (("paused",), "running"),
}


class Lives:
    """Which nodes are stopped, and so which events can happen next."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._ids = ids
        self._stopped: dict[int, str] = {}

    def admit(self, event: Event) -> None:
        if event.action not in TRANSITIONS:
            return
        node, (before, after) = event.nodes[0], TRANSITIONS[event.action]
        state = self._stopped.get(node, "running")
        if state not in before:
            raise InputError(f"cannot {event.action} {self._ids[node]!r}: it is {state}")
        if after == "running":
            self._stopped.pop(node, None)
        elif state == "running" and len(self._stopped) == len(self._ids) - 1:
            raise InputError("this would leave no node running")
        else:
            self._stopped[node] = after
