"""A table of readings, matched to the network's nodes by id."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hopnet.errors import InputError, suggestion
from hopnet.values import MAX_COLUMNS, MAX_READING
from launcher.inputs.tables.table import Table, parse_table
from launcher.inputs.text.decoding import counted, decode, listed, quoted, shown
from launcher.inputs.text.names import COORDINATES, ID_NAMES, clean, key_of
from launcher.inputs.text.numerals import is_number

# Loggers write these for "no reading", but they could be real, so they only get a note.
_SENTINELS = (-999.0, -999.9, -9999.0, -99999.0)


@dataclass(frozen=True)
class Readings:
    values: dict[str, float | list[float]]  # in the order of the network's ids
    notes: list[str]


def read_readings(
    path: Path,
    column: str | int | list[str | int] | None,
    ids: list[str],
    missing: Literal["error", "drop"],
    *,
    encoding: str | None = None,
) -> Readings:
    """Read each node's value. A column is a name, or a number counted from 1."""
    text, notes = decode(path, encoding, "readings")
    if text.lstrip().startswith(('{"', "{\n", "[{", "[\n", "<?xml")):
        raise InputError(f"{shown(path)}: readings must be a table; save them as CSV")
    table = parse_table(path, text)
    if table.width < 2:
        raise InputError(
            f"{shown(path)}: has one column, but each reading needs its node's id beside it; "
            "add the ids, or list the numbers in readings.values"
        )
    table.check_shape()
    known = set(ids)
    id_column = _id_column(table, known)
    columns = _value_columns(table, column, id_column)
    names = table.ids(id_column)
    if known.isdisjoint(names):
        raise InputError(
            f"{shown(path)}: none of its ids ({listed(list(names), 3)}) is a node of the network "
            f"({listed(ids, 3)}); use the same ids in both, in a column named 'id'"
        )

    if table.header and id_column is not None:
        _check_header(table, id_column, columns[0], known.difference(names))

    found: dict[str, tuple[list[float], int]] = {}
    repeats = 0
    for row, name in enumerate(names):
        if name not in known:
            continue
        numbers = [_reading(table, row, index) for index in columns]
        if any(map(math.isnan, numbers)):
            continue
        repeats += name in found
        earlier, line = found.setdefault(name, (numbers, table.lines[row]))
        if earlier != numbers:
            raise InputError(
                f"{table.at(row)}: node {quoted(name)} has another reading on line {line}; "
                "keep one row for each node"
            )

    absent = [name for name in ids if name not in found]
    strangers = [name for name in dict.fromkeys(names) if name not in known]
    remarks = []
    if absent:
        who = f"{counted(len(absent), 'node')}: {listed(absent)}{_near_miss(absent, strangers)}"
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
    if odd := [name for name, (row, _) in found.items() if any(v in _SENTINELS for v in row)]:
        remarks.append(f"a value like -999 counts as a reading ({listed(odd, 5)}); NA marks a gap")
    vector = isinstance(column, list)
    return Readings(
        {name: found[name][0] if vector else found[name][0][0] for name in ids if name in found},
        notes + table.notes + [f"{shown(path)}: {remark}" for remark in remarks],
    )


def _id_column(table: Table, known: set[str]) -> int | None:
    """The likeliest id column, unless another names far more nodes, as labels may."""
    candidates = table.id_columns()
    if not candidates:
        return None
    matches = {index: len(known.intersection(table.ids(index))) for index in candidates}
    if not any(matches.values()):
        words = (i for i in range(table.width) if not any(map(is_number, table.cells(i))))
        matches |= {index: len(known.intersection(table.ids(index))) for index in words}
    # An unnamed row counter matches generated ids by chance, so it never beats a named column.
    if table.header[:1] == [""] and any(count for index, count in matches.items() if index):
        matches.pop(0, None)
    return next(index for index, count in matches.items() if 2 * count >= max(matches.values()))


