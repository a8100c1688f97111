"""Movement files: ns-2's `setdest` scripts, and BonnMotion's lines of waypoints."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import MAX_NODES, Floats, Graph
from launcher.inputs.networks.topology import Topology
from launcher.inputs.recordings.forms import JUMP, Moves, Tracks
from launcher.inputs.recordings.log import Log
from launcher.inputs.recordings.walk import SETDEST, Walk
from launcher.inputs.text.dates import Clock
from launcher.inputs.text.decoding import TextFile, at, listed, quoted, shown
from launcher.inputs.text.numerals import is_number, parse

_TIMED = re.compile(r'\$\w+\s+at\s+(\S+)\s+(?:"([^"]*)"|\{([^{}]*)\})')
_COMMAND = re.compile(
    r"\\?\$\w+\((\d{1,9})\)\s+(?:set\s+([XYZ])_\s+(\S+)|setdest\s+(\S+)\s+(\S+)\s+(\S+))"
)
# Tcl ends a command at a semicolon outside quotes and braces.
_STATEMENT = re.compile(r'(?:"[^"]*"|\{[^{}]*\}|[^;])+')
_UNRELATED = re.compile(r"\$god_?\b|^set\s+\w+\s|\brandom-motion\s+0")


def is_ns2(file: TextFile) -> bool:
    return bool(re.search(r"\$\w+\(\d+\)\s+set(dest|\s+[XYZ]_)\s", file.head))


def is_bonnmotion(file: TextFile, *, surely: bool = False) -> bool:
    """Most lines are t x y t x y ..., with rising times; `surely` if they start together too."""
    if file.head.startswith("#3D\n"):
        return True
    if not re.match(r"(#.*\n\s*)*[-+\d.eE]+[ \t]+[-+\d.]", file.head):
        return False
    rows = [words for _, words in islice(_words(file), 20)]
    times = [[parse(word) for word in words[:300:3]] for words in rows if len(words) % 3 == 0]
    rising = [row for row in times if all(a <= b for a, b in pairwise(row))]
    if 2 * len(rising) < len(rows) or not any(row[0] < row[-1] for row in rising):
        return False
    starts = {row[0] for row in rising}
    # A table of six columns has rows of one length, each with an id of its own.
    table = len({*map(len, rows)}) == 1 and len(starts) == len(rising) > 1
    return len(starts) == 1 < len(rising) if surely else not table or "." in rows[0][0]


def read_ns2(file: TextFile) -> Topology:
    # Five numbers a command: its time, its kind, and up to three values.
    commands: dict[int, array[float]] = defaultdict(lambda: array("d"))
    places: dict[int, list[float]] = {}
    lines: dict[int, int] = {}
    scene, log, owners = _Scene(), Log(file, Clock()), array("i")
    for line, text in enumerate(file.lines(), 1):
        scene.see(text)
        for time, node, axis, words in _commands(file, line, text.partition("#")[0]):
            when, *values = _numbers(file, line, [time or "0", *words])
            if when < 0 or (not axis and values[2] < 0):
                raise InputError(f"{at(file.path, line)}: a time or speed is negative; mend it")
            lines.setdefault(node, line)
            _check_size(file, len(lines))
            place = places.setdefault(node, [math.nan, math.nan, 0.0])
            if axis and not when:
                place["XYZ".index(axis)] = values[0]
            if time or not axis:
                commands[node].extend(
                    [when, "XYZ".index(axis) if axis else SETDEST, *values, 0, 0][:5]
                )
                log.times.append(when)
                log.lines.append(line)
                owners.append(node)
    if owners:
        log.in_order(np.asarray(owners))
    walks = {}
    for node in sorted(places):
        if math.isnan(sum(places[node])):
            raise InputError(
                f"{at(file.path, lines[node])}: node {node} has no position to start from; add "
                f"'$node_({node}) set X_ ...' and the same for Y_"
            )
        walks[str(node)] = Walk(places[node], np.array(commands.pop(node, [])).reshape(-1, 5))
    if moved := [name for name, walk in walks.items() if walk.moved_on_its_way]:
        file.notes.append(
            f"{shown(file.path)}: a node that is put elsewhere during a walk keeps its heading, as "
            f"in ns-2 ({listed(moved, 5)}); a setdest with speed 0 stops it"
        )
    paths = [np.reshape(walk.rows, (-1, 4)) for walk in walks.values()]
    return _topology(file, "ns-2 movement", list(walks), paths, scene.end)


def _commands(
    file: TextFile, line: int, text: str
) -> Iterator[tuple[str | None, int, str | None, list[str]]]:
    """For each of a line's commands: its time if it has one, its node, its axis and its values."""
    for statement in map(str.strip, _STATEMENT.findall(text) if ";" in text else [text]):
        timed = _TIMED.fullmatch(statement)
        for command in map(
            str.strip, (timed[2] or timed[3] or "").split(";") if timed else [statement]
        ):
            if found := _COMMAND.fullmatch(command):
                node, axis, *words = found.groups()
                yield timed[1] if timed else None, int(node), axis, [*filter(None, words)]
            elif command and not _UNRELATED.search(command):
                raise InputError(
                    f"{at(file.path, line)}: {quoted(text.strip())} is not ns-2 movement; write "
                    """'$node_(0) set X_ 1.5' or '$ns_ at 2.0 "$node_(0) setdest x y speed"'"""
                )


