"""Radios that are always on: each one's queue of datagrams, and how each frame gets on the air.

A frame waits for the radio to be free, backs off and listens if the radio senses the carrier, and
is sent. A datagram arrives with the end of its last frame, and is given up with any one of them.
Nothing is acknowledged or repeated: that is the protocol's affair.

A crash empties the queue and cuts short the frame on the air. A pause lets that frame end, and
holds the rest. A node gets only a datagram that it has been there for from the beginning.
"""

from collections import deque
from collections.abc import Sequence, Set
from heapq import heappush

import numpy as np

from hopnet.experiment import Experiment
from hopnet.experiment.outcome import Battery, RadioUse
from hopnet.network.faults import TRANSITIONS, Event
from hopnet.network.radio import Radio
from hopnet.runtime.capture import Capture, Fate
from hopnet.runtime.driver import Driver
from hopnet.sim.radios import EXPONENTS, LISTEN, TURN_ROUND, UNIT, Radios


class Packet:
    """A datagram that a radio has taken on."""

    __slots__ = (
        "datagram",
        "end",
        "frames",
        "garbled",
        "missed",
        "number",
        "sender",
        "sent",
        "tries",
    )

    def __init__(self, number: int, sender: int, datagram: bytes, frames: list[float]) -> None:
        self.number, self.sender, self.datagram, self.frames = number, sender, datagram, frames
        self.sent = self.tries = 0  # frames that have ended, and busy tries for the next
        self.end = -1.0  # of its newest frame
        self.garbled: set[int] = set()  # the nodes at which it met another frame
        self.missed: Set[int] = frozenset()  # and those that came within reach after it began


