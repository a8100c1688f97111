"""Drives the nodes of one process: datagrams and the time in, datagrams and a next time out.

The driver has no socket and no clock, so the live worker, the real host and the simulator all run
this same code. Its nodes share nothing: one that talks to another under the same driver does so
through `transmit` like everyone else. A datagram is decoded once, into immutable values, and then
meets each receiver's own faults.
"""

import math
import random
import traceback
from collections.abc import Callable, Container, Iterable, Sequence
from functools import lru_cache

from hopnet import protocols
from hopnet.errors import Refused, RunError
from hopnet.loading.program import Program
from hopnet.network.faults import Event, Faults
from hopnet.protocols.base import Message
from hopnet.protocols.neighbours.discovery import Discovering, TableFull
from hopnet.runtime.agent import Agent
from hopnet.runtime.delivery import Delivery, Fates
from hopnet.runtime.plan import Plan, codec_for
from hopnet.runtime.programs import Programs
from hopnet.runtime.routes import Hop, Routes
from hopnet.runtime.settling import Settling
from hopnet.runtime.timers import Timers
from hopnet.values import Value, as_value, columns_of

# Told of agents whose estimates may just have changed.
Observer = Callable[[float, Sequence[Agent]], None]
# Told of each datagram that is heard here: the time, the sender, its bytes and what becomes of it.
Tap = Callable[[float, int, bytes, Fates], None]

