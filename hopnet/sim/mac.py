"""Every node's radio: its queue of datagrams, and how each frame gets on the air.

A frame waits for the radio to be free, backs off and listens if the radio senses the carrier, and
is sent. A datagram arrives with the end of its last frame, and is given up with any one of them.
Nothing is acknowledged or repeated: that is the protocol's affair.

A crash empties the queue and cuts short the frame on the air. A pause lets that frame end, and
holds the rest. A node gets only a datagram that it has been there for from the beginning.
"""

import random
from collections import deque
from collections.abc import Callable, Set
from heapq import heappop, heappush

import numpy as np

from hopnet.experiment import Experiment
from hopnet.experiment.outcome import RadioUse
from hopnet.network.faults import TRANSITIONS, Event
from hopnet.network.radio import Radio
from hopnet.runtime.capture import Capture, Fate
from hopnet.runtime.driver import Driver
from hopnet.sim.air import Air
from hopnet.sim.duty import DutyCycle

# Unslotted CSMA-CA, with IEEE 802.15.4's defaults: each try waits below 2**exponent units.
_EXPONENTS = (3, 4, 5, 5, 5)
_UNIT, _LISTEN, _TURN_ROUND = 320e-6, 128e-6, 192e-6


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


# The next thing to do for a packet. It is true if that has now arrived.
_Step = Callable[[float, Packet], bool | None]


class Mac:
    def __init__(
        self, radio: Radio, experiment: Experiment, driver: Driver, capture: Capture | None
    ) -> None:
        size = experiment.graph.size
        self.agenda: list[tuple[float, int, _Step, Packet]] = []  # a heap
        self.given_up = self.unqueued = self.too_long = 0
        self._radio, self._driver, self._capture = radio, driver, capture
        self._air = Air(experiment.graph.neighbours, driver)
        self._rng = random.Random(f"{experiment.seed}/radio")
        self._frames_by_size: dict[int, list[float]] = {}
        self._queues: list[deque[Packet]] = [deque() for _ in range(size)]
        self._free_at = [0.0] * size
        limited = size if radio.duty_cycle < 1 else 0
        self._duty = [DutyCycle(radio.duty_cycle, self._rng) for _ in range(limited)]
        self._held: set[int] = set()  # paused nodes with a frame to send
        self._frames, self._airtime = [0] * size, [0.0] * size
        self._off_since: dict[int, float] = {}
        self._off_seconds = np.zeros(size)

    def send(self, now: float, number: int, sender: int, datagram: bytes, size: int) -> None:
        """`size` is that of the payload."""
        queue = self._queues[sender]
        if len(queue) >= self._radio.queue:
            self.unqueued += 1
            self._note(now, number, sender, Fate.QUEUE)
            return
        if (frames := self._frames_by_size.get(size)) is None:
            self._frames_by_size[size] = frames = self._radio.frames(size)
        if self._duty and not self._duty[sender].allows(frames[0]):
            self.too_long += 1
            self._note(now, number, sender, Fate.TOO_LONG)
            return
        queue.append(packet := Packet(number, sender, datagram, frames))
        if len(queue) == 1:
            self._contend(now, packet)

    def work(self, until: float) -> Packet | None:
        """Work through the agenda up to this time, but stop at a datagram that arrives."""
        agenda = self.agenda
        while agenda and agenda[0][0] <= until:
            now, _, step, packet = heappop(agenda)
            if step(now, packet):
                return packet
        return None

    def apply(self, now: float, event: Event) -> None:
        """Apply an event to the radios and to the driver."""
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
        air.forget(event.nodes if event.action.startswith("link") else None)
        reborn = {*event.nodes} if event.action == "restart" else set()
        for packet, before in begun.items():
            if packet in self._queues[packet.sender]:  # or that has crashed
                reach = air.reach(packet.sender)
                packet.missed |= {*reach} - before | reborn
                if packet.end > now:
                    air.fill(reach, now, packet.end, packet.garbled)

    def stop(self, now: float) -> None:
        """The run is over."""
        for queue in self._queues if self._capture else ():
            for packet in queue:
                self._note(now, packet.number, packet.sender, Fate.WAITING)

    def use(self, now: float) -> RadioUse:
        """What each radio has done until now. A frame that is on the air counts whole."""
        power, airtime = self._radio.power, np.array(self._airtime)
        busy, off = np.array(self._air.busy_seconds), self._off_seconds.copy()
        for node, since in self._off_since.items():
            off[node] += now - since
        still_to_come = np.maximum(np.array(self._air.busy_until) - now, 0)
        return RadioUse(
            np.array(self._frames),
            airtime,
            power.send * airtime + power.receive * np.maximum(busy - airtime, 0),
            power.listen * np.maximum(now - off - busy + still_to_come, 0),
            self.given_up,
        )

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

    def _note(self, now: float, number: int, sender: int, fate: Fate) -> None:
        if self._capture:
            self._capture.unsent(now, number, sender, fate)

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
        wait = self._rng.getrandbits(_EXPONENTS[packet.tries]) * _UNIT
        heappush(self.agenda, (now + wait + _LISTEN, packet.number, self._sense, packet))

    def _sense(self, now: float, packet: Packet) -> None:
        """The radio has just listened."""
        if packet.sender in self._off_since:
            self._held.add(packet.sender)
        elif self._air.busy_until[packet.sender] <= now:
            heappush(self.agenda, (now + _TURN_ROUND, packet.number, self._begin, packet))
        elif packet.tries + 1 < len(_EXPONENTS):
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
        return True

    def _next(self, now: float, sender: int) -> None:
        queue = self._queues[sender]
        queue.popleft()
        if queue:
            self._contend(now, queue[0])
