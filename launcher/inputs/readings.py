"""A table of readings, matched to the network's nodes by id."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hopnet.errors import InputError
from launcher.inputs.reading_columns import id_and_values, readings_in, readings_table
from launcher.inputs.reading_layouts import near_miss, refuse_series, refuse_untimed, replay_advice
from launcher.inputs.tables.table import Table, Wanted
from launcher.inputs.text.decoding import TextFile, counted, listed, quoted, shown, within_memory
from launcher.inputs.text.names import ID_NAMES, key_of

# Loggers write these for "no reading", but they could be real, so they only get a note.
SENTINELS = (-999.0, -999.9, -9999.0, -99999.0)


@dataclass(frozen=True)
class Readings:
    values: dict[str, float | list[float]]  # in the order of the network's ids
    notes: list[str]


def read_readings(
    path: Path,
    column: Wanted | None,
    ids: list[str],
    missing: Literal["error", "drop"],
    *,
    id: str | int | None = None,
    encoding: str | None = None,
) -> Readings:
    """Read each node's value. A column is a name, or a number counted from 1."""
    with within_memory(path):
        table = readings_table(TextFile(path, encoding, "readings"), [id], whole=True)
        return _read(table, column, ids, missing, id)


def _read(
    table: Table, column: Wanted | None, ids: list[str], missing: str, id: str | int | None
) -> Readings:
    table.check_shape()
    path, notes, known = table.path, table.file.notes, set(ids)
    refuse_untimed(table, known)
    if id is None:
        refuse_series(table, known, column)
    id_column, columns = id_and_values(table, known, id, column)
    names = table.ids(id_column)
    if table.header and id_column is not None:
        _check_header(table, id_column, columns[0], known.difference(names))

    found: dict[str, tuple[list[float], int]] = {}
    repeats = 0
    for row, name in enumerate(names):
        if name not in known:
            continue
        numbers = readings_in(table, table.rows[row], columns, table.lines[row])
        if any(map(math.isnan, numbers)):
            continue
        repeats += name in found
        earlier, line = found.setdefault(name, (numbers, table.lines[row]))
        if earlier != numbers:
            raise InputError(
                f"{table.at(row)}: node {quoted(name)} has another reading on line {line}; "
                f"keep one row for each node{replay_advice(table, id_column, columns)}"
            )

    absent = [name for name in ids if name not in found]
    strangers = [name for name in dict.fromkeys(names) if name not in known]
    source = "the order of the rows" if id_column is None else table.title(id_column)
    remarks = [
        f"read as {counted(len(found), 'reading')}: ids from {source}, "
        f"values from {', '.join(map(table.title, columns[:5]))}{', ...' * (len(columns) > 5)}"
    ]
    if absent:
        who = f"{counted(len(absent), 'node')}: {listed(absent)}{near_miss(absent, strangers)}"
        if missing == "error":
            # Only a guessed code page has left a note so far.
            recode = "set readings.encoding, " if notes and strangers else ""
            raise InputError(
                f"{shown(path)}: no reading for {who}; {recode}add the readings, or set "
                'readings.missing = "drop" to leave those nodes out'
            )
        remarks.append(f"no reading, so dropped {who}")
    if strangers:
        remarks.append(f"ignored the rows of ids outside the network: {listed(strangers, 5)}")
    if repeats:
        remarks.append(f"merged {counted(repeats, 'repeated row')}")
    if odd := [name for name, (row, _) in found.items() if any(v in SENTINELS for v in row)]:
        remarks.append(f"a value like -999 counts as a reading ({listed(odd, 5)}); NA marks a gap")
    vector = isinstance(column, list)
    return Readings(
        {name: found[name][0] if vector else found[name][0][0] for name in ids if name in found},
        notes + table.notes + [f"{shown(path)}: {remark}" for remark in remarks[1:] + remarks[:1]],
    )


def _check_header(table: Table, id_column: int, column: int, unlisted: set[str]) -> None:
    """A first row with a mistyped number looks like a header, until its id gives it away."""
    if (name := table.header[id_column]) in unlisted and key_of(name) not in ID_NAMES:
        raise InputError(
            f"{shown(table.path)}: the first row gives node {quoted(name)} the reading "
            f"{quoted(table.header[column])}, which is not a number; mend it, or write NA"
        )