_ON_AIR = 256  # datagrams that stay decoded, while their receivers wake one after another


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
        self.deliveries = self.invalid = 0
        self.table_full = 0  # those of the invalid that came from one neighbour too many
        self.delivery = Delivery()
        self.settling = Settling()
        self.tap: Tap | None = None
        # In place of `transmit`, where it matters who needs to hear: it also gets their addresses.
        self.transmit_to: Callable[[float, int, bytes, int, Sequence[int]], None] | None = None
        self._class = protocols.load(plan.protocol, plan.code)
        self.codec = codec_for(plan.run, self._class.shapes, plan.columns, plan.radio)
        self._decode_once = lru_cache(_ON_AIR)(self.codec.decode)
        self._transmit = transmit
        self._observe = observe
        self._timers = Timers(self.agents)
        self._programs = Programs(plan.code, plan) if isinstance(plan.code, Program) else None
        try:
            for agent in self.agents.values():
                self._create(agent)
            self._routes = Routes(self.agents.values(), self.medium, plan.discover)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """End the nodes' processes, if they are programs."""
        if self._programs:
            self._programs.close()

    def start(self, now: float) -> None:
        for agent in self.agents.values():
            self._call(agent, now, agent.protocol.start)
        self.settling.start(now, self.agents.values())

    def leave(self, now: float) -> None:
        for agent in self.agents.values():
            self._call(agent, now, agent.protocol.leave)

    def next_due(self) -> float:
        timer, arrival = self._timers.next_due(), self.delivery.due
        return timer if timer < arrival else arrival

    def skip(self, now: float, before: float) -> float:
        """For a virtual clock: take the steps that would call no node, and return the new time."""
        arrival = self.delivery.due
        return self._timers.skip(now, before if before < arrival else arrival)

    @property
    def idle(self) -> bool:
        """True when nothing will happen here unless a datagram or an event comes."""
        deadlines = (agent.protocol.deadline for agent in self.agents.values() if agent.running)
        return self.delivery.due == math.inf and all(each == math.inf for each in deadlines)

    def estimates(self) -> list[Value]:
        found, columns = [], self.plan.columns
        for agent in self.agents.values():
            try:
                estimate = agent.protocol.estimate
                if columns or type(estimate) is not float:
                    estimate = as_value(estimate)
                    if columns_of(estimate) != columns:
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

    def dropped(self) -> dict[str, int]:
        """The copies that were lost or refused, by cause."""
        full = self.table_full
        return {"injected": self.delivery.lost, "invalid": self.invalid - full, "table_full": full}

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
        absent: Container[int] = (),
    ) -> None:
        """Take a datagram that only `senders` may have sent. It misses receivers in `garbled`.

        Each of its `frames` can be lost by itself. The `absent` were not there to hear it.
        """
        decoded = self.codec.decode(datagram)
        if decoded is None or decoded[0] not in senders:
            self.invalid += 1
            return
        sender, addressee, message = decoded
        hops, by_address, faulty = self._routes[sender]
        if addressee is not None:
            if (hop := by_address.get(addressee)) is None:
                return
            hops = [hop]
        if absent:
            hops = [hop for hop in hops if hop[0].address not in absent]
        if self.tap:
            fates: Fates = []
            hops = self.delivery.meet_faults(now, hops, message, garbled, frames, fates)
            self.tap(now, sender, datagram, fates)
        elif garbled or faulty:
            hops = self.delivery.meet_faults(now, hops, message, garbled, frames)
        if hops:
            self._hand_over(now, hops, message)

    def deliver_to(
        self,
        now: float,
        datagram: bytes,
        sender: int,
        receiver: int,
        garbled: Container[int],
        frames: int,
    ) -> bool:
        """Likewise for one receiver. Say whether its radio got the datagram whole."""
        if (hop := self._routes[sender].by_address.get(receiver)) is None:
            return False
        if (decoded := self._decode_once(datagram)) is None:
            self.invalid += 1
            return not garbled
        fates: Fates = []
        hops = self.delivery.meet_faults(now, [hop], decoded[2], garbled, frames, fates)
        if self.tap:
            self.tap(now, sender, datagram, fates)
        if hops:
            self._hand_over(now, hops, decoded[2])
        return bool(fates[0][1])

    def carries(self, sender: int, receiver: int, frames: int = 1) -> bool:
        """Draw whether frames that go no further than the radio get across."""
        hop = self._routes[sender].by_address.get(receiver)
        return hop is not None and all(hop[2].draw(hop[0].fault_rng) for _ in range(frames))

    def tell_tries(self, now: float, node: int, neighbour: int, tries: float) -> None:
        """Pass on what a node's radio has found of a link, if the node has that link."""
        agent = self.agents[node]
        if neighbour in (protocol := agent.protocol).neighbours:
            link = protocol.neighbours.index(neighbour)
            self._call(agent, now, lambda local: protocol.link_measured(local, link, tries))

    def step(self, now: float, due: float) -> None:
        """Handle one delayed message or timer. `due` is the present value of `next_due()`."""
        if due == self.delivery.due:
            self._hand_over(now, *self.delivery.pop())
        elif timer := self._timers.pop(due):
            self._ring(now, *timer)

    def hasten(self, now: float) -> bool:
        """Run the newest timer that was due as soon as it was set, if there is one.

        Such a node has just heard something, so it and its neighbours are in the CPU's cache.
        Following these chains before older timers makes a large `aha` cluster much cheaper.
        """
        if agent := self._timers.pop_newest_ready():
            self._ring(now, agent, -math.inf)
        return agent is not None

    def apply(self, now: float, event: Event) -> None:
        before = self.medium.faults
        if self.medium.apply(event):
            if event.action in ("node", "faults"):
                self._set_clocks(now, before, event.senders or self.agents)
            self._routes.renew(event.senders)
            return
        values = event.value if event.recorded else [event.value]
        for node, value in zip(event.nodes, values, strict=True):
            if node in self.agents:
                self._apply_to(self.agents[node], now, event.action, value)

    def _set_clocks(self, now: float, before: Faults, nodes: Iterable[int]) -> None:
        for node in self.agents.keys() & nodes:
            old, new = (each.clock(self.plan.seed, node) for each in (before, self.medium.faults))
            if new != old:
                self.agents[node].set_clock(now, new[0] - old[0], new[1])
        self._timers.rebuild()

    def _apply_to(self, agent: Agent, now: float, action: str, value: Value) -> None:
        if value is not None:
            agent.plan = agent.plan._replace(reading=value)
        else:
            agent.running = action in ("restart", "resume")
            agent.armed = math.inf
            if action == "crash" and self._programs:
                self._programs.kill(agent.address)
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
        if self._programs:
            self._programs.launch(node, agent.protocol)
        agent.running, agent.receive = True, agent.protocol.receive
        if self.plan.discover and isinstance(agent.protocol, Discovering):
            agent.protocol.discovers, agent.receive = True, agent.protocol.hear

    def _hand_over(self, now: float, hops: list[Hop], message: Message) -> None:
        sooner = []
        if self._programs and len(hops) > 1:
            self._programs.forewarn(now, hops, message)
        try:
            for agent, link, _ in hops:
                try:
                    agent.receive(
                        agent.offset + agent.rate * now if agent.skewed else now, link, message
                    )
                except Refused as refusal:
                    self.invalid += 1
                    self.table_full += isinstance(refusal, TableFull)
                    continue
                protocol = agent.protocol
                if protocol.outbox:
                    self._send(agent, now)
                if protocol.deadline < agent.armed:
                    sooner.append(agent)
        except (Exception, SystemExit) as error:
            raise self._failure(agent, error) from error
        if sooner:
            self._timers.arm(now, sooner)
        self.deliveries += len(hops)
        if self._observe or self.settling.witness is None:
            self._touched(now, [hop[0] for hop in hops])
        elif self.settling.witness.protocol.settled:
            self.settling.review(now, ())

    def _ring(self, now: float, agent: Agent, earliest: float) -> None:
        if not agent.running:
            return
        # Converting between clocks rounds, and a timer must not see a time before its deadline.
        protocol, local = agent.protocol, agent.offset + agent.rate * now
        if local < earliest:
            local = earliest
        if protocol.deadline > local:  # it was put off
            self._flush(agent, now)
        else:
            protocol.deadline = math.inf
            self._call(agent, now, protocol.timer, local)

    def _call(
        self, agent: Agent, now: float, method: Callable[[float], None], local: float | None = None
    ) -> None:
        try:
            method(agent.offset + agent.rate * now if local is None else local)
            if agent.protocol.outbox:
                self._send(agent, now)
            self._timers.arm(now, (agent,))
        except (Exception, SystemExit) as error:
            raise self._failure(agent, error) from error
        witness = self.settling.witness
        if self._observe or witness is None or agent is witness:
            self._touched(now, (agent,))

    def _touched(self, now: float, agents: Sequence[Agent]) -> None:
        if self._observe and agents:
            self._observe(now, agents)
        self.settling.review(now, agents)

    def _flush(self, agent: Agent, now: float) -> None:
        if agent.protocol.outbox:
            self._send(agent, now)
        self._timers.arm(now, (agent,))

    def _send(self, agent: Agent, now: float) -> None:
        protocol = agent.protocol
        for link, message in protocol.outbox:
            addressee = None if link is None or type(link) is tuple else protocol.neighbours[link]
            datagram, reals = self.codec.encode(agent.address, addressee, message)
            if link is None or not self.transmit_to:
                self._transmit(now, agent.address, datagram, reals)
            else:
                links = link if type(link) is tuple else (link,)
                audience = [protocol.neighbours[each] for each in links]
                self.transmit_to(now, agent.address, datagram, reals, audience)
        protocol.outbox.clear()

    def _failure(self, agent: Agent, error: BaseException) -> RunError:
        if isinstance(error, RunError):
            return error  # from `transmit`: not the protocol's fault
        story = "".join(traceback.format_exception(error)).rstrip()
        return RunError(f"{self.plan.protocol} failed on node {agent.plan.name!r}:\n{story}")
