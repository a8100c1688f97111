"""Whom a host listens to, and why a neighbour is missing. Like a protocol, it does no I/O.

A host hears only the groups that it has joined, so hosts that are set up wrongly, or are strangers,
would never meet. So they announce themselves, in one group that all have joined:

- A host announces itself as it starts, and while it waits for a neighbour or sees something wrong.
  It answers an announcement that concerns it. So a sound network is silent.
- Hosts listen to each other if both list the other, or if either discovers. Listening is not yet a
  link: the sender must still be authenticated, the protocol must bring the link up, and
  `two_way` must find that it works both ways.
- Parts that have never met are both sound. For their sake, one of the hosts that discover announces
  itself every `_SLOW` seconds. A host on several links always does, as another speaks for only one.

The times here suit a wire. A radio thins announcements out, and the waits grow with its `pace`.
"""

import math
import random
from collections import deque
from collections.abc import Mapping

from hopnet.host import warnings
from hopnet.host.outbox import LAST_GAP
from hopnet.host.pace import Claim, Pace
from hopnet.host.status import Announcement, Frames, Heard, holds, pack_addresses
from hopnet.host.two_way import TwoWay
from hopnet.host.warnings import GRACE, Findings, Subject, Waits
from hopnet.protocols.neighbours.discovery import MAX_NEIGHBOURS

_GAP = 0.5  # between a host's announcements, at least
_SLOW = 30.0
_LONELY = 4.0  # while no neighbour is up: then those who hear it soon learn that it hears nobody
_OPENING = 6  # announcements at a start, some of which may be lost
_NEWS = 3  # likewise, when it has begun or ceased to hear a peer
_SILENCES = 3  # of the protocol's longest, after which a peer is no longer heard
_GRACE_TURNS = 90  # on a radio: a handshake, announcements and hellos, with some of each lost