def _check_header(table: Table, id_column: int, column: int, unlisted: set[str]) -> None:
    """A first row with a mistyped number looks like a header, until its id gives it away."""
    if (name := table.header[id_column]) in unlisted and key_of(name) not in ID_NAMES:
        raise InputError(
            f"{shown(table.path)}: the first row gives node {quoted(name)} the reading "
            f"{quoted(table.header[column])}, which is not a number; mend it, or write NA"
        )


def _value_columns(
    table: Table, column: str | int | list[str | int] | None, id_column: int | None
) -> list[int]:
    if column is None:
        return [_only_candidate(table, id_column)]
    wanted = column if isinstance(column, list) else [column]
    if not 1 <= len(wanted) <= MAX_COLUMNS:
        raise InputError(f"readings.column: list 1 to {MAX_COLUMNS} columns, not {len(wanted)}")
    columns = [_find_column(table, name) for name in wanted]
    if id_column is not None and id_column in columns:
        raise InputError(
            f"{shown(table.path)}: {table.title(id_column)} holds the node ids; set "
            "readings.column to another (columns count from 1)"
        )
    return columns


def _only_candidate(table: Table, id_column: int | None) -> int:
    numeric = [
        index
        for index in range(table.width)
        if index != id_column and any(map(is_number, table.cells(index)))
    ]
    if table.header and table.width > 2:
        # A lone "x" or "y" is a reading; with its partner it is a position.
        position = COORDINATES if len(set(table.keys) & set(COORDINATES)) > 1 else ()
        numeric = [
            i for i in numeric if table.header[i] and table.keys[i] not in (*position, *ID_NAMES)
        ]
    if len(numeric) == 1:
        return numeric[0]
    if table.width == 2 and id_column is not None:
        return 1 - id_column
    cause = "no column looks like readings"
    if numeric:
        cause = f"the readings could be in {' or '.join(map(table.title, numeric[:10]))}"
    raise InputError(f"{shown(table.path)}: {cause}; choose with readings.column")


def _find_column(table: Table, wanted: str | int) -> int:
    name = clean(str(wanted))
    if isinstance(wanted, int) and 1 <= wanted <= table.width:
        if name in table.header and table.header.index(name) != wanted - 1:
            table.notes.append(
                f"{shown(table.path)}: readings.column = {wanted} is {table.title(wanted - 1)}; "
                f'write "{wanted}" in quotes for the column of that name'
            )
        return wanted - 1
    spellings = [(name, table.header), (_loosely(name), [_loosely(n) for n in table.header])]
    if not {"(", "["} & set(name):  # "temp" finds "Temp (K)", but "temp (C)" must not.
        spellings.append((key_of(name), table.keys))
    for spelling, names in spellings:
        if spelling and names.count(spelling) > 1:
            raise InputError(
                f"{shown(table.path)}: several columns are named {quoted(name)}; "
                "set readings.column to a number, counted from 1"
            )
        if spelling and spelling in names:
            return names.index(spelling)
    fix = f"it has no header, so use a number from 1 to {table.width}"
    if table.header:
        fix = f"it has {listed(table.header)}{suggestion(name, [n[:80] for n in table.header])}"
    raise InputError(f"{shown(table.path)}: readings.column {quoted(wanted)} is not there; {fix}")


def _loosely(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())


def _reading(table: Table, row: int, column: int) -> float:
    value = table.number(row, column)
    if abs(value) > MAX_READING:
        raise InputError(
            f"{table.at(row)}: {quoted(table.rows[row][column])} in {table.title(column)} is too "
            f"large; readings must be finite and within ±{MAX_READING:g}"
        )
    return value


def _near_miss(absent: list[str], strangers: list[str]) -> str:
    """The ids that may have been meant: spreadsheets strip zeros, and people change case."""
    spelt = {name.casefold().lstrip("0"): name for name in strangers}
    for name in absent:
        if other := spelt.get(name.casefold().lstrip("0")):
            return f" (the file has {quoted(other)}, which is not {quoted(name)})"
    return f" (its other ids are {listed(strangers, 3)})" if strangers else ""
