"""The transport over a KISS modem.

    datagram or frame → `records` → `outbox` → `bundles` → `short_auth` → `line`

The `outbox` says when there is reason to send, and the `pacer` when we may.
"""

import asyncio
import math
import secrets
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from hopnet.host import records
from hopnet.host.line import Line
from hopnet.host.modem import Modem
from hopnet.host.outbox import Outbox
from hopnet.host.pacer import Pacer
from hopnet.host.query_gate import QueryGate
from hopnet.host.records import Dialogue, Repacker
from hopnet.host.status import (
    ANNOUNCEMENTS,
    MAGIC,
    REPORTS,
    Announcement,
    Body,
    Frames,
    Query,
    Report,
    holds,
    watcher_of,
)
from hopnet.runtime.multicast import group_of
from hopnet.wire.bundles import MAX_RECORD, Joiner, Record, split
from hopnet.wire.short_auth import OVERHEAD, Opened, ShortAuthenticator

_HOST = "the radio"  # where a frame came from, for the operator
_STALLED = 10.0  # seconds for which the modem may leave a frame unread
_LONGEST = 2**31  # seconds between queries: more would not fit every reader
_REMEMBERED = 32  # tokens, and senders of frames with a wrong tag


class Station(NamedTuple):
    """Who is at this end of a radio."""

    address: int
    network: str
    key: bytes | None
    dialogue: Dialogue | None = None  # a watcher has none


