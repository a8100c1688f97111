"""A host's part in `hopnet watch`: it answers queries, passes them on, and passes reports back.

A query's token names its watcher and grows with time. A host acts only on a token above the last
from that watcher, and takes whoever brought it as its way back. So each step back leads to a host
that had the token sooner, or has a newer one, and nothing can go round in a loop. A host sends
only when a query or a report has come, and so falls silent with the watcher.

A query lists the hosts that it has `reached`. On the link where it came in, it is repeated only for
a peer that is not among them. So on one segment nobody repeats it.
"""

import math
import secrets
from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from hopnet.host.status import (
    ANNOUNCEMENTS,
    ANYONE,
    MOST_HOPS,
    REPORTS,
    WATCHER,
    Frames,
    Query,
    Report,
    Status,
    address_of,
    holds,
    pack_addresses,
    watcher_of,
)
from hopnet.host.transport import Transport, Transports

_WATCHED = 3.0  # seconds after a query for which its watcher is taken to be there
_LATE = 120  # turns by which a report from behind a radio may follow its query
_COPIES = 2  # between hosts on a segment: a loss at any of many hops would cost the whole answer
_MOST_WATCHERS = 256  # whose newest token is remembered, so that a recording gets no answer
_MOST_OWED = 32  # answers at a time
_MOST_NODES = 10_000


@dataclass
class _Route:
    """The way back to one watcher."""

    query: Query
    transport: Transport
    at: float
    passed_at: float = -math.inf  # when a query was last passed on
    # By address and life: the token of the last report that was passed back, and its `leaving`.
    forwarded: dict[tuple[int, int], tuple[bytes, bool]] = field(default_factory=dict)

    @property
    def passed_on(self) -> bool:
        return self.passed_at > -math.inf


class Relay:
    def __init__(self, address: int, frames: Frames, transports: Transports) -> None:
        self._address, self._frames, self._transports = address, frames, transports
        self._life = secrets.randbits(16)
        self._routes: dict[bytes, _Route] = {}  # by watcher, the latest last
        self._owed: set[bytes] = set()

    @property
    def owes(self) -> bool:
        return bool(self._owed)

    def awaits_reports(self, now: float, turn: float) -> bool:
        """Whether the host has to listen to the group of reports."""
        for route in self._routes.values():
            if route.passed_on and now - route.passed_at > _WATCHED + _LATE * turn:
                route.passed_at, route.forwarded = -math.inf, {}
        return any(route.passed_on for route in self._routes.values())

    def take_query(self, now: float, query: Query, transport: Transport) -> bool:
        """Return whether it is new."""
        last = self._routes.get(watcher := watcher_of(query.token))
        if query.asker == self._address or (last and query.token <= last.query.token):
            return False
        route = self._routes.pop(watcher, None) or _Route(query, transport, now)
        route.query, route.transport, route.at = query, transport, now
        self._routes[watcher] = route
        if len(self._routes) > _MOST_WATCHERS:
            del self._routes[next(iter(self._routes))]
        if len(self._owed) < _MOST_OWED:
            self._owed.add(watcher)
        return True

    def onward(self, query: Query, peers: Mapping[int, Transport]) -> list[Transport]:
        """Where a new query should be repeated. `peers` has the way by which each is heard."""
        route = self._routes[watcher_of(query.token)]
        waiting = {way.name for peer, way in peers.items() if not holds(query.reached, peer)}
        ways = [
            each
            for each in self._transports.all
            # On a segment it is cheap to ask in vain, and may find a host that is set up wrongly.
            if each.name in waiting or not (each.authenticates or each.name == route.transport.name)
        ]
        if not ways or query.reach <= 0:
            return []
        route.passed_at = route.at
        return ways

    def pass_on(self, query: Query, ways: list[Transport], up: Set[int]) -> None:
        reached = pack_addresses([self._address, *sorted(up)])
        reach = min(query.reach, MOST_HOPS) - 1
        frame = self._frames.write(
            query._replace(reach=reach, asker=self._address, reached=reached)
        )
        for transport in ways:
            for _ in range(_COPIES):
                transport.send(ANNOUNCEMENTS, frame)

    def take_report(self, report: Report, host: str) -> None:
        if report.via not in (self._address, ANYONE) or not 0 <= report.hops < MOST_HOPS:
            return
        origin = address_of(report.status.id)
        # A host of release 0.2 names no relay, and answers several queries at once.
        for watcher, token in {watcher_of(each): each for each in report.echoes}.items():
            route = self._routes.get(watcher)
            if not (route and route.passed_on) or token > route.query.token:
                continue
            if report.via == ANYONE and holds(route.query.reached, origin):
                continue
            news, last = (token, report.leaving), route.forwarded.get((origin, report.life))
            if news > last if last else len(route.forwarded) < _MOST_NODES:
                route.forwarded[origin, report.life] = news
                onward = report._replace(
                    echoes=(token,),
                    hops=report.hops + 1,
                    host=report.host or host,
                    interval=max(report.interval, route.query.interval),
                )
                self._send_back(route, onward)

    def answer(self, status: Status) -> None:
        for watcher in self._owed & self._routes.keys():
            self._report(self._routes[watcher], status, leaving=False)
        self._owed.clear()

    def leave(self, now: float, status: Status) -> None:
        for route in self._routes.values():
            if now - route.at < _WATCHED + 2 * route.query.interval:
                self._report(route, status, leaving=True)

    def _report(self, route: _Route, status: Status, leaving: bool) -> None:
        query = route.query
        report = Report(status, leaving, (query.token,), interval=query.interval, life=self._life)
        self._send_back(route, report)

    def _send_back(self, route: _Route, report: Report) -> None:
        frame = self._frames.write(report._replace(via=route.query.asker))
        for _ in range(1 if route.query.asker == WATCHER else _COPIES):
            route.transport.send(REPORTS, frame)
