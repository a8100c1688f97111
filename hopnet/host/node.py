"""One node with no launcher and no monitor, as on a real host."""

import asyncio
import math
import random
import secrets
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

from hopnet import protocols
from hopnet.errors import InputError
from hopnet.host import warnings
from hopnet.host.peers import Peers
from hopnet.host.status import (
    ANNOUNCEMENTS,
    MAGIC,
    REPORTS,
    Announcement,
    Frames,
    Query,
    Report,
    Status,
    address_of,
    run_of,
)
from hopnet.host.transport import open_transport
from hopnet.host.warnings import GRACE, Subject, Waits
from hopnet.network.faults import Event
from hopnet.protocols.base import Protocol
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.runtime.driver import Driver
from hopnet.runtime.multicast import Segment, group_of
from hopnet.runtime.plan import NodePlan, Plan
from hopnet.values import Value, as_value, columns_of
from hopnet.wire.auth import Authenticator
from hopnet.wire.codec import origin

_FAREWELLS = 3  # nobody will be here to repeat a lost one
_TICK = 0.25
_BLINK = 2.0  # an interface takes a moment to come up
_WATCHED = 3.0
_MOST_TROUBLES = 20  # in one status


@dataclass(frozen=True)
class HostConfig:
    """All that a host's node is told, but for where its datagrams travel and the key."""

    name: str
    reading: Value
    neighbours: Sequence[str]
    network: str
    protocol: str
    settings: Mapping[str, Any]
    discover: bool = False

    def __post_init__(self) -> None:
        addresses: dict[int, str] = {}
        for each in (self.name, *self.neighbours):
            if (other := addresses.setdefault(address_of(each), each)) != each:
                raise InputError(f"the ids {other!r} and {each!r} have the same hash; rename one")

    def plan(self) -> Plan:
        addresses = tuple(map(address_of, self.neighbours))
        node = NodePlan(self.name, address_of(self.name), addresses, self.reading)
        run, columns = run_of(self.network, self.protocol), columns_of(self.reading)
        # A listed neighbour may be of release 0.1, which can follow only a fixed list.
        discover = self.discover and not self.neighbours
        seed = secrets.randbits(64)
        return Plan(self.protocol, self.settings, [node], seed, run, columns, discover=discover)


