"""Readings over time: a table with a row for each node and time, or a column for each node."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hopnet.errors import InputError
from launcher.inputs.reading_columns import id_and_values, readings_in, readings_table
from launcher.inputs.reading_layouts import near_miss, refuse_untimed, take_nodes_as_header
from launcher.inputs.readings import SENTINELS
from launcher.inputs.recordings.forms import Series
from launcher.inputs.recordings.log import TimedTable
from launcher.inputs.tables.table import Wanted, as_list
from launcher.inputs.text.dates import Clock
from launcher.inputs.text.decoding import TextFile, at, listed, shown, within_memory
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
        file = TextFile(path, encoding, "readings")
        table = readings_table(file, [*as_list(time), id], whole=False)
        if id is None and column is None:
            table = take_nodes_as_header(table, set(ids))
        timed = TimedTable(table, time, "readings.time")
        layout, entries = _entries(timed, column, set(ids), id)
        series, strangers = _collect(timed, entries, ids, isinstance(column, list))
    notes = file.notes + table.notes
    if strangers:
        notes.append(f"{shown(path)}: ignored ids outside the network: {listed(strangers, 5)}")
    if np.isin(series.values, SENTINELS).any():
        notes.append(f"{shown(path)}: a value like -999 counts as a reading; NA marks a gap")
    return History(series, timed.log.clock, f"{timed.describe()}, {layout}", strangers, notes)


def _entries(
    timed: TimedTable, column: Wanted | None, known: set[str], id: str | int | None
) -> tuple[str, Iterator[_Entry]]:
    table, times = timed.table, timed.columns
    refuse_untimed(table, known, times[0])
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
            for line, time, row in timed.rows()
            for name, columns in nodes
        )

    id_column, columns = id_and_values(table, known, id, column, times)
    assert id_column is not None
    spelt = id_spelling(table.cells(id_column))
    values = ", ".join(map(table.title, columns[:5]))
    return f"ids from {table.title(id_column)}, values from {values}", (
        (line, time, spelt(row[id_column]), row, columns) for line, time, row in timed.rows()
    )


def _collect(
    timed: TimedTable, entries: Iterator[_Entry], ids: list[str], vector: bool
) -> tuple[Series, list[str]]:
    table, log = timed.table, timed.log
    numbers = {name: number for number, name in enumerate(ids)}
    strangers: dict[str, None] = {}
    nodes, values = array("i"), array("d")
    for line, time, name, row, columns in entries:
        if name not in numbers:
            if not name:
                raise InputError(f"{at(table.path, line)}: a node id is missing; fill it in")
            if len(strangers) < 1000:
                strangers[name] = None
        elif not math.isnan(sum(reading := readings_in(table, row, columns, line))):
            log.add(line, time, len(reading))
            nodes.append(numbers[name])
            values.extend(reading)
    if not nodes:
        fix = "use the same ids in both, in the header or in the column that readings.id names"
        raise InputError(
            f"{shown(table.path)}: has no reading for any node of the network ({listed(ids, 3)})"
            f"{near_miss(ids, list(strangers))}; {fix if strangers else 'fill in the empty cells'}"
        )
    shape = (len(nodes), -1) if vector else -1
    return log.series(np.asarray(nodes), np.reshape(values, shape), ids, "reading"), list(strangers)
