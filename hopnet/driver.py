"""Drives the nodes of one process: datagrams and the time in, datagrams and a next time out.

The driver has no socket and no clock, so the live worker, the lone node and the simulator all run
this same code. Its nodes share nothing: one that talks to another under the same driver does so
through `transmit` like everyone else. A datagram is decoded once, into immutable values, and then
meets each receiver's own faults.
"""

import math
import random
import traceback
from collections import deque
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any, NamedTuple

from hopnet import protocols
from hopnet.errors import Refused, RunError
from hopnet.faults import PERFECT, Channel, Event, Faults, Medium
from hopnet.protocols.base import Message, Protocol
from hopnet.user_code import Code
from hopnet.values import Value, as_value, columns_of
from hopnet.wire import Codec


class NodePlan(NamedTuple):
    name: str
    address: int
    neighbours: Sequence[int]
    reading: Value
    life: int = 0  # how often it has been restarted; only seeds its random source


@dataclass(frozen=True)
class Plan:
    """All that a driver is told."""

    protocol: str
    settings: Mapping[str, Any]
    nodes: Sequence[NodePlan]
    seed: int
    run: int
    columns: int = 0
    medium: Medium = field(default_factory=lambda: Medium(Faults()))
    code: Code | None = None


class Agent:
    """One node: its state machine, its clock and its timer."""

    __slots__ = ("address", "armed", "luck", "offset", "plan", "protocol", "rate", "running")
    protocol: Protocol

    def __init__(self, plan: NodePlan, seed: int, faults: Faults) -> None:
        self.plan = plan
        self.address = plan.address
        self.offset, self.rate = faults.clock(seed, plan.address)
        self.luck = random.Random(f"{seed}/faults/{plan.address}/{plan.life}")
        self.armed = math.inf  # the local time of its entry in the driver's timers
        self.running = False


# Told of agents whose estimates may just have changed.
Observer = Callable[[float, Sequence[Agent]], None]
# A receiver, its name for the link, and its faults.
Hop = tuple[Agent, int, Channel]


class Route(NamedTuple):
    hops: list[Hop]
    agents: list[Agent]
    by_address: dict[int, Hop]
    faulty: bool


