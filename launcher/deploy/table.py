"""A watcher's view as text."""

import textwrap
from typing import Any

from launcher.deploy.survey import few
from launcher.escaping import printable

_HEADINGS = ("NODE", "ESTIMATE", "READING", "AGE", "STATE", "LAST WORD", "HOPS", "NEIGHBOURS")
_RIGHT = (1, 2, 3, 5, 6)
_ABSENT = {
    "missing": "listed as neighbours, but not there",
    "unseen": "up at a neighbour, but no answer has reached this watcher",
}
_BOLD, _RED, _PLAIN = "\x1b[1m", "\x1b[31m", "\x1b[0m"


def draw(view: dict[str, Any], network: str, width: int, height: int, colour: bool) -> list[str]:
    """Lines that fit. On a short screen, troubles and the nodes that have them come first."""
    nodes = view["nodes"]
    settled = sum(_state(row) == "settled" for row in nodes.values())
    title = f"{network}: {len(nodes)} node{'s' * (len(nodes) != 1)}, {settled} settled"
    if view["spread"] is not None:
        title += f", spread {view['spread']:.2g}"
    if view["mean"] is not None:
        title += f", mean of readings {_value(view['mean'])}"

    notes = [(_RED, f"warning: {text}") for text in view["troubles"]]
    notes += [("", f"note: {text}: {few(view[key])}") for key, text in _ABSENT.items() if view[key]]
    below = [
        (style, line)
        for style, text in notes
        for line in textwrap.wrap(printable(text), width, subsequent_indent="  ")
    ]
    below = _cut(below, max(height // 2, height - len(nodes) - 4), "lines")

    room = height - 3 - len(below) - bool(below)
    names = list(nodes)
    if len(names) > room:
        names.sort(key=lambda name: not _is_troubled(nodes[name]))
    cells = [_HEADINGS, *(_cells(nodes[name]) for name in names)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    heading, *lines = (
        "  ".join(
            cell.rjust(wide) if place in _RIGHT else cell.ljust(wide)
            for place, (cell, wide) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )
    styles = [_RED if _is_troubled(nodes[name]) else "" for name in names]
    rows = _cut(list(zip(styles, lines, strict=True)), room, "nodes")

    screen = [(_BOLD, printable(title)), ("", ""), (_BOLD, heading), *rows]
    screen += [("", ""), *below] if below else []
    fitted = [(s, line if len(line) <= width else line[: width - 1] + "…") for s, line in screen]
    return [f"{s}{line}{_PLAIN}" if s and colour else line for s, line in fitted[:height]]


def _cut(lines: list[tuple[str, str]], room: int, what: str) -> list[tuple[str, str]]:
    if len(lines) <= room:
        return lines
    kept = lines[: max(0, room - 1)]
    return [*kept, ("", f"and {len(lines) - len(kept)} more {what}; --json shows all")]


def _is_troubled(row: dict[str, Any]) -> bool:
    return bool(row["silent"] or row["troubles"])


def _state(row: dict[str, Any]) -> str:
    if row["silent"]:
        return "silent"
    if not row["neighbours"]:
        return "alone"
    return "settled" if row["settled"] else "working"


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    return (
        printable(row["id"])[:24],
        _value(row["estimate"]),
        _value(row["reading"]),
        _age(row["reading_age"]),
        _state(row),
        _age(row["last_word"]),
        str(row["hops"]),
        printable(few(row["neighbours"])) or "none",
    )


def _value(value: Any) -> str:
    if isinstance(value, list):
        shown = ["?" if each is None else f"{each:.6g}" for each in value[:2]]
        return f"[{', '.join(shown)}{', …' * (len(value) > 2)}]"
    return "?" if value is None else f"{value:.10g}"


def _age(seconds: float) -> str:
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{seconds:.0f} s"
