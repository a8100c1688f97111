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
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any

from hopnet import protocols
from hopnet.errors import Refused, RunError
from hopnet.loading.user_code import Code
from hopnet.network.faults import Event, Faults
from hopnet.network.medium import Medium
from hopnet.protocols.base import Message
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.runtime.agent import Agent, NodePlan
from hopnet.runtime.routes import Hop, Routes
from hopnet.values import Value, as_value, columns_of
from hopnet.wire import Codec

__all__ = ["Agent", "Driver", "NodePlan", "Observer", "Plan", "Tap"]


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
    discover: bool = False


# Told of agents whose estimates may just have changed.
Observer = Callable[[float, Sequence[Agent]], None]
# Told of each datagram that is heard here: the time, the sender, its bytes, and for each receiver
# the delays of the copies that will arrive, none if it is lost.
Tap = Callable[[float, int, bytes, list[tuple[int, tuple[float, ...]]]], None]


class Driver:
    def __init__(
        self,
        plan: Plan,
        transmit: Callable[[float, int, bytes, int], None],
        observe: Observer | None = None,
    ) -> None:
        """`transmit` gets the time, the sender, the datagram and its count of real numbers."""
        self.plan = plan
        self.medium = plan.medium.copy()
        self.agents = {
            node.address: Agent(node, plan.seed, self.medium.faults) for node in plan.nodes
        }
        self.deliveries = self.injected = self.invalid = 0
        self.garbled = 0  # a part of `injected`
        self.settled_at: float | None = None  # since when all running nodes here have been settled
        self.tap: Tap | None = None
        self._class = protocols.load(plan.protocol, plan.code)
        self._codec = Codec(plan.run, self._class.shapes, plan.columns)
        self._transmit = transmit
        self._observe = observe
        self._timers: list[tuple[float, int, float]] = []  # due, address, local time
        self._in_flight: list[tuple[float, int, list[Hop], Message]] = []
        self._order = count()
        self._eager: deque[tuple[float, Agent]] = deque()  # timers that were due when set
        for agent in self.agents.values():
            self._create(agent)
        self._routes = Routes(self.agents.values(), self.medium, plan.discover)
        self._restless: deque[Agent] = deque()  # the first is not settled, unless all are

    def start(self, now: float) -> None:
        for agent in self.agents.values():
            self._call(agent, now, agent.protocol.start)
        self._restless.extend(self.agents.values())
        self.settled_at = None
        self._touched(now, ())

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

    def estimates(self) -> list[Value]:
        found = []
        for agent in self.agents.values():
            try:
                estimate = as_value(agent.protocol.estimate)
                if columns_of(estimate) != self.plan.columns:
                    raise TypeError(f"the estimate {estimate!r} is not shaped like the reading")
                found.append(estimate)
            except (Exception, SystemExit) as error:
                raise self._failure(agent, error) from error
        return found

    def read(self) -> tuple[list[Value], list[tuple[float, float]]]:
        """Every node's estimate, and its terms of V."""
        terms = []
        for agent in self.agents.values():
            try:
                terms.append(agent.protocol.potential())
            except (Exception, SystemExit) as error:
                raise self._failure(agent, error) from error
        return self.estimates(), terms

    def calm(self) -> list[bool]:
        """Whether each node says that it is settled."""
        return [agent.running and agent.settled for agent in self.agents.values()]

    def deliver(
        self,
        now: float,
        datagram: bytes,
        senders: Container[int],
        garbled: Container[int] = (),
        frames: int = 1,
    ) -> None:
        """Take a datagram that only `senders` may have sent. It misses receivers in `garbled`.

        Each of its `frames` can be lost by itself.
        """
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
        if self.tap:
            fates: list[tuple[int, tuple[float, ...]]] = []
            hops, agents = self._meet_faults(now, hops, message, garbled, frames, fates), None
            self.tap(now, sender, datagram, fates)
        elif garbled or faulty:
            hops, agents = self._meet_faults(now, hops, message, garbled, frames), None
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
                clock = event.faults.clock(self.plan.seed, agent.address)
                if clock != self.medium.faults.clock(self.plan.seed, agent.address):
                    agent.set_clock(now, *clock)
            self._rebuild_timers()
        if self.medium.apply(event):
            self._routes.renew(event.nodes if event.action.startswith("link") else None)
            return
        values = event.value if event.recorded else [event.value]
        for node, value in zip(event.nodes, values, strict=True):
            if node in self.agents:
                self._apply_to(self.agents[node], now, event.action, value)

    def _apply_to(self, agent: Agent, now: float, action: str, value: Value) -> None:
        if value is not None:
            agent.plan = agent.plan._replace(reading=value)
        else:
            agent.running = action in ("restart", "resume")
            agent.armed = math.inf
            if action == "restart":
                agent.plan = agent.plan._replace(life=agent.plan.life + 1)
                self._create(agent)
                self._call(agent, now, agent.protocol.start)
            self._routes.renew(agent.plan.neighbours)
        if agent.running:
            protocol, reading = agent.protocol, agent.plan.reading
            if reading != protocol.reading:
                self._call(agent, now, lambda local: protocol.change_reading(local, reading))
            self._flush(agent, now)
        self._touched(now, (agent,) if agent.running else ())

    def _create(self, agent: Agent) -> None:
        node = agent.plan
        rng = random.Random(f"{self.plan.seed}/node/{node.address}/{node.life}")
        settings = dict(self.plan.settings)
        listed = [] if self.plan.discover else node.neighbours
        try:
            agent.protocol = self._class(node.address, listed, node.reading, rng, settings)
        except (Exception, SystemExit) as error:
            raise self._failure(agent, error) from error
        agent.running, agent.receive = True, agent.protocol.receive
        if self.plan.discover and isinstance(agent.protocol, Discovering):
            agent.protocol.discovers, agent.receive = True, agent.protocol.hear

    def _meet_faults(
        self,
        now: float,
        hops: list[Hop],
        message: Message,
        garbled: Container[int],
        frames: int,
        fates: list[tuple[int, tuple[float, ...]]] | None = None,
    ) -> list[Hop]:
        """Drop or hold back each receiver's copies, and return those that arrive at once."""
        at_once, in_flight, order = [], self._in_flight, self._order
        held: list[Hop] = []
        held_for = 0.0
        for hop in hops:
            agent, _, channel = hop
            if garbled and agent.address in garbled:
                delays: tuple[float, ...] = ()
                self.garbled += 1
            else:
                delays = channel.draw(agent.fault_rng)
                if frames > 1 and sum(not channel.draw(agent.fault_rng) for _ in range(1, frames)):
                    delays = ()
            if fates is not None:
                fates.append((agent.address, delays))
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
        # While one node is known not to be settled, no other's state matters.
        witness = self._restless[0] if self._restless else None
        watched = self._observe or self.settled_at is not None
        look = bool(watched)
        for agent, link, _ in hops:
            if agent is witness:
                look = True
            protocol = agent.protocol
            try:
                agent.receive(agent.offset + agent.rate * now, link, message)
                if protocol.outbox or protocol.deadline < agent.armed:
                    self._flush(agent, now)
            except Refused:
                self.invalid += 1
            except (Exception, SystemExit) as error:
                raise self._failure(agent, error) from error
        self.deliveries += len(hops)
        if look:
            self._touched(now, (agents or [hop[0] for hop in hops]) if watched else ())

    def _ring(self, agent: Agent, now: float, earliest: float) -> None:
        if not agent.running:
            return
        # Converting between clocks rounds, and a timer must not see a time before its deadline.
        protocol, local = agent.protocol, agent.offset + agent.rate * now
        if local < earliest:
            local = earliest
        if protocol.deadline > local:
            self._flush(agent, now)  # it was put off; re-arming only now saves most heap work
        else:
            protocol.deadline = math.inf
            self._call(agent, now, lambda _: protocol.timer(local))

    def _call(self, agent: Agent, now: float, method: Callable[[float], None]) -> None:
        try:
            method(agent.offset + agent.rate * now)
            self._flush(agent, now)
        except (Exception, SystemExit) as error:
            raise self._failure(agent, error) from error
        restless = self._restless
        if self._observe or self.settled_at is not None or not restless or agent is restless[0]:
            self._touched(now, (agent,))

    def _touched(self, now: float, agents: Sequence[Agent]) -> None:
        if self._observe and agents:
            self._observe(now, agents)
        restless = self._restless
        if self.settled_at is not None:
            if not restless or all(agent.settled for agent in agents):
                return
            self.settled_at = None
        # One node that is not settled is proof enough, and it is usually the same as last time.
        for _ in range(len(restless)):
            if restless[0].running and not restless[0].settled:
                return
            restless.rotate()
        self.settled_at = now

    def _flush(self, agent: Agent, now: float) -> None:
        """Send what the node has to say and arm its timer."""
        protocol = agent.protocol
        if protocol.outbox:
            for link, message in protocol.outbox:
                addressee = None if link is None else protocol.neighbours[link]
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
