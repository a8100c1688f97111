"""What a watcher knows of a deployment, from the reports that it has heard. No I/O."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import fsum
from typing import Any

from hopnet.host.status import Announcement, Frames, Query, Report, Status, address_of
from hopnet.host.warnings import GRACE, Findings, Waits

_PATIENCE = 4.0  # a few answers in a row may be lost
_MOST_NODES = 10_000


@dataclass(frozen=True)
class _Word:
    status: Status
    host: str
    asked_at: float
    heard_at: float


class Survey:
    def __init__(self, network: str, key: bytes | None) -> None:
        self._frames = Frames(network, key)
        self._words: dict[str, _Word] = {}
        self._left: dict[str, float] = {}  # when the last query that each answered was sent
        self._findings, self._waits = Findings(), Waits()

    def query(self, now: float) -> bytes:
        return self._frames.write(Query(self._frames.token(now)))

    def hear(self, now: float, frame: bytes, host: str) -> None:
        heard = self._frames.read(frame)
        if not heard or heard.network != self._frames.network:
            return
        body = heard.body
        if isinstance(body, Announcement) and not heard.genuine:
            text = f"host {body.id!r} at {host} {self._frames.key_fault(heard)}"
            self._findings.add(now, ("key", address_of(body.id)), host, text)
        elif isinstance(body, Report) and heard.genuine:
            name, asked_at = body.status.id, self._frames.asked_at(now, body.echoes)
            if asked_at is None or asked_at <= self._left.get(name, asked_at - 1):
                return
            self._findings.clear(address_of(name), host)
            known = self._words.get(name)
            if body.leaving:
                if self._words.pop(name, None):
                    self._left = {n: at for n, at in self._left.items() if now - at < GRACE}
                    self._left[name] = asked_at
            elif asked_at > known.asked_at if known else len(self._words) < _MOST_NODES:
                self._words[name] = _Word(body.status, host, asked_at, now)

    def view(self, now: float, fault: str = "") -> dict[str, Any]:
        """One line of `--json`. `fault` is what is wrong with the watcher's own interface."""
        nodes = {name: _row(now, word) for name, word in sorted(self._words.items())}
        present = {name: row for name, row in nodes.items() if not row["silent"]}
        unseen = {each for row in present.values() for each in row["neighbours"]} - nodes.keys()
        parts = _parts(present)
        lacking = {"nobody": not present, "split": len(parts) > 1}
        subjects = {("unseen", address_of(name)): name for name in unseen}
        self._waits.update(now, [*subjects, *((kind, 0) for kind in lacking if lacking[kind])])
        lasting = self._waits.longer(now, _PATIENCE)
        troubles = [fault] if fault else []
        troubles += self._findings.standing(now).values()
        if not troubles and ("nobody", 0) in lasting:
            troubles.append(
                f"no node of the network {self._frames.network!r} answers; "
                "check --interface, --port and --network"
            )
        if ("split", 0) in self._waits.longer(now, GRACE):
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


def _row(now: float, word: _Word) -> dict[str, Any]:
    ago = now - word.heard_at
    return word.status.plain() | {
        "reading_age": round(word.status.reading_age + ago, 3),
        "host": word.host,
        "last_word": round(ago, 3),
        "silent": ago >= GRACE,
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
