"""What a watcher knows of a deployment, from the reports that it has heard. No I/O."""

import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import fsum
from typing import Any

from hopnet.host.status import (
    FRESH,
    MOST_HOPS,
    WATCHER_ID,
    Announcement,
    Frames,
    Query,
    Report,
    address_of,
    pack_addresses,
    watcher_of,
)
from hopnet.host.warnings import GRACE, Findings, Waits

_PATIENCE = 4.0  # a few answers in a row may be lost
_ROUNDS = 12  # likewise behind a radio, where queries are far apart and many more are lost
_FIRST_ANSWER = 60  # turns of the watcher's own radio: a handshake and a few queries
_TIME, _TICKS = 4, 10  # a token ends in the watcher's time: so many bytes, and counts a second
_MOST_NODES = 10_000


@dataclass(frozen=True)
class _Word:
    report: Report
    host: str
    asked_at: float
    heard_at: float


class Survey:
    def __init__(self, network: str, key: bytes | None, turn: float = 0.0) -> None:
        """`turn` is that of the watcher's own radio, if it has one."""
        self._frames, self._turn = Frames(network, key), turn
        self._id = secrets.token_bytes(WATCHER_ID)
        self._began: float | None = None
        self._words: dict[str, _Word] = {}
        self._left: dict[str, float] = {}  # when the last query that each answered was sent
        self._findings, self._waits = Findings(), Waits()

    def query(self, now: float) -> bytes:
        # The first is not passed on: it finds out who is in range, and so needs no relay.
        reach = 0 if self._began is None and not self._turn else MOST_HOPS
        self._began = now if self._began is None else self._began
        token = self._id + round((now - self._began) * _TICKS).to_bytes(_TIME)
        near = (
            address_of(name)
            for name, word in self._words.items()
            if not word.report.hops and now - word.heard_at < _PATIENCE + 2 * word.report.interval
        )
        return self._frames.write(Query(token, reach, reached=pack_addresses(near)))

    def hear(self, now: float, frame: bytes, host: str) -> None:
        heard = self._frames.read(frame)
        if not heard or heard.network != self._frames.network:
            return
        body = heard.body
        if isinstance(body, Announcement) and not heard.genuine:
            text = f"host {body.id!r} at {host} {self._frames.key_fault(heard)}"
            self._findings.add(now, ("key", address_of(body.id)), host, text)
        elif isinstance(body, Report) and heard.genuine:
            asked_at = self._asked_at(body.echoes)
            if asked_at is not None and now - asked_at < FRESH + _slack(body):
                self._take(_Word(body, body.host or host, asked_at, now))

    def _asked_at(self, echoes: Iterable[bytes]) -> float | None:
        """When we sent the newest token among these, if any is ours."""
        ours = [token[WATCHER_ID:] for token in echoes if watcher_of(token) == self._id]
        if not ours or self._began is None:
            return None
        return self._began + int.from_bytes(max(ours)[:_TIME]) / _TICKS

    def _take(self, word: _Word) -> None:
        name, now, asked_at = word.report.status.id, word.heard_at, word.asked_at
        if asked_at <= self._left.get(name, asked_at - 1):
            return
        address, known = address_of(name), self._words.get(name)
        self._findings.clear(address, word.host, but="twin")
        if known and asked_at == known.asked_at and word.report.life != known.report.life:
            text = f"duplicate id: two hosts answer as {name!r}, so no estimate can be trusted"
            self._findings.add(now, ("twin", address), word.host, text)
        if word.report.leaving:
            if self._words.pop(name, None):
                lasts = GRACE + _slack(word.report) + self._longest_slack()
                self._left = {each: at for each, at in self._left.items() if now - at < lasts}
                self._left[name] = asked_at
        elif asked_at > known.asked_at if known else len(self._words) < _MOST_NODES:
            self._words[name] = word

    def _longest_slack(self) -> float:
        return max((_slack(word.report) for word in self._words.values()), default=0.0)

    def view(self, now: float, faults: Iterable[str] = ()) -> dict[str, Any]:
        """One line of `--json`. `faults` are what is wrong with the watcher's own links."""
        nodes = {name: _row(now, word) for name, word in sorted(self._words.items())}
        present = {name: row for name, row in nodes.items() if not row["silent"]}
        unseen = {each for row in present.values() for each in row["neighbours"]} - nodes.keys()
        parts = _parts(present)
        lacking = {"nobody": not present, "split": len(parts) > 1}
        subjects = {("unseen", address_of(name)): name for name in unseen}
        self._waits.update(now, [*subjects, *((kind, 0) for kind in lacking if lacking[kind])])
        lasting = self._waits.longer(now, _PATIENCE)
        slack = self._longest_slack()
        troubles = [*faults, *self._findings.standing(now, slack).values()]
        too_long = self._waits.longer(now, _PATIENCE + _FIRST_ANSWER * self._turn)
        if not troubles and ("nobody", 0) in too_long:
            where = "--kiss, the key" if self._turn else "--interface, --port"
            troubles.append(
                f"no node of the network {self._frames.network!r} answers; "
                f"check {where} and --network"
            )
        if ("split", 0) in self._waits.longer(now, GRACE + slack):
            listed = " | ".join(map(few, parts[:6]))
            troubles.append(
                f"the nodes are in {len(parts)} parts, each with its own mean: {listed}"
            )
        for name, row in nodes.items():
            if row["silent"]:
                troubles.append(f"{name}: has stopped answering")
            else:
                troubles += [f"{name}: {text}" for text in row["troubles"]]
        estimates = _columns(row["estimate"] for row in present.values())
        readings = [] if unseen else _columns(row["reading"] for row in present.values())
        means = [fsum(column) / len(column) for column in readings]
        scalar = not any(isinstance(row["reading"], list) for row in present.values())
        return {
            "nodes": nodes,
            "links": _links(present),
            "spread": max((max(column) - min(column) for column in estimates), default=None),
            "mean": (means[0] if scalar else means) if means else None,
            "unseen": sorted(subjects[each] for each in lasting if each in subjects),
            "missing": sorted(
                {each for row in present.values() for each in row["missing"]}
                - present.keys()
                - unseen
            ),
            "troubles": troubles,
        }


