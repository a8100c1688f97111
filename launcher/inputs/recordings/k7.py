"""K7 traces: a line of JSON, then a table of each link's delivery ratio by time and channel."""

import json
import math
import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import MAX_NODES, Floats, Graph, Ints
from launcher.inputs.networks.topology import Topology
from launcher.inputs.recordings.forms import MAX_CHANGES, Series, Trace, differs
from launcher.inputs.tables.header import trimmed
from launcher.inputs.tables.rows import find_separator, rows_of, without_comments
from launcher.inputs.text.dates import BadTime, Clock
from launcher.inputs.text.decoding import TextFile, at, counted, quoted, shown
from launcher.inputs.text.names import check_id, key_of
from launcher.inputs.text.numerals import parse

_COLUMNS = ("datetime", "src", "dst", "channel", "pdr")
_ALL = -1  # the channel of a row that leaves it empty
# Ratios are summed as whole numbers of this many parts, so that a dead link comes to exactly 0.
_PARTS = 10**9


def is_k7(file: TextFile) -> bool:
    marked = re.match(r'\{.*\n\s*(?=.*\bsrc\b)(?=.*\bpdr\b)[\w"]+[,;\t][^{}:\n]*$', file.head, re.M)
    return file.suffix == ".k7" or bool(marked)


def read_k7(file: TextFile, channel: int | None) -> Topology:
    reader = _Reader(file)
    reader.read()
    where, notes = shown(file.path), file.notes
    channels = reader.listed or sorted(set(reader.channels) - {_ALL})
    if channel is not None and channels and channel not in channels:
        raise InputError(
            f"{where}: replay.channel {channel} is not in the trace; "
            f"choose from {', '.join(map(str, channels[:40]))}"
        )
    if odd := sorted(set(reader.channels) - {_ALL, *channels}):
        notes.append(f"{where}: ignored the rows of channel {odd[0]}, which the header lacks")
    ids = list(reader.numbers)
    if all(name.isdecimal() for name in ids):
        ids.sort(key=int)
    if isinstance(count := reader.header.get("node_count"), int) and count > len(ids):
        notes.append(f"{where}: left out {counted(count - len(ids), 'node')} that no row names")

    chosen = [channel] if channel is not None else channels or [_ALL]
    first, last = min(reader.times), max(reader.times)
    trace = Trace(_deliveries(*reader.take(ids), chosen), reader.clock, first, last)
    graph = Graph(ids, np.empty((0, 2), dtype=np.int64))
    return Topology(graph, notes, path=file.path, recorded=trace)


def _deliveries(
    times: Floats, links: Ints, channels: Ints, parts: Ints, chosen: list[int]
) -> Series:
    """Each link's mean over the chosen channels. Of rows for one link and time, the last holds."""
    # A testbed measures one link after another, so its first round stands for the start. That
    # round ends where a link and channel is measured again.
    again = np.zeros(len(times), dtype=np.bool_)
    for channel in np.unique(channels):
        rows = np.flatnonzero((channels == channel) | (channels == _ALL))
        again[rows[~differs(links[rows])]] = True
    times[times < (times[again].min() if again.any() else math.inf)] = times.min()

    totals = np.zeros(len(times), dtype=np.int64)
    for channel in chosen:
        rows = np.flatnonzero((channels == channel) | (channels == _ALL))
        held = parts[rows]
        totals[rows] += held - np.where(differs(links[rows]), 0, np.roll(held, 1))
    firsts = np.flatnonzero(differs(links))
    totals[firsts[1:]] -= np.add.reduceat(totals, firsts)[:-1]
    np.cumsum(totals, out=totals)
    return Series(links, times, totals / (_PARTS * len(chosen)))


class _Reader:
    def __init__(self, file: TextFile) -> None:
        self.file = file
        self.line, text = next((n, s) for n, s in enumerate(file.lines(), 1) if s.strip())
        try:
            self.header = dict(json.loads(text.rstrip(",; \t")))
            self.listed = sorted({int(each) for each in self.header.get("channels") or ()})
        except (ValueError, TypeError, OverflowError, RecursionError):
            raise self.error(
                self.line, 'a K7 trace starts with a line of JSON, such as {"channels": [11, 12]}'
            ) from None
        self.clock = Clock(lambda: (cells[0] for _, cells in self._rows()))
        self.numbers: dict[str, int] = {}
        self.times, self.channels = array("d"), array("h")
        self._ends, self._parts = array("i"), array("i")

    def error(self, line: int, text: str) -> InputError:
        return InputError(f"{at(self.file.path, line)}: {text}")

    def _lines(self) -> Iterator[str]:
        return without_comments(chain([""] * self.line, islice(self.file.lines(), self.line, None)))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        rows = rows_of(self.file.path, self._lines(), find_separator(self._lines()))
        line, header = next(rows, (self.line + 1, []))
        keys = [key_of(name) for name in trimmed(header)]
        if absent := [name for name in _COLUMNS if name not in keys]:
            raise self.error(
                line, f"no column {absent[0]!r}; a K7 trace needs {', '.join(_COLUMNS)}"
            )
        columns = [keys.index(name) for name in _COLUMNS]
        for line, row in rows:
            if len(row) < len(keys) or any(row[len(keys) :]):
                raise self.error(
                    line, f"{len(row)} values where the header has {len(keys)}; mend the row"
                )
            if row != header:
                yield line, [row[column] for column in columns]

    def read(self) -> None:
        nodes: dict[str, int] = {}
        channels = {"": _ALL}
        for line, (time, sender, receiver, channel, ratio) in self._rows():
            for name in (sender, receiver):
                if name not in nodes:
                    nodes[name] = self._number(name, line)
            if channel not in channels:
                if not (0 <= (number := parse(channel)) < 2**15 and number.is_integer()):
                    raise self.error(
                        line, f"{quoted(channel)} is not a channel; write its number, or nothing"
                    )
                channels[channel] = int(number)
            if not 0 <= (delivery := parse(ratio)) <= 1:
                raise self.error(line, f"the pdr is {quoted(ratio)}; write a number from 0 to 1")
            try:
                self.times.append(self.clock.read(time))
            except BadTime as error:
                raise self.error(line, str(error)) from None
            self._ends.extend((nodes[sender], nodes[receiver]))
            self.channels.append(channels[channel])
            self._parts.append(round(delivery * _PARTS) if sender != receiver else 0)
            if len(self.times) > MAX_CHANGES:
                raise self.error(line, f"past the limit of {MAX_CHANGES:,} rows; use a part")
        if not self.times:
            raise self.error(self.line + 1, "has a header but no rows; add some")

    def _number(self, name: str, line: int) -> int:
        check_id(name, at(self.file.path, line))
        if len(self.numbers) >= MAX_NODES:
            raise self.error(line, f"past the limit of {MAX_NODES:,} nodes; use a part")
        return self.numbers.setdefault(re.sub(r"^(\d+)\.0+$", r"\1", name), len(self.numbers))

    def take(self, ids: list[str]) -> tuple[Floats, Ints, Ints, Ints]:
        """Give up the rows: times, links among `ids`, channels and parts, by link and time."""
        place = np.argsort([self.numbers[name] for name in ids])
        links = place[np.asarray(self._ends)[::2]] * len(ids)
        links += place[np.asarray(self._ends)[1::2]]
        self._ends = array("i")
        order = np.lexsort((self.times, links))
        links = links[order]
        times, self.times = np.asarray(self.times)[order], array("d")
        return times, links, np.asarray(self.channels)[order], np.asarray(self._parts)[order]
