"""K7 traces: a line of JSON, then a table of each link's delivery ratio by time and channel."""

import json
import math
import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import MAX_NODES, Graph
from launcher.inputs.networks.quality import ratio_of
from launcher.inputs.networks.topology import Topology
from launcher.inputs.recordings.deliveries import ANY_CHANNEL, Measurements, one_way
from launcher.inputs.recordings.forms import Trace
from launcher.inputs.recordings.log import Log
from launcher.inputs.tables.header import trimmed
from launcher.inputs.tables.rows import SPACES, find_separator, rows_of, without_comments
from launcher.inputs.text.dates import Clock
from launcher.inputs.text.decoding import TextFile, at, counted, quoted, shown
from launcher.inputs.text.names import check_id, key_of
from launcher.inputs.text.numerals import is_missing, parse

_COLUMNS = ("datetime", "src", "dst", "channel", "pdr")
_CHANNELS = 2**15  # so that a channel fits two bytes


def is_k7(file: TextFile) -> bool:
    header = r"\{.*\n\s*(?=.*\bsrc\b)(?=.*\bpdr\b)(?=.*[,;\t])[^{}:\n]*$"
    return file.suffix == ".k7" or bool(re.match(header, file.head, re.M | re.I))


def read_k7(file: TextFile, channel: int | None, both_ways: bool) -> Topology:
    reader = _Reader(file)
    reader.read()
    where, notes = shown(file.path), file.notes
    seen = set(reader.channels) - {ANY_CHANNEL}
    channels = reader.listed or sorted(seen)
    if channel is not None and channels and channel not in channels:
        raise InputError(
            f"{where}: replay.channel {channel} is not in the trace; "
            f"choose from {', '.join(map(str, channels[:40]))}"
        )
    if odd := sorted(seen.difference(channels)):
        notes.append(f"{where}: ignored the rows of channel {odd[0]}, which the header lacks")
    ids = list(reader.numbers)
    if all(name.isdecimal() for name in ids):
        ids.sort(key=int)
    if isinstance(count := reader.header.get("node_count"), int) and count > len(ids):
        notes.append(f"{where}: left out {counted(count - len(ids), 'node')} that no row names")

    rows = reader.take(ids)
    first, last = float(rows.times.min()), float(rows.times.max())
    rows.start_with_first_round()
    if both_ways:
        rows.add_replies(len(ids))
    deliveries, clashes = rows.deliveries([channel] if channel is not None else channels)
    if len(clashes):
        notes.append(
            f"{at(file.path, clashes[0])}: rows for one link, channel and time disagree "
            f"({len(clashes):,} in all); took their mean, weighted by tx_count"
        )
    trace = Trace(deliveries, reader.log.clock, first, last, one_way(deliveries, len(ids)))
    graph = Graph(ids, np.empty((0, 2), dtype=np.int64))
    return Topology(graph, notes, path=file.path, recorded=trace)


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
        # A list of channels has separators of its own, so the names alone decide.
        self._separator = find_separator(islice(filter(None, self._lines()), 1))
        line, self._names = next(self._table(), (self.line + 1, []))
        keys = [re.sub("^channels$", "channel", key_of(name)) for name in trimmed(self._names)]
        if absent := [name for name in _COLUMNS if name not in keys]:
            raise self.error(
                line, f"no column {absent[0]!r}; a K7 trace needs {', '.join(_COLUMNS)}"
            )
        self._keys, self._columns = keys, [keys.index(name) for name in _COLUMNS]
        clock = Clock(lambda: (cells[0] for _, cells in self._rows()), self._name("datetime"))
        self.log = Log(file, clock)
        self.numbers: dict[str, int] = {}
        self.channels, self._ends = array("h"), array("i")
        self._ratios, self._sent = array("d"), array("f")

    def error(self, line: int, text: str) -> InputError:
        return InputError(f"{at(self.file.path, line)}: {text}")

    def _name(self, key: str) -> str:
        return self._names[self._keys.index(key)]

    def _lines(self) -> Iterator[str]:
        return without_comments(chain([""] * self.line, islice(self.file.lines(), self.line, None)))

    def _table(self) -> Iterator[tuple[int, list[str]]]:
        return rows_of(self.file.path, self._lines(), self._separator)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """The cells of `_COLUMNS`, and tx_count. A row may end before the columns it can spare."""
        width = len(self._keys)
        least = width if self._separator == SPACES else max(self._columns) + 1
        sent = self._keys.index("txcount") if "txcount" in self._keys else None
        for line, row in self._table():
            if len(row) < least or any(row[width:]):
                raise self.error(
                    line, f"{len(row)} values where the header has {width}; mend the row"
                )
            if row != self._names:
                count = "" if sent is None or len(row) < width else row[sent]
                yield line, [*(row[column] for column in self._columns), count]

    def read(self) -> None:
        nodes: dict[str, int] = {}
        channels: dict[str, list[int]] = {}
        counts: dict[str, float] = {}
        summaries = array("i")
        percent = "%" if "%" in self._name("pdr") else ""
        for line, (time, sender, receiver, channel, ratio, count) in self._rows():
            if not (sender and receiver):
                summaries.append(line)
                continue
            for name in (sender, receiver):
                if name not in nodes:
                    nodes[name] = self._number(name, line)
            if channel not in channels:
                channels[channel] = self._channels(channel, line)
            if count not in counts:
                counts[count] = sent if 0 <= (sent := parse(count)) < 1e30 else math.nan
            if not 0 <= (delivery := ratio_of(ratio if "%" in ratio else ratio + percent)) <= 1:
                raise self.error(
                    line,
                    f"the pdr is {quoted(ratio)}; write a number from 0 to 1, or name the column "
                    "'pdr (%)' if it runs to 100",
                )
            for number in channels[channel]:
                self.log.add(line, time)
                self._ends.extend((nodes[sender], nodes[receiver]))
                self.channels.append(number)
                self._ratios.append(delivery if nodes[sender] != nodes[receiver] else 0.0)
                self._sent.append(counts[count])
        if not self.channels:
            cause = "no row names both src and dst" if summaries else "has a header but no rows"
            raise self.error(self.line + 1, f"{cause}; add some")
        if summaries:
            self.file.notes.append(
                f"{at(self.file.path, summaries[0])}: left out {counted(len(summaries), 'row')} "
                "without src or dst; such a row sums up several links, and describes none"
            )

    def _channels(self, cell: str, line: int) -> list[int]:
        """One channel or none; older traces also have lists like [11;12] and ranges like 11-25."""
        if is_missing(bare := cell.strip("[] ")):
            return [ANY_CHANNEL]
        if span := re.fullmatch(r"(\d{1,3})-(\d{1,3})", bare):
            numbers = [*map(float, range(int(span[1]), int(span[2]) + 1))]
        else:
            numbers = [*map(parse, re.split(r"[;,\s]+", bare) if bare != cell else [cell])]
        if not (numbers and all(0 <= each < _CHANNELS and each.is_integer() for each in numbers)):
            raise self.error(
                line,
                f"{quoted(cell)} is not a channel; write its number, a list like [11;12], "
                "or nothing",
            )
        return sorted({*map(int, numbers)})

    def _number(self, name: str, line: int) -> int:
        check_id(name, at(self.file.path, line))
        if len(self.numbers) >= MAX_NODES:
            raise self.error(line, f"past the limit of {MAX_NODES:,} nodes; use a part")
        return self.numbers.setdefault(re.sub(r"^(\d+)\.0+$", r"\1", name), len(self.numbers))

    def take(self, ids: list[str]) -> Measurements:
        """Give up the rows, with their links keyed by places in `ids`."""
        place = np.argsort([self.numbers[name] for name in ids])
        links = place[np.asarray(self._ends)[::2]] * len(ids)
        links += place[np.asarray(self._ends)[1::2]]
        self._ends = array("i")
        channels = np.asarray(self.channels)
        times = self.log.in_order(links * (_CHANNELS + 1) + channels)
        ratios, sent, lines = map(np.asarray, (self._ratios, self._sent, self.log.lines))
        return Measurements(links, times, channels, ratios, sent, lines)
