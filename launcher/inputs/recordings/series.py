"""Readings over time: a table with a row for each node and time, or a column for each node."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hopnet.errors import InputError
from launcher.inputs.reading_columns import Wanted, id_and_values, readings_in, readings_table
from launcher.inputs.readings import SENTINELS
from launcher.inputs.recordings.forms import MAX_CHANGES, Series, differs
from launcher.inputs.tables.rows import SPACES
from launcher.inputs.tables.table import Table
from launcher.inputs.text.dates import BadTime, Clock, is_date, kind_of
from launcher.inputs.text.decoding import TextFile, at, listed, quoted, shown, within_memory
from launcher.inputs.text.names import ID_NAMES, id_spelling, whole_ids

# A line of the file, its time as written, a node's id, and the cells and columns of its reading.
_Entry = tuple[int, str, str, list[str], list[int]]


@dataclass(frozen=True, eq=False)
class History:
    series: Series  # keyed by the place of each node in the network's ids
    clock: Clock
    layout: str  # the columns that were used, in words
    strangers: list[str]  # some of the file's ids that are not in the network
    notes: list[str]


def read_history(
    path: Path,
    time: Wanted,
    column: Wanted | None,
    ids: list[str],
    *,
    id: str | int | None = None,
    encoding: str | None = None,
) -> History:
    with within_memory(path):
        wanted = time if isinstance(time, list) else [time]
        table = readings_table(TextFile(path, encoding, "readings"), [*wanted, id], whole=False)
        _join_split_dates(table)
        times = _time_columns(table, wanted)
        clock = Clock(
            lambda: (" ".join(row[i] for i in times if i < len(row)) for _, row in table.stream()),
            table.header[times[0]] if table.header else "",
        )
        layout, entries = _entries(table, times, column, set(ids), id)
        series, strangers = _collect(table, entries, clock, ids, isinstance(column, list))
    notes = table.file.notes + table.notes
    if strangers:
        notes.append(f"{shown(path)}: ignored ids outside the network: {listed(strangers, 5)}")
    if np.isin(series.values, SENTINELS).any():
        notes.append(f"{shown(path)}: a value like -999 counts as a reading; NA marks a gap")
    if clock.kind == "seconds" and not clock.unit and 35_000 < series.times.min() < 55_000:
        notes.append(
            f"{shown(path)}: took the times for seconds; if they are a spreadsheet's days, "
            "add '(days)' to their column's name"
        )
    unit = f" in {clock.unit}" if clock.unit and clock.kind == "seconds" else ""
    when = " and ".join(map(table.title, times))
    return History(series, clock, f"times from {when}{unit}, {layout}", strangers, notes)


def _join_split_dates(table: Table) -> None:
    """Between spaces, "2014-01-15 12:00" is two cells under one name. Give the second its own."""
    row = table.rows[0]
    if table.separator == SPACES and table.header and len(row) == len(table.header) + 1:
        for index in range(1, len(row)):
            if kind_of(row[index]) == "time of day" and is_date(row[index - 1]):
                table.header.insert(index, "time of day")
                table.width += 1
                return


def _time_columns(table: Table, wanted: list[str | int]) -> list[int]:
    """A date and a time of day that stand side by side belong together."""
    columns = [table.column(name, "readings.time") for name in wanted]
    row = table.filled(table.rows[0], table.lines[0])
    if len(columns) == 1:
        for first in (columns[0], columns[0] - 1):
            if 0 <= first < table.width - 1 and ":" not in row[first]:
                date, clock = row[first : first + 2]
                if kind_of(clock) == "time of day" and is_date(date):
                    return [first, first + 1]
    return columns


def _entries(
    table: Table, times: list[int], column: Wanted | None, known: set[str], id: str | int | None
) -> tuple[str, Iterator[_Entry]]:
    def rows() -> Iterator[tuple[int, str, list[str]]]:
        for line, row in table.stream():
            row = table.filled(row, line)
            yield line, " ".join([row[index] for index in times]), row

    others = [index for index, name in enumerate(table.header) if name and index not in times]
    names = whole_ids([table.header[index] for index in others])
    named = len(known.intersection(names))
    if id is None and named > (column is not None or not set(table.keys).isdisjoint(ID_NAMES)):
        if column is not None:
            raise InputError(
                f"{shown(table.path)}: has a column for each node; remove readings.column, or "
                "set readings.id if a column holds the ids"
            )
        nodes = [(name, [index]) for name, index in zip(names, others, strict=True)]
        return "a column for each node", (
            (line, time, name, row, columns)
            for line, time, row in rows()
            for name, columns in nodes
        )

    id_column, columns = id_and_values(table, known, id, column, times)
    assert id_column is not None
    spelt = id_spelling(table.cells(id_column))
    values = ", ".join(map(table.title, columns[:5]))
    return f"ids from {table.title(id_column)}, values from {values}", (
        (line, time, spelt(row[id_column]), row, columns) for line, time, row in rows()
    )


def _collect(
    table: Table, entries: Iterator[_Entry], clock: Clock, ids: list[str], vector: bool
) -> tuple[Series, list[str]]:
    numbers = {name: number for number, name in enumerate(ids)}
    strangers: dict[str, None] = {}
    nodes, lines, times, values = array("i"), array("i"), array("d"), array("d")
    for line, time, name, row, columns in entries:
        if name not in numbers:
            if not name:
                raise InputError(f"{at(table.path, line)}: a node id is missing; fill it in")
            if len(strangers) < 1000:
                strangers[name] = None
            continue
        try:
            when = clock.read(time)
        except BadTime as error:
            raise InputError(f"{at(table.path, line)}: {error}") from None
        reading = readings_in(table, row, columns, line)
        if not math.isnan(sum(reading)):
            nodes.append(numbers[name])
            lines.append(line)
            times.append(when)
            values.extend(reading)
            if len(values) > MAX_CHANGES:
                raise InputError(
                    f"{at(table.path, line)}: past the limit of {MAX_CHANGES:,} values; use a part"
                )
    if not nodes:
        raise InputError(
            f"{shown(table.path)}: has no reading for any node of the network ({listed(ids, 3)})"
            + (f", but for {listed(list(strangers), 3)}" if strangers else "")
            + "; use the same ids in both, in the header or in the column that readings.id names"
        )

    order = np.lexsort((times, nodes))
    stored = (
        np.asarray(nodes),
        np.asarray(times),
        np.reshape(values, (len(order), -1) if vector else -1),
    )
    for column in stored:
        column[:] = column[order]
    series = Series(*stored)
    if len(clash := np.flatnonzero(differs(series.values) & ~differs(series.keys, series.times))):
        raise InputError(
            f"{at(table.path, lines[order[clash[0]]])}: node {quoted(ids[series.keys[clash[0]]])} "
            f"has another reading for the same time on line {lines[order[clash[0] - 1]]}; keep one"
        )
    return series, list(strangers)