class Peers:
    def __init__(
        self,
        own: Announcement,
        listed: Mapping[int, str],
        frames: Frames,
        open_: bool,
        quiet: float = 0.0,
        links: int = 1,
    ) -> None:
        """`open_` says whether the protocol can take a neighbour that is not listed.

        `quiet` is the longest silence that it promises, if any.
        """
        self.names = dict(listed)  # all that this host listens to
        self.own = own._replace(listens=pack_addresses(listed), confirms=True)
        self.pace = Pace(own.turn)
        self.two_way = TwoWay(own.address, GRACE)
        self.expect_silences(quiet)
        self._one_link = links == 1
        self.findings = Findings()
        self._listed, self._frames, self._open = listed, frames, open_
        self._up: set[int] = set()
        self._met: set[int] = set()  # have been up
        self._hints: dict[int, str] = {}  # why a listed neighbour may not have been
        self._elsewhere: dict[int, str] = {}  # their namesakes on other networks
        self._expected: dict[int, float] = {}  # when each was last a stranger to us, or we to it
        self._waits = Waits()
        self._echoes: deque[bytes] = deque(maxlen=32)
        self._owed = _OPENING
        self._shown_at = self._covered_at = -math.inf
        self._slow = _slow()

    @property
    def grace(self) -> float:
        return GRACE + _GRACE_TURNS * self.pace.slowest.turn

    def expect_silences(self, quiet: float) -> None:
        self.two_way.memory = max(self.grace, _SILENCES * quiet)

    def start_again(self) -> None:
        """The host is on a new interface, and perhaps among other hosts."""
        self._owed, self._waits = _OPENING, Waits()

    def heard_from(self, now: float, address: int) -> None:
        """A datagram of the protocol has come from this neighbour."""
        self.two_way.hear(now, address)
        if address in self._listed:
            self._hints.setdefault(address, f"neighbour {self._listed[address]!r} {_ONE_WAY}")

    def refused(self, now: float, address: int, host: str, kind: str, text: str) -> None:
        """A datagram has shown what is wrong. Such may be too rare to keep a finding alive."""
        self.findings.add(now, (kind, address), host, text, guess=True)
        if address in self._listed:
            self._hints[address] = text

    def update(self, now: float, up: set[int], watched: bool = True) -> None:
        """`up` is the protocol's word on its links, and `watched` says whether it checks them."""
        self.two_way.update(now, up if watched else set())
        unheard = pack_addresses(sorted(self.names.keys() - self.two_way.heard))
        self.pace.update(self.two_way.heard)
        turn, hops = self.pace.slowest
        if (own := self.own._replace(unheard=unheard, turn=turn, turn_hops=hops)) != self.own:
            self.own, self._owed = own, max(self._owed, _NEWS)
        self._up = up = set(filter(self.two_way.works, up))
        self._met |= up & self._listed.keys()
        lacking = [("silent", address) for address in self._listed.keys() - self._met]
        lacking += [("one way", address) for address in self.two_way.one_way()]
        self._waits.update(now, lacking if up else [*lacking, ("alone", 0)])

    def announcement(self, now: float) -> Announcement | None:
        """The announcement to send now, if one is due."""
        if now - self._shown_at < _GAP:
            return None
        grace, doubted = self.grace, self.two_way.doubted | self.pace.doubted
        expecting = any(now - at < grace and a not in self._up for a, at in self._expected.items())
        lonely = not self._up and now - self._shown_at >= _LONELY
        waiting = expecting or lonely or doubted or self._waits.any_within(now, grace)
        eager = self._owed or self.findings or waiting
        seeking = self.own.discovers or self._waits.longer(now, grace)
        if not (eager or (seeking and now - max(self._shown_at, self._covered_at) >= self._slow)):
            return None
        echoes = tuple(self._echoes)
        self._echoes.clear()
        self._shown_at, self._owed, self._slow = now, max(0, self._owed - 1), _slow()
        doubts = pack_addresses(sorted(doubted))
        return self.own._replace(token=self._frames.token(now), echoes=echoes, doubts=doubts)

    def take(self, now: float, announcement: Announcement, heard: Heard, host: str) -> None:
        own, peer, who = self.own, announcement.address, f"host {announcement.id!r} at {host}"
        if not 0 <= peer < 2**32 or len(announcement.token) > 16:
            return
        if heard.network != self._frames.network:
            if peer in self._listed and announcement.lists(own.address):
                self._elsewhere[peer] = f"; a {who} is on the network {heard.network!r}"
            return
        fresh = heard.by_radio or self._frames.asked_at(now, announcement.echoes) is not None
        strangers = own.discovers or announcement.discovers
        if not strangers and heard.genuine and peer not in self._listed:
            self._drop(peer)  # it may once have discovered
        if not (
            strangers
            or peer in self.names
            or peer == own.address
            or announcement.lists(own.address)
        ):
            self.findings.clear(peer, host)
        elif not heard.genuine:
            self.findings.add(now, ("key", peer), host, f"{who} {self._frames.key_fault(heard)}")
        elif peer == own.address:
            twin = warnings.twin(own, announcement.id, host)
            self._suspect(now, announcement, fresh, host, "twin", twin)
        elif fault := warnings.disagreement(self.own, announcement, who):
            self.findings.clear(peer, host, but=fault[0])
            self._suspect(now, announcement, fresh, host, *fault)
        elif peer in self.names or (self._open and self._make_room(now)):
            self.findings.clear(peer, host)
            self._welcome(now, announcement, fresh)
            if heard.by_radio:
                self.pace.in_range.add(peer)
        elif self._open:
            full = f"{who} is left out: this node has the most neighbours, {MAX_NEIGHBOURS}"
            self.findings.add(now, ("full", 0), host, full, guess=True)

    def troubles(self, now: float, silence_explained: bool) -> dict[Subject, str]:
        found = self.findings.standing(now, slack=2 * LAST_GAP * self.pace.slowest.turn)
        explained = {peer for _, peer in found}
        for kind, peer in [] if silence_explained else self._waits.longer(now, self.grace):
            if kind == "alone":
                found[kind, peer] = _ALONE + _UNDISCOVERED * (
                    self.own.discovers and not self.two_way.heard
                )
            elif peer in explained or peer not in self.names:
                continue
            elif kind == "one way":
                found[kind, peer] = f"host {self.names[peer]!r} {_DEAF}"
            elif peer not in self.two_way.one_way():
                silent = f"neighbour {self._listed[peer]!r} {_SILENT}"
                found[kind, peer] = self._hints.get(peer) or silent + self._elsewhere.get(peer, "")
        return found

    def _suspect(
        self, now: float, announcement: Announcement, fresh: bool, host: str, kind: str, text: str
    ) -> None:
        """Answer, and believe the announcement only if it answers one of ours."""
        self._echoes.append(announcement.token)
        self._owed = max(self._owed, 2)
        if fresh:
            self.findings.add(now, (kind, announcement.address), host, text)

    def _welcome(self, now: float, announcement: Announcement, fresh: bool) -> None:
        peer = announcement.address
        self.two_way.take(now, announcement)
        self.pace.take(peer, Claim(announcement.turn, announcement.turn_hops), fresh)
        if holds(announcement.doubts, self.own.address):
            self._echoes.append(announcement.token)
            self._owed = max(self._owed, 1)
        elif announcement.turn < self.own.turn:  # it has yet to learn the pace
            self._owed = max(self._owed, 1)
        if peer not in self.names or not announcement.lists(self.own.address):
            self._expected[peer] = now
            self._owed = max(self._owed, 1)
            self.names.setdefault(peer, announcement.id)
            self.own = self.own._replace(listens=pack_addresses(self.names))
        elif announcement.discovers and peer in self._up and self.own.discovers and self._one_link:
            # Drawn anew, or one host would always speak, and a stranger may be out of its range.
            self._covered_at, self._slow = now, _slow()

    def _make_room(self, now: float) -> bool:
        if len(self.names) >= MAX_NEIGHBOURS:
            for peer in self.names.keys() - self._listed.keys() - self._up:
                if now - self._expected[peer] >= self.grace:
                    self._drop(peer)
        return len(self.names) < MAX_NEIGHBOURS

    def _drop(self, peer: int) -> None:
        if self.names.pop(peer, None) is not None:
            del self._expected[peer]
            self.two_way.forget(peer)
            self.own = self.own._replace(listens=pack_addresses(self.names))


def _slow() -> float:
    return _SLOW * random.uniform(0.9, 1.1)


_SILENT = (
    "has never been heard: it is not running, its id is mistyped in --neighbours, or it is on "
    "another segment, port or network"
)
_ONE_WAY = (
    "is heard, but the link does not come up: it does not list this node, does not hear it, or "
    "has another number of columns"
)
_DEAF = (
    "is heard, but does not hear this node, so the link works one way only and is not used; look "
    "for a firewall on that host which drops what comes in"
)
_ALONE = "this node is cut off: no neighbour is up, so its estimate is only its own reading"
_UNDISCOVERED = (
    "; none was discovered on this segment, port and network, or a firewall here drops all that "
    "comes in, or the others have only IPv6 and this host lacks --ipv6"
)