class _Scene:
    """Where a scene from ns-2's generator ends; its last walks would go on far beyond.

    The file does not give its length. But it logs each change of routes up to it, and a footer
    counts the changes of links, so the log's last second is the last in which anything happens.
    """

    def __init__(self) -> None:
        self._last, self._logged, self._counted = 0.0, 0, 0

    def see(self, text: str) -> None:
        if (timed := re.match(r"\s*\$\w+\s+at\s+([\d.]{1,30})\s", text)) and is_number(timed[1]):
            self._last = max(self._last, parse(timed[1]))
            self._logged += "set-dist" in text
        elif footer := re.match(r"#\s*Link Changes:\s*(\d{1,12})", text):
            self._counted = int(footer[1])

    @property
    def end(self) -> float:
        return math.floor(self._last) + 1 if self._logged >= self._counted > 1 else math.inf


def read_bonnmotion(file: TextFile) -> Topology:
    form = "t x y z" if file.head.startswith("#3D") else "t x y"
    width, paths = len(form.split()), []
    for line, words in _words(file):
        if len(words) % width:
            raise InputError(
                f"{at(file.path, line)}: {len(words):,} numbers do not make waypoints of "
                f"'{form}'; complete the last one"
            )
        path = np.array(_numbers(file, line, words)).reshape(-1, width)
        if len(back := np.flatnonzero(np.diff(path[:, 0]) < 0)):
            raise InputError(
                f"{at(file.path, line)}: the time goes back from {path[back[0], 0]:g} to "
                f"{path[back[0] + 1, 0]:g}; put the waypoints in order"
            )
        for row in np.flatnonzero(np.diff(path[:, 0]) == 0):
            path[row + 1, 0] = path[row, 0] + JUMP
        path[:, 0] = np.maximum.accumulate(path[:, 0])
        paths.append(path)
        _check_size(file, len(paths))
    return _topology(file, "BonnMotion movement", [str(node) for node in range(len(paths))], paths)


def _words(file: TextFile) -> Iterator[tuple[int, list[str]]]:
    for line, text in enumerate(file.lines(), 1):
        if words := text.partition("#")[0].split():
            yield line, words


def _numbers(file: TextFile, line: int, words: list[str]) -> list[float]:
    numbers = [parse(word) for word in words]
    for word, number in zip(words, numbers, strict=True):
        if not abs(number) < 1e11:
            raise InputError(
                f"{at(file.path, line)}: {quoted(word)} is not a number within ±1e11; mend it"
            )
    return numbers


def _check_size(file: TextFile, nodes: int) -> None:
    if nodes > MAX_NODES:
        raise InputError(f"{shown(file.path)}: past the limit of {MAX_NODES:,} nodes; use fewer")


def _topology(
    file: TextFile, format: str, ids: list[str], paths: list[Floats], end: float = math.inf
) -> Topology:
    if not ids:
        raise InputError(f"{shown(file.path)}: has no nodes; add some, or name another file")
    rows = np.concatenate(paths)
    points = rows[:, 1:] if np.ptp(rows[:, 3:], axis=0).any() else rows[:, 1:3]
    tracks = Tracks(np.cumsum([0, *map(len, paths)]), rows[:, 0], np.hstack([points, rows[:, 1:3]]))
    if end < tracks.times.max():
        file.notes.append(f"{shown(file.path)}: its scene ends at {end} s, so all stop")
        tracks = tracks.between(0, end)
    graph, moves = Graph(ids, np.empty((0, 2), dtype=np.int64)), Moves(tracks, Clock())
    return Topology(graph, file.notes, path=file.path, recorded=moves, format=format)