class Driver:
    def __init__(
        self,
        plan: Plan,
        transmit: Callable[[float, int, bytes, int], None],
        observe: Observer | None = None,
    ) -> None:
        """`transmit` gets the time, the sender, the datagram and its count of real numbers."""
        self.plan = plan
        self.medium = copy(plan.medium)
        self.agents = {
            node.address: Agent(node, plan.seed, self.medium.faults) for node in plan.nodes
        }
        self.deliveries = self.injected = self.invalid = 0
        self._class = protocols.load(plan.protocol, plan.code)
        self._codec = Codec(plan.run, self._class.shapes, plan.columns)
        self._transmit = transmit
        self._observe = observe
        self._routes: dict[int, Route] = {}
        self._timers: list[tuple[float, int, float]] = []  # due, address, local time
        self._in_flight: list[tuple[float, int, list[Hop], Message]] = []
        self._order = count()
        self._eager: deque[tuple[float, Agent]] = deque()  # timers that were due when set
        for agent in self.agents.values():
            self._create(agent)
        self._route()

    def start(self, now: float) -> None:
        for agent in self.agents.values():
            self._call(agent, now, agent.protocol.start)

    def leave(self, now: float) -> None:
        for agent in self.agents.values():
            self._call(agent, now, agent.protocol.leave)

    def next_due(self) -> float:
        due = self._timers[0][0] if self._timers else math.inf
        if self._in_flight and self._in_flight[0][0] < due:
            due = self._in_flight[0][0]
        return self._eager[0][0] if self._eager and self._eager[0][0] < due else due

    @property
    def idle(self) -> bool:
        """True when nothing will happen here unless a datagram or an event comes."""
        running = (agent for agent in self.agents.values() if agent.running)
        return not self._in_flight and all(a.protocol.deadline == math.inf for a in running)

    def read(self) -> tuple[list[Value], list[tuple[float, float]]]:
        """Every node's estimate, and its terms of V."""
        estimates, terms = [], []
        for agent in self.agents.values():
            try:
                estimate = as_value(agent.protocol.estimate)
                if columns_of(estimate) != self.plan.columns:
                    raise TypeError(f"the estimate {estimate!r} is not shaped like the reading")
                estimates.append(estimate)
                terms.append(agent.protocol.potential())
            except (Exception, SystemExit) as error:
                raise self._failure(agent, error) from error
        return estimates, terms

    def deliver(
        self,
        now: float,
        datagram: bytes,
        senders: Container[int],
        garbled: Container[int] = (),
    ) -> None:
        """Take a datagram that only `senders` may have sent. It misses receivers in `garbled`."""
        decoded = self._codec.decode(datagram)
        if decoded is None or decoded[0] not in senders:
            self.invalid += 1
            return
        sender, addressee, message = decoded
        agents: list[Agent] | None
        hops, agents, by_address, faulty = self._routes[sender]
        if addressee is not None:
            if (hop := by_address.get(addressee)) is None:
                return
            hops, agents = [hop], None
        if garbled or faulty:
            hops, agents = self._meet_faults(now, hops, message, garbled), None
        if hops:
            self._hand_over(now, hops, agents, message)

    def step(self, now: float, due: float) -> None:
        """Handle one delayed message or timer. `due` is the present value of `next_due()`."""
        if self._in_flight and self._in_flight[0][0] == due:
            _, _, hops, message = heappop(self._in_flight)
            if len(hops) > 1 or not hops[0][0].running:
                hops = [hop for hop in hops if hop[0].running]
            self._hand_over(now, hops, None, message)
        elif self._eager and self._eager[0][0] == due:
            self._ring(self._eager.popleft()[1], now, -math.inf)
        else:
            _, address, armed = heappop(self._timers)
            agent = self.agents[address]
            if armed == agent.armed:  # otherwise an earlier deadline overtook this one
                agent.armed = math.inf
                self._ring(agent, now, armed)

    def hasten(self, now: float) -> bool:
        """Run the newest timer that was due as soon as it was set, if there is one.

        Such a node has just heard something, so it and its neighbours are in the CPU's cache.
        Following these chains before older timers makes a large `aha` cluster much cheaper.
        """
        if not self._eager:
            return False
        self._ring(self._eager.pop()[1], now, -math.inf)
        return True

    def apply(self, now: float, event: Event) -> None:
        if event.faults:
            for agent in self.agents.values():
                agent.offset, agent.rate = event.faults.clock(self.plan.seed, agent.address)
            self._rebuild_timers()
        if self.medium.apply(event):
            self._route()
        elif event.nodes[0] in self.agents:
            self._apply_to(self.agents[event.nodes[0]], now, event)

    def _apply_to(self, agent: Agent, now: float, event: Event) -> None:
        if event.action == "reading":
            agent.plan = agent.plan._replace(reading=event.value)
        else:
            agent.running = event.action in ("restart", "resume")
            agent.armed = math.inf
            if event.action == "restart":
                agent.plan = agent.plan._replace(life=agent.plan.life + 1)
                self._create(agent)
                self._call(agent, now, agent.protocol.start)
            self._route(agent.plan.neighbours)
        if agent.running:
            protocol, reading = agent.protocol, agent.plan.reading
            if reading != protocol.reading:
                self._call(agent, now, lambda local: protocol.change_reading(local, reading))
            self._settle(agent, now)

    def _create(self, agent: Agent) -> None:
        node = agent.plan
        rng = random.Random(f"{self.plan.seed}/node/{node.address}/{node.life}")
        settings = dict(self.plan.settings)
        try:
            agent.protocol = self._class(node.address, node.neighbours, node.reading, rng, settings)
        except (Exception, SystemExit) as error:
            raise self._failure(agent, error) from error
        agent.running = True

    def _route(self, senders: Iterable[int] | None = None) -> None:
        """Work out who hears the given senders, or all of them, and through what."""
        wanted = None if senders is None else set(senders)
        heard: dict[int, list[Hop]] = {}
        for agent in self.agents.values():
            for link, sender in enumerate(agent.plan.neighbours):
                if wanted is None or sender in wanted:
                    hops = heard.setdefault(sender, [])
                    if agent.running:
                        channel = self.medium.channel(sender, agent.address)
                        hops.append((agent, link, PERFECT if channel == PERFECT else channel))
        for sender, hops in heard.items():
            self._routes[sender] = Route(
                hops,
                [hop[0] for hop in hops],
                {hop[0].address: hop for hop in hops},
                any(hop[2] is not PERFECT for hop in hops),
            )

    def _meet_faults(
        self, now: float, hops: list[Hop], message: Message, garbled: Container[int]
    ) -> list[Hop]:
        """Drop or hold back each receiver's copies, and return those that arrive at once."""
        at_once, in_flight, order = [], self._in_flight, self._order
        held: list[Hop] = []
        held_for = 0.0
        for hop in hops:
            agent, _, channel = hop
            delays = () if garbled and agent.address in garbled else channel.draw(agent.luck)
            if not delays:
                self.injected += 1
            for delay in delays:
                if delay <= 0.0:
                    at_once.append(hop)
                elif delay == held_for:  # with no jitter, one entry serves them all
                    held.append(hop)
                else:
                    held, held_for = [hop], delay
                    heappush(in_flight, (now + delay, next(order), held, message))
        return at_once

    def _hand_over(
        self, now: float, hops: list[Hop], agents: list[Agent] | None, message: Message
    ) -> None:
        for agent, link, _ in hops:
            protocol = agent.protocol
            try:
                protocol.receive(agent.offset + agent.rate * now, link, message)
                if protocol.outbox or protocol.deadline < agent.armed:
                    self._settle(agent, now)
            except Refused:
                self.invalid += 1
            except (Exception, SystemExit) as error:
                raise self._failure(agent, error) from error
        self.deliveries += len(hops)
        if self._observe:
            self._observe(now, agents or [hop[0] for hop in hops])

    def _ring(self, agent: Agent, now: float, earliest: float) -> None:
        if not agent.running:
            return
        # Converting between clocks rounds, and a timer must not see a time before its deadline.
        protocol, local = agent.protocol, agent.offset + agent.rate * now
        if local < earliest:
            local = earliest
        if protocol.deadline > local:
            self._settle(agent, now)  # it was put off; re-arming only now saves most heap work
        else:
            protocol.deadline = math.inf
            self._call(agent, now, lambda _: protocol.timer(local))

    def _call(self, agent: Agent, now: float, method: Callable[[float], None]) -> None:
        try:
            method(agent.offset + agent.rate * now)
            self._settle(agent, now)
        except (Exception, SystemExit) as error:
            raise self._failure(agent, error) from error
        if self._observe:
            self._observe(now, (agent,))

    def _settle(self, agent: Agent, now: float) -> None:
        """Send what the node has to say and arm its timer."""
        protocol = agent.protocol
        if protocol.outbox:
            for link, message in protocol.outbox:
                addressee = None if link is None else agent.plan.neighbours[link]
                datagram, reals = self._codec.encode(agent.address, addressee, message)
                self._transmit(now, agent.address, datagram, reals)
            protocol.outbox.clear()
        deadline = protocol.deadline
        if deadline >= agent.armed:
            return
        if deadline <= agent.offset + agent.rate * now:
            self._eager.append((now, agent))
        elif deadline < math.inf:
            agent.armed = deadline
            heappush(
                self._timers, ((deadline - agent.offset) / agent.rate, agent.address, deadline)
            )
            if len(self._timers) > 16 * len(self.agents) + 64:
                self._rebuild_timers()

    def _rebuild_timers(self) -> None:
        """Drop overtaken entries, which would otherwise pile up behind distant deadlines."""
        self._timers = [
            ((agent.armed - agent.offset) / agent.rate, agent.address, agent.armed)
            for agent in self.agents.values()
            if agent.armed < math.inf
        ]
        heapify(self._timers)

    def _failure(self, agent: Agent, error: BaseException) -> RunError:
        if isinstance(error, RunError):
            return error  # from `transmit`: not the protocol's fault
        story = "".join(traceback.format_exception(error)).rstrip()
        return RunError(f"{self.plan.protocol} failed on node {agent.plan.name!r}:\n{story}")
