"""A table as people save it: where it starts, whether it has a header, and what its cells mean."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias

from hopnet.errors import InputError, suggestion
from hopnet.network.graph import MAX_LINKS
from launcher.inputs.tables.header import commented_header, find_start, trimmed, usual_width
from launcher.inputs.tables.rows import SPACES, cells_of, find_separator, rows_of, without_comments
from launcher.inputs.text.decoding import TextFile, at, counted, listed, quoted, shown
from launcher.inputs.text.names import COORDINATES, ID_NAMES, clean, key_of, whole_ids
from launcher.inputs.text.numerals import decimal_mark, doubtful_mark, is_missing, is_number, parse

# Columns as a scenario asks for them: by name, or by a number counted from 1.
Wanted: TypeAlias = str | int | list[str | int]

MAX_LINES = MAX_LINKS
MAX_WIDTH = 20_000

# A long table is judged by its first rows, and then read as a stream.
_SAMPLE_ROWS, _SAMPLE_CELLS = 5_000, 200_000
# Excel reads a first line such as "sep=;" as the separator.
_DECLARED = re.compile(r'"?sep=([,;|\t])"?[,;\t ]*\n', re.I)


@dataclass
class Table:
    file: TextFile
    separator: str
    header: list[str]  # empty if there is none
    rows: list[list[str]]  # all of them if `whole`, else the first few thousand
    lines: list[int]  # each row's line in the file
    notes: list[str]
    whole: bool
    above: list[tuple[int, list[str]]]  # the rows taken for a title or the header, by line

    @property
    def path(self) -> Path:
        return self.file.path

    def stream(self) -> Iterator[tuple[int, list[str]]]:
        """Every row with its line, also those beyond `rows`."""
        yield from zip(self.lines, self.rows, strict=True)
        if not self.whole:
            last, header = self.lines[-1], self.header
            for line, row in _rows(self.file, self.separator):
                if line > last and not (header and row[: len(header)] == header):
                    yield line, row

    def from_top(self) -> Iterator[tuple[int, list[str]]]:
        """As `stream`, for a reader that has its own idea of where the table starts."""
        return chain(self.above, self.stream())

    def untitled(self) -> "Table":
        """The table with its title and header as rows like the others."""
        lines, rows = [line for line, _ in self.above], [row for _, row in self.above]
        notes = [note for note in self.notes if "above the table" not in note]
        return replace(
            self, header=[], rows=rows + self.rows, lines=lines + self.lines, above=[], notes=notes
        )

    @cached_property
    def height(self) -> int:
        return sum(1 for _ in self.stream())

    @cached_property
    def keys(self) -> list[str]:
        return [key_of(name) for name in self.header]

    @cached_property
    def width(self) -> int:
        return len(self.header) or usual_width(self.rows)

    @cached_property
    def used(self) -> list[int]:
        """The columns other than empty margins and the unnamed index that pandas writes."""
        used = [
            column
            for column in range(self.width)
            if any(any(row[column : column + 1]) for row in chain([self.header], self.rows))
        ]
        return used[1:] if len(used) > 2 and self.header and not self.header[used[0]] else used

    def insert_column(self, column: int, name: str) -> None:
        """Name a column that the rows have and the header lacks."""
        self.header.insert(column, name)
        for cached in ("keys", "width", "used"):
            vars(self).pop(cached, None)

    def at(self, row: int) -> str:
        return at(self.path, self.lines[row])

    def title(self, column: int) -> str:
        named = self.header and self.header[column]
        return f"column {quoted(named) if named else column + 1}"

    def setting(self, column: int) -> str:
        """The column as a key's value."""
        plain = self.header and re.fullmatch(r"[A-Za-z][\w ]{0,40}", self.header[column])
        named = plain and self.header.count(self.header[column]) == 1
        return f'"{self.header[column]}"' if named else str(column + 1)

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def find(self, key: str) -> int:
        """The one column with this key."""
        first, *others = (column for column, known in enumerate(self.keys) if known == key)
        if others:
            raise InputError(
                f"{shown(self.path)}: {self.title(first)} and {self.title(others[0])} "
                "mean the same; rename or remove one"
            )
        return first

    def id_columns(self) -> list[int]:
        """The columns that may name the nodes, best first."""
        named = [self.keys.index(name) for name in ID_NAMES if name in self.keys]
        others = [
            c for c in (*self.used[:1], 0) if not self.header or self.keys[c] not in COORDINATES
        ]
        return list(dict.fromkeys(named + others))

    def ids(self, column: int | None) -> Sequence[str]:
        """A column as node ids; without one, the rows are numbered from 0."""
        if column is None:
            return [str(row) for row in range(len(self.rows))]
        return whole_ids(self.cells(column))

    def column(self, wanted: str | int, key: str) -> int:
        """The column that the scenario's `key` asks for, by name or by a number from 1."""
        name, where = clean(str(wanted)), shown(self.path)
        if isinstance(wanted, int) and 1 <= wanted <= self.width:
            if name in self.header and self.header.index(name) != wanted - 1:
                self.notes.append(
                    f"{where}: {key} = {wanted} is {self.title(wanted - 1)}; "
                    f'write "{wanted}" in quotes for the column of that name'
                )
            return wanted - 1
        spellings = [(name, self.header), (_loosely(name), [_loosely(n) for n in self.header])]
        if not {"(", "["} & set(name):  # "temp" finds "Temp (K)", but "temp (C)" must not.
            spellings.append((key_of(name), self.keys))
        for spelling, names in spellings:
            if spelling and names.count(spelling) > 1:
                raise InputError(
                    f"{where}: several columns are named {quoted(name)}; "
                    f"set {key} to a number, counted from 1"
                )
            if spelling and spelling in names:
                return names.index(spelling)
        fix = f"it has no header, so use a number from 1 to {self.width}"
        if self.header:
            fix = f"it has {listed(self.header)}{suggestion(name, [n[:80] for n in self.header])}"
        raise InputError(f"{where}: {key} {quoted(wanted)} is not there; {fix}")

    def check_shape(self) -> None:
        for line, row in zip(self.lines, self.rows, strict=True):
            self.filled(row, line)

    def filled(self, row: list[str], line: int) -> list[str]:
        """The row with a cell for each column. It is refused if they cannot be told apart."""
        if len(row) == self.width:
            return row
        spaced = self.separator == SPACES
        if any(row[self.width :]) or (spaced and 1 < len(row) < self.width):
            fix = (
                "quote names with spaces, and write NA for an empty value"
                if spaced
                else f"quote any name or number that contains {self.separator!r}"
            )
            raise InputError(
                f"{at(self.path, line)}: {len(row)} values where the table has "
                f"{counted(self.width, 'column')}; {fix}"
            )
        return row + [""] * (self.width - len(row))

    def number(self, row: int, column: int) -> float:
        cell = self.rows[row][column] if column < len(self.rows[row]) else ""
        return self.value(cell, column, self.lines[row])

    def value(self, cell: str, column: int, line: int) -> float:
        """A cell's number, or NaN if it is marked as missing."""
        value = parse(cell)
        if math.isnan(value) and not is_missing(cell):
            raise InputError(
                f"{at(self.path, line)}: {quoted(cell)} in {self.title(column)} is not a number; "
                "write a plain number without a unit, or NA if there is none"
            )
        if (mark := doubtful_mark(cell)) and not self._is_decimal(mark, column):
            raise InputError(
                f"{at(self.path, line)}: {quoted(cell)} in {self.title(column)} could be "
                f"{value:g} or {cell.replace(mark, '')}; write it without a thousands mark, or "
                "with a fourth decimal"
            )
        return value

    def _is_decimal(self, mark: str, column: int) -> bool:
        """Whether "1,234" or "1.234" has decimals, judging by its column, else by the file."""
        seen = self._decimal_marks[column] or set().union(*self._decimal_marks)
        if seen:
            return seen == {mark}
        return mark == "." or self.separator == ";"

    @cached_property
    def _decimal_marks(self) -> list[set[str]]:
        marks = [set(filter(None, map(decimal_mark, self.cells(c)))) for c in range(self.width)]
        for column, seen in enumerate(marks):
            # With "1,234" beside "1.234", one of them has thousands.
            if not seen and {",", "."} <= set(map(doubtful_mark, self.cells(column))):
                seen.update(",.")
        return marks