class Mac(Radios):
    def __init__(
        self, radio: Radio, experiment: Experiment, driver: Driver, capture: Capture | None
    ) -> None:
        super().__init__(radio, experiment, driver, capture)
        size = experiment.graph.size
        self._frames_by_size: dict[int, list[float]] = {}
        self._queues: list[deque[Packet]] = [deque() for _ in range(size)]
        self._free_at = [0.0] * size
        self._held: set[int] = set()  # paused nodes with a frame to send
        self._off_since: dict[int, float] = {}
        self._off_seconds = np.zeros(size)

    def send(
        self, now: float, number: int, sender: int, datagram: bytes, audience: Sequence[int]
    ) -> None:
        queue, size = self._queues[sender], len(self._driver.codec.on_air(datagram))
        if (frames := self._frames_by_size.get(size)) is None:
            self._frames_by_size[size] = frames = self._radio.frames(size)
        if self._admits(now, number, sender, len(queue), frames[0]):
            queue.append(packet := Packet(number, sender, datagram, frames))
            if len(queue) == 1:
                self._contend(now, packet)

    def apply(self, now: float, event: Event) -> None:
        if event.action in ("reading", "readings"):
            self._driver.apply(now, event)
            return
        # Every frame on the air ends here, and goes on wherever it reaches after the event.
        air = self._air
        begun = {p: {*air.reach(p.sender)} for *_, p in self.agenda if p.end >= 0}
        for nodes in begun.values():
            air.clear(nodes, now)
        if event.action in TRANSITIONS:
            self._switch(now, event.nodes[0], event.action)
        self._driver.apply(now, event)
        air.forget(event.senders)
        reborn = {*event.nodes} if event.action == "restart" else set()
        for packet, before in begun.items():
            if packet in self._queues[packet.sender]:  # or that has crashed
                reach = air.reach(packet.sender)
                packet.missed |= {*reach} - before | reborn
                if packet.end > now:
                    air.fill(reach, now, packet.end, packet.garbled)

    def stop(self, now: float) -> None:
        for queue in self._queues if self._capture else ():
            for packet in queue:
                self._note(now, packet.number, packet.sender, Fate.WAITING)

    def use(self, now: float) -> RadioUse:
        """A frame that is on the air counts whole."""
        power, airtime = self._radio.power, np.array(self._airtime)
        busy, off = np.array(self._air.busy_seconds), self._off_seconds.copy()
        for node, since in self._off_since.items():
            off[node] += now - since
        still_to_come = np.maximum(np.array(self._air.busy_until) - now, 0)
        joules = power.send * airtime + power.receive * np.maximum(busy - airtime, 0)
        idle = power.listen * np.maximum(now - off - busy + still_to_come, 0)
        battery = Battery.of(self._radio.battery, now - off, now - off, joules + idle)
        return RadioUse(np.array(self._frames), airtime, joules, idle, self.given_up, battery)

    def _switch(self, now: float, node: int, action: str) -> None:
        queue = self._queues[node]
        self._off_seconds[node] += now - self._off_since.pop(node, now)
        if action in ("crash", "pause"):
            self._off_since[node] = now
        if action in ("crash", "restart"):
            self._held.discard(node)
            self.agenda[:] = sorted(entry for entry in self.agenda if entry[3].sender != node)
            self.unqueued += len(queue)
            while queue:
                packet = queue.popleft()
                self._airtime[node] -= max(0.0, packet.end - now)
                self._note(now, packet.number, node, Fate.CUT if packet.end >= 0 else Fate.QUEUE)
            self._free_at[node] = now
        elif action == "resume" and node in self._held:
            self._held.remove(node)
            self._contend(now, queue[0])

    def _contend(self, now: float, packet: Packet) -> None:
        """Set out to send the packet's next frame."""
        sender, at = packet.sender, self._free_at[packet.sender]
        if at < now:
            at = now
        if self._duty:
            at = self._duty[sender].earliest(at, packet.frames[packet.sent])
        if self._radio.senses:
            packet.tries = 0
            self._back_off(at, packet)
        else:
            heappush(self.agenda, (at, packet.number, self._begin, packet))

    def _back_off(self, now: float, packet: Packet) -> None:
        wait = self._rng.getrandbits(EXPONENTS[packet.tries]) * UNIT
        heappush(self.agenda, (now + wait + LISTEN, packet.number, self._sense, packet))

    def _sense(self, now: float, packet: Packet) -> None:
        """The radio has just listened."""
        if packet.sender in self._off_since:
            self._held.add(packet.sender)
        elif self._air.busy_until[packet.sender] <= now:
            heappush(self.agenda, (now + TURN_ROUND, packet.number, self._begin, packet))
        elif packet.tries + 1 < len(EXPONENTS):
            packet.tries += 1
            self._back_off(now, packet)
        else:
            self.given_up += 1
            self._note(now, packet.number, packet.sender, Fate.BUSY)
            self._next(now, packet.sender)

    def _begin(self, now: float, packet: Packet) -> None:
        sender, seconds = packet.sender, packet.frames[packet.sent]
        if sender in self._off_since:
            self._held.add(sender)
            return
        if self._capture and not packet.sent:
            self._capture.on_air(now, packet.number)
        packet.end = end = now + seconds
        self._frames[sender] += 1
        self._airtime[sender] += seconds
        self._free_at[sender] = end + self._radio.spacing
        if self._duty:
            self._duty[sender].spend(now, seconds)
        self._air.fill(self._air.reach(sender), now, end, packet.garbled)
        heappush(self.agenda, (end, packet.number, self._end, packet))

    def _end(self, now: float, packet: Packet) -> bool:
        packet.sent += 1
        if packet.sent < len(packet.frames):
            self._contend(now, packet)
            return False
        self._next(now, packet.sender)
        self._tap(packet.number, garbled := packet.garbled)
        senders, frames = (packet.sender,), packet.sent
        self._driver.deliver(now, packet.datagram, senders, garbled, frames, packet.missed)
        return True

    def _next(self, now: float, sender: int) -> None:
        queue = self._queues[sender]
        queue.popleft()
        if queue:
            self._contend(now, queue[0])