def few(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _slack(report: Report) -> float:
    """How much longer than on a wire this node may take to answer."""
    return _ROUNDS * max(0, report.interval)


def _links(nodes: dict[str, dict[str, Any]]) -> list[list[str]]:
    """Each pair once. A link counts unless one of its ends answers and does not have it."""
    listed = {(name, other) for name, row in nodes.items() for other in row["neighbours"]}
    agreed = {(min(a, b), max(a, b)) for a, b in listed if (b, a) in listed or b not in nodes}
    return sorted(map(list, agreed))


def _row(now: float, word: _Word) -> dict[str, Any]:
    ago, status = now - word.heard_at, word.report.status
    return status.plain() | {
        "reading_age": round(status.reading_age + ago, 3),
        "host": word.host,
        "hops": word.report.hops + 1,
        "last_word": round(ago, 3),
        "silent": ago >= GRACE + _slack(word.report),
    }


def _columns(values: Iterable[Any]) -> list[tuple[float, ...]]:
    """None unless all are numbers of one shape."""
    rows = [value if isinstance(value, list) else [value] for value in values]
    if len(set(map(len, rows))) != 1 or any(None in row for row in rows):
        return []
    return list(zip(*rows, strict=True))


def _parts(nodes: dict[str, dict[str, Any]]) -> list[list[str]]:
    """The groups of nodes that are linked. Two that border on unseen hosts may be, through them."""
    links: dict[str | None, set[str | None]] = {name: set() for name in (*nodes, None)}
    for name, row in nodes.items():
        for other in (each if each in nodes else None for each in row["neighbours"]):
            links[name].add(other)
            links[other].add(name)
    parts, seen = [], set[str | None]()
    for name in nodes:
        if name not in seen:
            seen.add(name)
            part: list[str | None] = [name]
            for member in part:
                part += links[member] - seen
                seen |= links[member]
            parts.append(sorted(member for member in part if member is not None))
    return parts
