"""Movement files: ns-2's `setdest` scripts, and BonnMotion's lines of waypoints."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import MAX_NODES, Floats, Graph
from launcher.inputs.networks.topology import Topology
from launcher.inputs.recordings.forms import JUMP, Tracks
from launcher.inputs.text.decoding import TextFile, at, quoted, shown
from launcher.inputs.text.numerals import is_number, parse

_COMMAND = re.compile(
    r'(?:\$\w+\s+at\s+(\S+)\s+["{]\s*)?\\?\$\w+\((\d{1,9})\)\s+'
    r'(?:set\s+([XYZ])_\s+([^\s"}]+)|setdest\s+(\S+)\s+(\S+)\s+([^\s"}]+))(?(1)\s*["}])\s*;?'
)
_UNRELATED = re.compile(r"\$god_?\b|^set\s+\w+\s|\brandom-motion\s+0")
_SETDEST = 3  # beside 0, 1 and 2, which set X_, Y_ and Z_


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
    scene = _Scene()
    for line, text in enumerate(file.lines(), 1):
        scene.see(text)
        text = text.partition("#")[0].strip()
        if not text or _UNRELATED.search(text):
            continue
        if not (found := _COMMAND.fullmatch(text)):
            raise InputError(
                f"{at(file.path, line)}: {quoted(text)} is not ns-2 movement; write "
                """'$node_(0) set X_ 1.5' or '$ns_ at 2.0 "$node_(0) setdest x y speed"'"""
            )
        time, node, axis, *words = found.groups()
        when, *values = _numbers(file, line, [time or "0", *filter(None, words)])
        if when < 0 or (not axis and values[2] < 0):
            raise InputError(f"{at(file.path, line)}: a time or speed is negative; mend it")
        lines.setdefault(int(node), line)
        _check_size(file, len(lines))
        place = places.setdefault(int(node), [math.nan, math.nan, 0.0])
        if axis and not when:
            place["XYZ".index(axis)] = values[0]
        else:
            kind = "XYZ".index(axis) if axis else _SETDEST
            commands[int(node)].extend([when, kind, *values, 0, 0][:5])
    paths = []
    for node in sorted(places):
        if math.isnan(sum(places[node])):
            raise InputError(
                f"{at(file.path, lines[node])}: node {node} has no position to start from; add "
                f"'$node_({node}) set X_ ...' and the same for Y_"
            )
        paths.append(_follow(places[node], np.array(commands.pop(node, [])).reshape(-1, 5)))
    topology = _topology(file, "ns-2 movement", [str(node) for node in sorted(places)], paths)
    tracks = topology.recorded
    if isinstance(tracks, Tracks) and scene.end < tracks.times.max():
        topology.notes.append(f"{shown(file.path)}: its scene ends at {scene.end} s, so all stop")
        return replace(topology, recorded=tracks.between(0, scene.end))
    return topology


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


def _follow(place: list[float], commands: Floats) -> Floats:
    """Rows of t, x, y, z. A command takes over from wherever the one before has led by then."""
    rows = array("d", [0.0, *place])
    for command in commands[np.argsort(commands[:, 0], kind="stable")]:
        time, kind, first, second, speed = command.tolist()
        last, *here = rows[-4:]
        if last > time and len(rows) > 4 and (since := rows[-8]) <= time:
            share = (time - since) / (last - since)
            here = [old + share * (new - old) for old, new in zip(rows[-7:-4], here, strict=True)]
            if last - since > 2 * JUMP:
                del rows[-4:]
            else:
                here = rows[-3:].tolist()
        if rows[-4] < time:
            rows.extend([time, *here])
        if kind != _SETDEST:
            here[int(kind)] = first
            if rows[-4] > time:  # X_ and Y_ are set at one time, and make one jump
                del rows[-4:]
            rows.extend([time + JUMP, *here])
        elif speed and (length := math.dist(here[:2], (first, second))):
            rows.extend([rows[-4] + min(max(length / speed, JUMP), 1e10), first, second, here[2]])
    return np.array(rows).reshape(-1, 4)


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


def _topology(file: TextFile, format: str, ids: list[str], paths: list[Floats]) -> Topology:
    if not ids:
        raise InputError(f"{shown(file.path)}: has no nodes; add some, or name another file")
    rows = np.concatenate(paths)
    points = rows[:, 1:] if np.ptp(rows[:, 3:], axis=0).any() else rows[:, 1:3]
    tracks = Tracks(np.cumsum([0, *map(len, paths)]), rows[:, 0], points)
    graph = Graph(ids, np.empty((0, 2), dtype=np.int64))
    return Topology(graph, file.notes, path=file.path, recorded=tracks, format=format)