class HostNode:
    """Runs on the asyncio loop from construction. Callbacks raise to the loop's handler."""

    def __init__(
        self, host: HostConfig, segment: Segment, key: bytes | None, changed: Callable[[], None]
    ) -> None:
        """`changed` is called whenever the status may have changed."""
        self.troubles: dict[Subject, str] = {}
        self._host, self._changed, self._address = host, changed, address_of(host.name)
        self._loop, self._origin = asyncio.get_running_loop(), monotonic()
        plan = host.plan()
        listed = {address_of(name): name for name in host.neighbours}
        own = Announcement(
            host.name, self._address, host.protocol, plan.columns, host.discover, b"", b"", ()
        )
        self._frames = Frames(host.network, key)
        protocol = protocols.load(host.protocol)
        self._watches = protocol.links_up is not Protocol.links_up
        quiet = host.settings.get("quiet", 0.0) if host.protocol in protocols.BUILT_IN else 0.0
        self._peers = Peers(own, listed, self._frames, issubclass(protocol, Discovering), quiet)
        self._auth = Authenticator(key, plan.run, self._address, ()) if key else None
        self._driver = Driver(plan, self._transmit)
        self._agent = self._driver.agents[self._address]
        self._senders: set[int] = set()
        self._heard: dict[int, float] = {}  # when each was last
        self._outage = Waits()
        self._transmissions = self._invalid = 0
        self._read_at = 0.0
        self._queries: deque[tuple[bytes, float]] = deque(maxlen=32)
        self._owed: set[type] = set()  # the kinds of frame that watchers wait for
        self._timer: asyncio.Handle | None = None
        self._wake_at = math.inf
        self._transport = open_transport(segment, self._groups(), self._hear)
        self._follow_peers()
        self._driver.start(self._now())
        self._arm()
        self._ticker: asyncio.Handle = self._loop.call_soon(self._tick)

    def status(self) -> Status:
        protocol, up = self._agent.protocol, set(filter(self._peers.two_way.works, self._up()))
        doubted = not up or any(kind in ("twin", "interface") for kind, _ in self.troubles)
        return Status(
            id=self._host.name,
            estimate=self._driver.estimates()[0],
            reading=as_value(self._agent.plan.reading),
            transmissions=self._transmissions,
            invalid=self._invalid
            + self._driver.invalid
            + (self._auth.refused if self._auth else 0),
            settled=self._agent.settled and not doubted,
            neighbours=tuple(sorted(self._peers.names[address] for address in up)),
            missing=tuple(each for each in self._host.neighbours if address_of(each) not in up),
            reading_age=round(self._now() - self._read_at, 3),
            covers=protocol.nodes_covered() or 0,
            protocol=self._host.protocol,
            troubles=tuple(self.troubles.values())[:_MOST_TROUBLES],
        )

    def change_reading(self, reading: Value) -> None:
        self._read_at = now = self._now()
        self._driver.apply(now, Event(0.0, "reading", (self._address,), reading))
        self._arm()

    def leave(self) -> None:
        try:
            for _ in range(_FAREWELLS):
                self._driver.leave(self._now())
                self._report(leaving=True)
        finally:
            self._ticker.cancel()
            if self._timer:
                self._timer.cancel()
            self._transport.close()

    def _now(self) -> float:
        return monotonic() - self._origin

    def _up(self) -> set[int]:
        """A protocol that keeps no watch on its links calls them all up, heard or not."""
        protocol = self._agent.protocol
        return {protocol.neighbours[link] for link in protocol.links_up()} & self._heard.keys()

    # The protocol.

    def _arm(self) -> None:
        self._changed()
        if (due := self._driver.next_due()) < self._wake_at:
            if self._timer:
                self._timer.cancel()
            self._wake_at = due
            self._timer = self._loop.call_later(min(due - self._now(), 3600), self._wake)

    def _wake(self) -> None:
        self._timer, self._wake_at = None, math.inf
        if (due := self._driver.next_due()) <= (now := self._now()):
            self._driver.step(now, due)
        self._arm()

    def _transmit(self, now: float, sender: int, datagram: bytes, reals: int) -> None:
        frame = self._auth.close(datagram) if self._auth else datagram
        if self._transport.send(group_of(sender), frame):
            self._transmissions += reals

    def _send_handshakes(self) -> None:
        while self._auth and self._auth.outbox:
            self._transport.send(group_of(self._address), self._auth.outbox.pop(0))

    def _hear(self, group: str, datagram: bytes, host: str) -> None:
        now = self._now()
        if group in (ANNOUNCEMENTS, REPORTS) and datagram.startswith(MAGIC):
            self._hear_host(now, datagram, host)
            return
        claimed = origin(datagram)
        if claimed and claimed[1] == self._address:
            genuine = not self._auth or self._auth.is_genuine(datagram)
            if genuine and claimed[0] == self._driver.plan.run:
                text = warnings.twin(self._peers.own, self._host.name, host)
                self._peers.findings.add(now, ("twin", self._address), host, text, guess=True)
        elif not self._deliver(now, datagram, claimed) and claimed and claimed[1] in self._senders:
            self._explain(now, datagram, *claimed, host)

    def _explain(self, now: float, datagram: bytes, run: int, sender: int, host: str) -> None:
        """Find out why a neighbour's datagram was refused."""
        own, who = self._peers.own, f"host {self._peers.names[sender]!r} at {host}"
        check = self._auth.is_genuine if self._auth else None
        if fault := warnings.refusal(own, self._host.network, run, datagram, check, who):
            self._peers.refused(now, sender, host, *fault)
        elif run == self._driver.plan.run:
            self._peers.heard_from(now, sender)

    def _deliver(self, now: float, datagram: bytes, claimed: tuple[int, int] | None) -> bool:
        """Return whether it was valid."""
        driver = self._driver
        if self._auth:
            opened = self._auth.open(now, datagram, self._senders)
            self._send_handshakes()
            if not opened:
                return False
            sender, datagram = opened
        elif claimed and claimed[0] == driver.plan.run and claimed[1] in self._senders:
            sender = claimed[1]
        else:
            self._invalid += 1
            return False
        self._peers.heard_from(now, sender)
        invalid = driver.invalid
        driver.deliver(now, datagram, (sender,))
        if valid := driver.invalid == invalid:
            self._heard[sender] = now
        self._arm()
        return valid

    def _take_in_strangers(self, now: float) -> None:
        """A fixed list cannot grow, so start the protocol afresh with a longer one."""
        node = self._agent.plan
        if self._driver.plan.discover or self._heard.keys() <= set(node.neighbours):
            return
        wanted = {*map(address_of, self._host.neighbours), *self._up()}
        self._heard = {a: at for a, at in self._heard.items() if a in wanted or now - at < GRACE}
        node = node._replace(neighbours=sorted(wanted | self._heard.keys()), life=node.life + 1)
        self._invalid += self._driver.invalid
        self._driver = Driver(replace(self._driver.plan, nodes=[node]), self._transmit)
        self._agent = self._driver.agents[self._address]
        self._driver.start(now)
        self._arm()

    # Other hosts, and watchers.

    def _hear_host(self, now: float, frame: bytes, host: str) -> None:
        heard = self._frames.read(frame)
        if heard is None:
            self._invalid += 1
        elif isinstance(heard.body, Announcement):
            self._peers.take(now, heard.body, heard, host)
            self._follow_peers()
        elif isinstance(heard.body, Query) and heard.network == self._frames.network:
            self._owed.add(Report if heard.genuine else Announcement)
            if heard.genuine:
                self._queries.append((heard.body.token[:16], now))

    def _groups(self) -> set[str]:
        # Its own too, to notice a second host with its id and sockets that have gone deaf.
        return {ANNOUNCEMENTS, *map(group_of, (self._address, *self._peers.names))}

    def _follow_peers(self) -> None:
        names = self._peers.names.keys()
        if names == self._senders:
            return
        if self._auth:
            for address in self._senders - names:
                self._auth.forget(address)
            for address in names:
                self._auth.admit(address)
        self._senders = set(names)
        self._heard = {each: at for each, at in self._heard.items() if each in names}
        self._transport.listen(self._groups())

    def _report(self, leaving: bool = False) -> None:
        if echoes := tuple(token for token, at in self._queries if self._now() - at < _WATCHED):
            self._transport.send(
                REPORTS, self._frames.write(Report(self.status(), leaving, echoes))
            )

    def _tick(self) -> None:
        # Uneven, so that hosts do not all answer at once.
        self._ticker = self._loop.call_later(_TICK * random.uniform(0.7, 1.3), self._tick)
        now, transport, peers = self._now(), self._transport, self._peers
        was_out = bool(transport.fault)
        transport.check()
        if was_out and not transport.fault:
            peers.start_again()
        self._outage.update(now, [("interface", 0)] if transport.fault else [])
        self._take_in_strangers(now)
        peers.update(now, self._up(), self._watches)
        self.troubles = dict.fromkeys(self._outage.longer(now, _BLINK), transport.fault)
        self.troubles |= peers.troubles(now, silence_explained=bool(self.troubles))
        if announcement := peers.announcement(now):
            transport.send(ANNOUNCEMENTS, self._frames.write(announcement))
        if Report in self._owed:
            self._report()
        if Announcement in self._owed:
            transport.send(REPORTS, self._frames.write(peers.own))
        self._owed.clear()
        if self._auth:
            self._auth.remind(now)
            self._send_handshakes()
        self._changed()