class KissTransport:
    authenticates = True

    def __init__(
        self,
        modem: Modem,
        station: Station,
        groups: Iterable[str],
        hear: Callable[[str, bytes, str], None],
    ) -> None:
        self.name, self.fault = str(modem.address), ""
        self._modem, self._station, self._hear, self._groups = modem, station, hear, set(groups)
        self._loop = asyncio.get_running_loop()
        self._frames = Frames(station.network, station.key)
        self._repacker = Repacker(station.dialogue) if station.dialogue else None
        self._auth = ShortAuthenticator(station.key, station.network, station.address)
        self._outbox, self._gate = Outbox(modem.slot, modem.turn()), QueryGate(modem.turn())
        self._joiner, self._suspect_joiner = Joiner(), Joiner()
        self._suspects: deque[int] = deque(maxlen=_REMEMBERED)
        self._tokens: deque[bytes] = deque(maxlen=_REMEMBERED)  # of queries that came by radio
        self._pieces: deque[bytes] = deque()  # the rest of the bundle that is being sent
        self._pacer = Pacer(modem)
        self._unreadable = 0
        self._too_long = ""
        self._timer: asyncio.Handle | None = None
        self._wake_at = math.inf
        self._line = Line(modem, self._receive)

    @property
    def invalid(self) -> int:
        return self._auth.refused + self._unreadable

    def send(self, group: str, datagram: bytes) -> bool:
        now = self._loop.time()
        if datagram.startswith(MAGIC):
            heard = self._frames.read(datagram)
            queued = heard is not None and self._queue_body(now, heard.body)
        else:
            queued = self._queue_datagram(datagram)
        self._plan()
        return queued

    def listen(self, groups: Iterable[str]) -> None:
        self._groups = set(groups)

    def check(self) -> None:
        self.fault = self._line.fault or self._too_long
        overdue = self._loop.time() > self._pacer.free_at + _STALLED
        if overdue and not (self.fault or self._line.idle):
            self.fault = f"the modem at {self.name} does not read what it is sent"
        self._plan()

    def close(self) -> None:
        # A farewell may not wait for the modem, but it does keep to the duty cycle.
        if self._outbox.due < math.inf and self._loop.time() >= self._pacer.lawful_at:
            self._transmit()
        if self._timer:
            self._timer.cancel()
        self._line.close()

    # Sending.

    def _queue_datagram(self, datagram: bytes) -> bool:
        if self._line.fault or not self._repacker:
            return False
        record = self._repacker.record(datagram)
        if len(record.data) > MAX_RECORD:
            self._too_long = (
                f"the protocol sends more than the radio's {MAX_RECORD:,} bytes at once"
            )
            return False
        self._too_long = ""
        self._outbox.add_datagram(record)
        return True

    def _queue_body(self, now: float, body: Body) -> bool:
        if isinstance(body, Announcement):
            self._outbox.add_announcement(now, records.record_of(body))
            return True
        if self._line.fault:
            return False
        # A query that came by radio has passed the gate of whoever put it there.
        if isinstance(body, Query) and body.token not in self._tokens:
            if (interval := self._gate.admit(now, body.token)) is None:
                return False
            body = body._replace(interval=min(body.interval + math.ceil(interval), _LONGEST))
        record = records.record_of(body)
        while isinstance(body, Report) and body.lists_hosts and len(record.data) > MAX_RECORD:
            record = records.record_of(body := body.shortened())
        if len(record.data) > MAX_RECORD:
            return False
        origin = (body.status.id, body.life) if isinstance(body, Report) else None
        if self._outbox.add_relayed(now, (origin, *map(watcher_of, body.tokens)), record):
            self._charge(body, record)
        return True

    def _charge(self, body: Query | Report, record: Record) -> None:
        seconds = sum(self._modem.spacing(OVERHEAD + len(piece)) for piece in split([record]))
        self._gate.charge(body.tokens, seconds)

    def _plan(self) -> None:
        if self._auth.owes_echo:
            self._outbox.answer(self._loop.time())
        at = max(self._pacer.free_at, -math.inf if self._pieces else self._outbox.due)
        # A timer that was set anew for each frame heard would never ring in a flood of them.
        if at != self._wake_at:
            if self._timer:
                self._timer.cancel()
            self._wake_at, self._timer = at, None
            if at < math.inf:
                self._timer = self._loop.call_at(max(at, self._loop.time()), self._transmit)

    def _transmit(self) -> None:
        self._wake_at = math.nan  # so that any plan is a new one
        if not self._line.idle:
            return  # until the next `check`
        now = self._loop.time()
        if not self._pieces:
            if self._auth.owes_echo:  # to a stranger, who will want to know who we are
                self._outbox.announce_soon(now)
            self._pieces.extend(split(self._outbox.take(now)))
        self._line.write(frame := self._auth.close(self._pieces.popleft()))
        self._pacer.sent(now, len(frame))
        self._plan()

    # Receiving.

    def _receive(self, frame: bytes) -> None:
        now, opened = self._loop.time(), self._auth.open(frame)
        self._pacer.heard(now, opened.sender if opened and opened.genuine else None)
        self._outbox.stations = self._pacer.stations
        if opened and opened.genuine:
            for record in self._joiner.take(opened.sender, opened.number, opened.payload):
                self._take(now, opened.sender, record)
        elif opened:
            self._name_suspect(opened)
        self._plan()

    def _take(self, now: float, sender: int, record: Record) -> None:
        if record.kind in (records.BROADCAST, records.ADDRESSED):
            if self._repacker and (group := group_of(sender)) in self._groups:
                if datagram := self._repacker.datagram(sender, record):
                    self._hear(group, datagram, _HOST)
                else:
                    self._unreadable += 1
            return
        body = records.body_of(sender, record)
        if body is None:
            self._unreadable += 1
            return
        if isinstance(body, Query):
            self._tokens.append(body.token)
        if not isinstance(body, Announcement):
            self._charge(body, record)
        elif holds(body.doubts, self._station.address):
            self._outbox.announce_soon(now)
        if (group := REPORTS if isinstance(body, Report) else ANNOUNCEMENTS) in self._groups:
            self._hear(group, self._frames.write(body), _HOST)

    def _name_suspect(self, opened: Opened) -> None:
        """Pass on an announcement with a wrong tag, and with a wrong one again, for a warning.

        Noise spoils tags too, but it seldom makes up the same unknown sender twice.
        """
        if self._auth.knows(opened.sender):
            return
        bundle = self._suspect_joiner.take(opened.sender, opened.number, opened.payload)
        if opened.sender not in self._suspects:
            self._suspects.append(opened.sender)
        elif bundle and isinstance(body := records.body_of(opened.sender, bundle[0]), Announcement):
            key = secrets.token_bytes() if opened.keyed else None
            if key or self._station.key:
                self._hear(ANNOUNCEMENTS, Frames(self._station.network, key).write(body), _HOST)
