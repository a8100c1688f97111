"""A table as people save it: where it starts, whether it has a header, and what its cells mean."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

from hopnet.errors import InputError
from hopnet.graph import MAX_LINKS
from launcher.inputs.tables.header import commented_header, find_start, trimmed, usual_width
from launcher.inputs.tables.rows import SPACES, cells_of, find_separator, rows_of, split_comments
from launcher.inputs.text.decoding import at, counted, quoted, shown
from launcher.inputs.text.names import COORDINATES, ID_NAMES, key_of, whole_ids
from launcher.inputs.text.numerals import decimal_mark, doubtful_mark, is_missing, is_number, parse

MAX_LINES = MAX_LINKS
MAX_WIDTH = 20_000


@dataclass
class Table:
    path: Path
    separator: str
    header: list[str]  # empty if there is none
    rows: list[list[str]]
    lines: list[int]  # each row's line in the file
    notes: list[str]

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

    def at(self, row: int) -> str:
        return at(self.path, self.lines[row])

    def title(self, column: int) -> str:
        named = self.header and self.header[column]
        return f"column {quoted(named) if named else column + 1}"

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

    def check_shape(self) -> None:
        """Refuse a row whose cells cannot be told to their columns."""
        spaced = self.separator == SPACES
        for index, row in enumerate(self.rows):
            if any(row[self.width :]) or (spaced and 1 < len(row) < self.width):
                fix = (
                    "quote names with spaces, and write NA for an empty value"
                    if spaced
                    else f"quote any name or number that contains {self.separator!r}"
                )
                raise InputError(
                    f"{self.at(index)}: {len(row)} values where the table has "
                    f"{counted(self.width, 'column')}; {fix}"
                )

    def number(self, row: int, column: int) -> float:
        """A cell's number, or NaN if it is marked as missing."""
        cell = self.rows[row][column] if column < len(self.rows[row]) else ""
        value = parse(cell)
        if math.isnan(value) and not is_missing(cell):
            raise InputError(
                f"{self.at(row)}: {quoted(cell)} in {self.title(column)} is not a number; "
                "write a plain number without a unit, or NA if there is none"
            )
        if (mark := doubtful_mark(cell)) and not self._is_decimal(mark, column):
            raise InputError(
                f"{self.at(row)}: {quoted(cell)} in {self.title(column)} could be {value:g} or "
                f"{cell.replace(mark, '')}; write it without a thousands mark, or with a fourth "
                "decimal"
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


def parse_table(path: Path, text: str) -> Table:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{shown(path)}: past the limit of {MAX_LINES:,} lines; use a part of it")
    # Excel reads a first line such as "sep=;" as the separator.
    declared = re.match(r'"?sep=([,;|\t])"?[,;\t ]*(?=\n)', text, re.I)
    lines, comments = split_comments(text[declared.end() :] if declared else text)
    separator = declared[1] if declared else find_separator(lines)
    numbers, rows = [], []
    for number, cells in rows_of(path, lines, separator):
        numbers.append(number)
        rows.append(cells)
    if not rows:
        raise InputError(f"{shown(path)}: has no data, only blank lines or comments; add some rows")

    start, has_header = find_start(rows)
    notes = []
    if start:
        notes.append(
            f"{at(path, numbers[0])}: skipped {counted(start, 'line')} above the table, "
            f"starting {quoted(lines[numbers[0] - 1].strip())}"
        )
    header = trimmed(rows[start]) if has_header else []
    if not has_header:
        above = [comment for line, comment in comments.items() if line < numbers[start]]
        header = commented_header(above, separator, usual_width(rows[start:]))
    # Joined files repeat their header.
    kept = [i for i in range(start, len(rows)) if not (has_header and rows[i] == rows[start])]
    if not kept:
        raise InputError(f"{shown(path)}: has a header but no rows; add some")
    rows, numbers = [rows[i] for i in kept], [numbers[i] for i in kept]
    for line, comment in comments.items():
        cells = cells_of(comment, separator)
        if len(cells) == len(rows[0]) > 1 and cells[0][1:].isalnum() and is_number(cells[-1]):
            notes.append(
                f"{at(path, line)}: skipped as a comment; if {quoted(cells[0])} is a node, quote it"
            )
            break
    table = Table(path, separator, header, rows, numbers, notes)
    if table.width > MAX_WIDTH:
        raise InputError(f"{table.at(0)}: past the limit of {MAX_WIDTH:,} columns; remove some")
    return table
