"""One node with no launcher and no monitor, as on a real host."""

import asyncio
import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace

from hopnet import protocols
from hopnet.host import warnings
from hopnet.host.config import HostConfig
from hopnet.host.peers import Peers
from hopnet.host.radio import Station
from hopnet.host.records import Dialogue
from hopnet.host.relay import Relay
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
)
from hopnet.host.transport import Copies, Link, Transport, Transports
from hopnet.host.warnings import Subject, Waits
from hopnet.network.faults import Event
from hopnet.protocols.base import Protocol
from hopnet.protocols.neighbours.discovery import Discovering
from hopnet.runtime.driver import Driver
from hopnet.runtime.multicast import group_of
from hopnet.runtime.plan import Plan
from hopnet.values import Value, as_value
from hopnet.wire.auth import Authenticator
from hopnet.wire.codec import origin

_FAREWELLS = 3  # nobody will be here to repeat a lost one
_TICK = 0.25
_BLINK = 3.0  # an interface takes a moment to come up, and IPv6 two seconds more
_RADIO_LAG = 10  # turns by which a datagram on the radio may follow its copy on a wire
_MOST_TROUBLES = 20  # in one status


class HostNode:
    """Runs on the asyncio loop from construction. Callbacks raise to the loop's handler."""

    def __init__(
        self,
        host: HostConfig,
        links: Sequence[Link],
        key: bytes | None,
        changed: Callable[[], None],
    ) -> None:
        """`changed` is called whenever the status may have changed."""
        self.troubles: dict[Subject, str] = {}
        self.turn = host.turn  # that the protocol's timings are made for
        self._host, self._changed, self._address = host, changed, address_of(host.name)
        self._loop = asyncio.get_running_loop()
        self._origin = self._loop.time()
        plan = host.plan()
        listed = {address_of(name): name for name in host.neighbours}
        own = Announcement(
            host.name, self._address, host.protocol, plan.columns, host.discover, b"", b"", ()
        )._replace(turn=host.turn)
        self._frames = Frames(host.network, key)
        protocol = protocols.load(host.protocol, host.code)
        self._watches = protocol.links_up is not Protocol.links_up
        open_ = issubclass(protocol, Discovering)
        self._peers = Peers(own, listed, self._frames, open_, _quiet(plan), len(links))
        self._auth = Authenticator(key, plan.run, self._address, ()) if key else None
        self._driver = Driver(plan, self._transmit)
        self._agent = self._driver.agents[self._address]
        self._senders: set[int] = set()
        self._heard: dict[int, float] = {}  # when each was last
        self._ways: dict[int, Transport] = {}  # by which each was last heard first
        self._copies = Copies(_RADIO_LAG * host.turn)
        self._links, self._outage = len(links), Waits()
        self._transmissions = self._invalid = 0
        self._read_at = 0.0
        self._outsiders: set[Transport] = set()  # where a watcher with another key has asked
        self._timer: asyncio.Handle | None = None
        self._wake_at = math.inf
        dialogue = Dialogue(plan.run, protocol.shapes, plan.columns)
        station = Station(self._address, host.network, key, dialogue)
        self._transports = Transports(links, station, self._groups(), self._hear)
        self._relay = Relay(self._address, self._frames, self._transports)
        self._follow_peers()
        self._driver.start(self._now())
        self._arm()
        self._ticker: asyncio.Handle = self._loop.call_soon(self._tick)

    def status(self) -> Status:
        protocol, up = self._agent.protocol, self._working()
        kinds = [kind for kind, _ in self.troubles]
        doubted = not up or "twin" in kinds or kinds.count("interface") == self._links
        return Status(
            id=self._host.name,
            estimate=self._driver.estimates()[0],
            reading=as_value(self._agent.plan.reading),
            transmissions=self._transmissions,
            invalid=self._invalid
            + self._driver.invalid
            + sum(each.invalid for each in self._transports.all)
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
                self._relay.leave(self._now(), self.status())
        finally:
            self._ticker.cancel()
            if self._timer:
                self._timer.cancel()
            self._transports.close()
            self._driver.close()

    def _now(self) -> float:
        return self._loop.time() - self._origin

    def _up(self) -> set[int]:
        """A protocol that keeps no watch on its links calls them all up, heard or not."""
        protocol = self._agent.protocol
        return {protocol.neighbours[link] for link in protocol.links_up()} & self._heard.keys()

    def _working(self) -> set[int]:
        return set(filter(self._peers.two_way.works, self._up()))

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
        sealed, left = self._auth.close(datagram) if self._auth else datagram, False
        for each in self._transports.all:
            left |= each.send(group_of(sender), datagram if each.authenticates else sealed)
        self._transmissions += reals * left

    def _send_handshakes(self) -> None:
        while self._auth and self._auth.outbox:
            frame = self._auth.outbox.pop(0)
            for each in self._transports.wired:
                each.send(group_of(self._address), frame)

    def _hear(self, way: Transport, group: str, datagram: bytes, host: str) -> None:
        now = self._now()
        if group in (ANNOUNCEMENTS, REPORTS) and datagram.startswith(MAGIC):
            self._hear_host(now, way, datagram, host)
            return
        claimed = origin(datagram)
        if claimed and claimed[1] == self._address:
            genuine = way.authenticates or not self._auth or self._auth.is_genuine(datagram)
            if genuine and claimed[0] == self._driver.plan.run:
                text = warnings.twin(self._peers.own, self._host.name, host)
                self._peers.findings.add(now, ("twin", self._address), host, text, guess=True)
            return
        refused = not self._deliver(now, way, datagram, claimed)
        if refused and claimed and claimed[1] in self._senders and not way.authenticates:
            self._explain(now, datagram, *claimed, host)

    def _explain(self, now: float, datagram: bytes, run: int, sender: int, host: str) -> None:
        """Find out why a neighbour's datagram was refused."""
        own, who = self._peers.own, f"host {self._peers.names[sender]!r} at {host}"
        check = self._auth.is_genuine if self._auth else None
        if fault := warnings.refusal(own, self._host.network, run, datagram, check, who):
            self._peers.refused(now, sender, host, *fault)
        elif run == self._driver.plan.run:
            self._peers.heard_from(now, sender)

    def _deliver(
        self, now: float, way: Transport, datagram: bytes, claimed: tuple[int, int] | None
    ) -> bool:
        """Return whether it was valid."""
        driver = self._driver
        if self._auth and not way.authenticates:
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
        if self._host.turn and self._copies.is_copy(now, way.authenticates, datagram):
            return True
        self._peers.heard_from(now, sender)
        self._ways[sender] = way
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
        grace = self._peers.grace
        self._heard = {a: at for a, at in self._heard.items() if a in wanted or now - at < grace}
        self._restart(now, sorted(wanted | self._heard.keys()))

    def _keep_pace(self, now: float) -> None:
        """Nor can a protocol's timings change while it runs."""
        if (turn := self._peers.pace.slowest.turn) != self.turn:
            self.turn = turn
            self._restart(now, self._agent.plan.neighbours)

    def _restart(self, now: float, neighbours: Sequence[int]) -> None:
        node = self._agent.plan._replace(neighbours=neighbours, life=self._agent.plan.life + 1)
        plan = replace(self._driver.plan, nodes=[node], settings=self._host.settings(self.turn))
        self._peers.expect_silences(_quiet(plan))
        self._invalid += self._driver.invalid
        self._driver.close()
        self._driver = Driver(plan, self._transmit)
        self._agent = self._driver.agents[self._address]
        self._driver.start(now)
        self._arm()

    # Other hosts, and watchers.

    def _hear_host(self, now: float, way: Transport, frame: bytes, host: str) -> None:
        heard = self._frames.read(frame)
        if heard is None:
            self._invalid += 1
        elif isinstance(heard.body, Announcement):
            self._peers.take(now, heard.body, heard._replace(by_radio=way.authenticates), host)
            self._follow_peers()
        elif heard.network != self._frames.network:
            pass
        elif isinstance(heard.body, Query) and heard.genuine:
            self._hear_query(now, way, heard.body)
        elif isinstance(heard.body, Query):
            self._outsiders.add(way)
        elif isinstance(heard.body, Report) and heard.genuine:
            self._relay.take_report(heard.body, host)

    def _hear_query(self, now: float, way: Transport, query: Query) -> None:
        two_way = self._peers.two_way
        if query.asker in two_way.one_way() or not self._relay.take_query(now, query, way):
            return
        peers = {peer: by for peer, by in self._ways.items() if peer in two_way.heard}
        if ways := self._relay.onward(query, peers):
            self._listen(now)
            self._relay.pass_on(query, ways, self._working())

    def _groups(self) -> set[str]:
        # Its own too, to notice a second host with its id and sockets that have gone deaf.
        return {ANNOUNCEMENTS, *map(group_of, (self._address, *self._peers.names))}

    def _listen(self, now: float) -> None:
        reports = {REPORTS} if self._relay.awaits_reports(now, self.turn) else set()
        self._transports.listen(self._groups() | reports)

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
        self._ways = {each: way for each, way in self._ways.items() if each in names}
        self._listen(self._now())

    def _tick(self) -> None:
        # Uneven, so that hosts do not all answer at once.
        self._ticker = self._loop.call_later(_TICK * random.uniform(0.7, 1.3), self._tick)
        now, transports, peers = self._now(), self._transports, self._peers
        self._listen(now)
        if transports.check():
            peers.start_again()
        faults = {("interface", address_of(name)): text for name, text in transports.faults.items()}
        self._outage.update(now, faults)
        self._take_in_strangers(now)
        peers.update(now, self._up(), self._watches)
        self._keep_pace(now)
        self.troubles = {each: faults[each] for each in self._outage.longer(now, _BLINK)}
        self.troubles |= peers.troubles(now, silence_explained=bool(self.troubles))
        if announcement := peers.announcement(now):
            transports.send(ANNOUNCEMENTS, self._frames.write(announcement))
        if self._relay.owes:
            self._relay.answer(self.status())
        while self._outsiders:
            self._outsiders.pop().send(REPORTS, self._frames.write(peers.own))
        if self._auth:
            self._auth.remind(now)
            self._send_handshakes()
        self._changed()


def _quiet(plan: Plan) -> float:
    """The longest silence that the protocol promises. A user's may mean another thing."""
    return float(plan.settings.get("quiet", 0.0)) if plan.protocol in protocols.BUILT_IN else 0.0