def as_list(wanted: Wanted | None) -> list[str | int]:
    return [] if wanted is None else wanted if isinstance(wanted, list) else [wanted]


def _loosely(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())


def _lines(file: TextFile, comments: dict[int, str] | None = None) -> Iterator[str]:
    lines = file.lines()
    if _DECLARED.match(file.head):
        blanks = next(number for number, line in enumerate(lines, 1) if line.strip())
        lines = chain([""] * blanks, lines)
    yield from without_comments(islice(lines, MAX_LINES + 1), comments)
    if next(lines, None) is not None:
        raise InputError(
            f"{shown(file.path)}: past the limit of {MAX_LINES:,} lines; use a part of it"
        )


def _rows(
    file: TextFile, separator: str, comments: dict[int, str] | None = None
) -> Iterator[tuple[int, list[str]]]:
    return rows_of(file.path, _lines(file, comments), separator)


def parse_table(file: TextFile, *, whole: bool = False, named: Collection[object] = ()) -> Table:
    """`named` has the columns that the user asks for; a row that has those names is the header."""
    path, declared = file.path, _DECLARED.match(file.head)
    separator = declared[1] if declared else find_separator(_lines(file))
    comments: dict[int, str] = {}
    rows: list[list[str]] = []
    numbers, size = [], 0
    for number, cells in _rows(file, separator, comments):
        if not whole and (len(rows) >= _SAMPLE_ROWS or (size > _SAMPLE_CELLS and len(rows) > 40)):
            break
        numbers.append(number)
        rows.append(cells)
        size += len(cells)
    else:
        whole = True
    if not rows:
        raise InputError(f"{shown(path)}: has no data, only blank lines or comments; add some rows")

    start, has_header = find_start(rows, [name for name in named if isinstance(name, str)])
    notes = []
    if start:
        title = next(islice(_lines(file), numbers[0] - 1, None))
        notes.append(
            f"{at(path, numbers[0])}: skipped {counted(start, 'line')} above the table, "
            f"starting {quoted(title.strip())}"
        )
    header = trimmed(rows[start]) if has_header else []
    if not has_header:
        above = [comment for line, comment in comments.items() if line < numbers[start]]
        header = commented_header(above, separator, usual_width(rows[start:]))
    # Joined files repeat their header.
    kept = [i for i in range(start, len(rows)) if not (has_header and rows[i] == rows[start])]
    if not kept:
        raise InputError(f"{shown(path)}: has a header but no rows; add some")
    top = list(zip(numbers, rows[: kept[0]], strict=False))
    rows, numbers = [rows[i] for i in kept], [numbers[i] for i in kept]
    for line, comment in comments.items():
        cells = cells_of(comment, separator)
        if len(cells) == len(rows[0]) > 1 and cells[0][1:].isalnum() and is_number(cells[-1]):
            notes.append(
                f"{at(path, line)}: skipped as a comment; if {quoted(cells[0])} is a node, quote it"
            )
            break
    table = Table(file, separator, header, rows, numbers, notes, whole, top)
    if table.width > MAX_WIDTH:
        raise InputError(f"{table.at(0)}: past the limit of {MAX_WIDTH:,} columns; remove some")
    return table
