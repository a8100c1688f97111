"""Connects a driver to the network: its sockets and its one timer, on the running asyncio loop."""

import asyncio
import math
import socket
from collections.abc import Callable
from time import monotonic

from hopnet.errors import RunError, explain
from hopnet.runtime.capture import Capture
from hopnet.runtime.driver import Driver, Observer
from hopnet.runtime.multicast import Segment, allow_files, group_of, kernel_drops
from hopnet.runtime.plan import Plan

# More than any UDP payload, so that a datagram is never cut to a length that would pass.
_BUFFER = 65_536
_BURST = 0.001  # how long to work through timers before the other sockets get a turn
_TICK = 0.001  # uvloop's clock moves in steps of this


class DriverSockets:
    """Listens from `open`, acts from `start`. Callbacks raise to the loop's handler."""

    def __init__(
        self,
        plan: Plan,
        segment: Segment,
        sent: Callable[[float, int, int, int], None] | None = None,
        observe: Observer | None = None,
    ) -> None:
        """`sent` gets the time, the sender, the real numbers and the bytes of each datagram."""
        self.driver = Driver(plan, self.transmit, observe)
        self.origin = 0.0
        self.capture: Capture | None = None
        self.unsent = 0
        self._sent = sent
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.Handle | None = None
        self._wake_at = math.inf
        self._alarm_at = math.inf
        self._on_alarm: Callable[[], None] = self.arm
        self._groups = {node.address: (group_of(node.address), segment.port) for node in plan.nodes}
        self._listeners: dict[str, tuple[socket.socket, set[int]]] = {}
        self._echoes: list[tuple[socket.socket, set[int]]] = []
        self._segment = segment

    def open(self) -> None:
        segment = self._segment
        heard: dict[str, set[int]] = {}
        for node in self.driver.plan.nodes:
            for neighbour in node.neighbours:
                heard.setdefault(group_of(neighbour), set()).add(neighbour)
        allow_files(len(heard))
        try:
            self._sender = segment.sender()
            for group, senders in heard.items():
                self._listeners[group] = segment.listener(group), senders
        except OSError as error:
            for sock, _ in self._listeners.values():
                sock.close()
            cause = f"cannot open {len(heard) + 1} multicast sockets: {explain(error)}"
            raise RunError(f"{cause} (`hopnet doctor` checks the machine)") from None

    def now(self) -> float:
        return monotonic() - self.origin

    def start(self, origin: float) -> None:
        """Switch the nodes on. Their clocks count from `origin` on the monotonic clock."""
        self.origin = origin
        self.driver.start(self.now())
        for sock, senders in self._listeners.values():
            self._loop.add_reader(sock, self._on_readable, sock, senders)
        self.arm()

    def set_alarm(self, at: float, callback: Callable[[], None]) -> None:
        """Call back once, ahead of any datagram or timer. A loop's timer would wait its turn."""
        self._alarm_at, self._on_alarm = at, callback
        self.arm()

    def kernel_drops(self) -> int:
        return self.unsent + sum(kernel_drops(sock) for sock, _ in self._listeners.values())

    def arm(self) -> None:
        """Call after anything that may have brought the driver's next deadline forward."""
        due = self.driver.next_due()
        if self._alarm_at < due:
            due = self._alarm_at
        if due < self._wake_at:
            if self._timer:
                self._timer.cancel()
            self._wake_at = due
            wait = due - self.now()
            if wait > 0:
                self._timer = self._loop.call_later(min(max(wait, _TICK), 3600), self._wake)
            else:
                self._timer = self._loop.call_soon(self._wake)

    def transmit(self, now: float, sender: int, datagram: bytes, reals: int) -> None:
        try:
            self._sender.sendto(datagram, target := self._groups[sender])
        except OSError:
            # A full buffer, a firewall or an interface that is down: to the node, plain loss.
            self.unsent += 1
        else:
            if listener := self._listeners.get(target[0]):
                self._echoes.append(listener)
            if self._sent:
                self._sent(now, sender, reals, len(self.driver.codec.on_air(datagram)))
            if self.capture:
                self.capture.send(now, sender, datagram)

    def _read(self, sock: socket.socket, senders: set[int]) -> None:
        try:
            datagram = sock.recv(_BUFFER)
        except BlockingIOError:
            return
        self.driver.deliver(monotonic() - self.origin, datagram, senders)

    def _on_readable(self, sock: socket.socket, senders: set[int]) -> None:
        # One datagram a turn: a flood on one group cannot starve the others or the timers.
        if monotonic() - self.origin >= self._alarm_at:
            self._ring()
        self._read(sock, senders)
        self._work(timers=False)

    def _wake(self) -> None:
        self._timer, self._wake_at = None, math.inf
        if monotonic() - self.origin >= self._alarm_at:
            self._ring()
        self._work(timers=True)

    def _ring(self) -> None:
        self._alarm_at = math.inf
        self._on_alarm()

    def _work(self, timers: bool) -> None:
        driver, echoes, origin = self.driver, self._echoes, self.origin
        now = monotonic() - origin
        until = now + _BURST
        if timers and (due := driver.next_due()) <= now:
            driver.step(now, due)  # so that endless chains cannot starve the oldest timer
        while now < until:
            # What a node here has sent is waiting in our own socket already. Reading it before
            # the next timer keeps neighbours in one process from acting on stale news.
            if echoes:
                self._read(*echoes.pop(0))
            elif not driver.hasten(now):
                if not timers or (due := driver.next_due()) > now:
                    break
                driver.step(now, due)
            now = monotonic() - origin
        echoes.clear()  # the loop will find whatever is left
        self.arm()
