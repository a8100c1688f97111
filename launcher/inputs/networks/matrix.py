"""Adjacency, weight and Laplacian matrices: any entry off the diagonal that is not 0 is a link."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import Floats, Ints
from launcher.inputs.networks.draft import Draft
from launcher.inputs.tables.header import trimmed
from launcher.inputs.tables.table import Table
from launcher.inputs.text.decoding import at, counted, quoted, shown
from launcher.inputs.text.names import whole_ids
from launcher.inputs.text.numerals import is_missing, is_number, parse

# A computed matrix may hold 1e-17 where it means 0.
_NOISE = 1e-14
_WORDED_ENTRIES = ("-", "–", "na", "nan", "true", "false")
_TRUTH = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True, eq=False)
class Matrix:
    """The entries that are finite and not 0."""

    names: Sequence[str]
    rows: Ints
    columns: Ints
    values: Floats
    format: str = "a matrix"
    surely_named: bool = False  # as when its rows have the same names as its columns
    could_be_links: bool = False  # its first columns would do as an edge list
    notes: Sequence[str] = ()

    @property
    def size(self) -> int:
        return len(self.names)

    @cached_property
    def _mirrored(self) -> Floats | None:
        """The entry across the diagonal from each, if there always is one."""
        ours, theirs = self.rows * self.size + self.columns, self.columns * self.size + self.rows
        one, other = np.argsort(ours), np.argsort(theirs)
        if not np.array_equal(ours[one], theirs[other]):
            return None
        return self.values[other][np.argsort(one)]

    @property
    def mutual(self) -> bool:
        return self._mirrored is not None

    @property
    def symmetric(self) -> bool:
        return self._mirrored is not None and np.allclose(self.values, self._mirrored, 1e-3, 0)

    @property
    def hollow(self) -> bool:
        return not (self.rows == self.columns).any()

    @property
    def full(self) -> bool:
        return int((self.rows != self.columns).sum()) == self.size * (self.size - 1)

    @property
    def fractional(self) -> bool:
        return bool((self.values[self.columns < 2] % 1).any())

    @property
    def evident(self) -> bool:
        """Whether it has a property that other tables would have only by chance."""
        diagonal = self.values[self.rows == self.columns]
        sums = [np.bincount(end, self.values, self.size) for end in (self.rows, self.columns)]
        balanced = any(np.allclose(each, total, 0, 0.02) for each in sums for total in (0, 1))
        if self.size > 3 and (self.surely_named or self.symmetric or (self.values == 1).all()):
            return True
        if self.could_be_links:
            return self.hollow and self.size > 2
        return (
            self.surely_named
            or balanced
            or self.symmetric
            or self.hollow
            or (self.size > 2 and len(diagonal) == self.size and bool((diagonal == 1).all()))
        )

    def add_to(self, draft: Draft) -> None:
        draft.notes += self.notes
        draft.understood = self.format
        for name in self.names:
            draft.add_node(name, {}, "the names")
        kept = self.rows != self.columns
        faint = kept & (np.abs(self.values) < _NOISE * np.abs(self.values[kept]).max(initial=0))
        if faint.any():
            draft.note(f"took {counted(int(faint.sum()), 'value')} near 0 for rounding noise")
        kept &= ~faint
        rows, columns, values = self.rows[kept], self.columns[kept], self.values[kept]
        draft.directed = not self.mutual
        if self.full and not faint.any() and self.size > 2 and np.ptp(values):
            draft.note("no entry is 0, so all pairs are linked; write 0 where there is no link")
        if not draft.link_quality:
            draft.add_links(rows, columns)
        elif ((values < 0) | (values > 1)).any():
            raise draft.error(
                "topology.link_quality needs a matrix of delivery ratios from 0 to 1; remove it"
            )
        else:
            # One triangle stands for both directions; elsewhere a 0 is a direction that is dead.
            triangle = (rows < columns).all() or (rows > columns).all()
            draft.add_links(rows, columns, 1 - values, math.nan if triangle else 1.0)


def find_matrix(table: Table, draft: Draft) -> Matrix | None:
    """The table as a square of numbers, perhaps with names above it, on its left, or both."""
    top = [row for _, row in table.above] + table.rows
    margin = 0 if any(row[0] for row in top) else 1
    width = max(len(trimmed(row)) for row in [table.header, *table.rows[-1000:]]) - margin
    if len(table.rows) > width + 2:
        return None
    height, found = len(table.above) + table.height, []
    for size in (width - 1, width):
        if size < 2 or not 0 <= (start := height - size) <= len(table.above) + 1:
            continue
        heading = trimmed(top[start - 1][margin:]) if start else []
        names = whole_ids(heading[-size:]) if len(heading) in (size, width) else []
        names = names if _are_names(names) else []
        # A number in the corner is rather an entry, unless the names beside it count up.
        entry = size < len(heading) and (
            is_number(heading[0]) or heading[0].lower() in _WORDED_ENTRIES
        )
        if entry and not (size > 3 and _count_up(names)):
            continue
        if start < len(table.above) and table.header[:1] == [""] and _count_up(table.header[1:]):
            continue
        below_data = start > len(table.above)
        header_left_out = bool(table.header) and start == len(table.above) > 0
        if (below_data or header_left_out) and not (names or set(heading) == {str(size)}):
            continue
        rows = (row[margin:] for _, row in islice(table.from_top(), start, None))
        if not (matrix := _square(rows, size, size < width, names, draft)):
            continue
        # Numbers pass for names only beside a matrix that speaks for itself.
        doubtful = (size < width or below_data) and not matrix.surely_named
        if not doubtful or draft.format or (matrix.evident and (size > 2 or matrix.hollow)):
            found.append(
                replace(matrix, notes=table.notes if start > bool(heading and names) else ())
            )
    return max(found, key=lambda matrix: matrix.evident, default=None)


def refuse_damaged(table: Table) -> None:
    """Refuse a table that is a matrix but for a cell, a row or a column."""
    top = list(islice(table.from_top(), 200))
    if table.width < 4 or len(top) > table.width + 4:
        return
    words = [{cell for cell in row if _numbers([cell]) is None} for _, row in top[:3]]
    names = {name for heading in words if len(heading) > 2 for name in heading}
    rows = [(line, row) for line, row in top if len(names.intersection(row)) < 3]
    sides = ({row[column] for _, row in rows if column < len(row)} for column in table.used[:200])
    labels = max((side & names for side in sides), key=len)
    cells = [(line, cell) for line, row in rows for cell in row if cell and cell not in labels]
    odd = [(line, cell) for line, cell in cells if _numbers([cell]) is None]
    if len(odd) == 1 and len(rows) == table.width - (len(labels) > 2):
        raise InputError(
            f"{at(table.path, odd[0][0])}: {quoted(odd[0][1])} is not a number, in what looks like "
            'a matrix; mend it, or set topology.format = "edges"'
        )
    if len(labels) > max(2, table.width / 2) and 4 * len(odd) < len(cells):
        raise InputError(
            f"{shown(table.path)}: looks like a matrix with names, but is not a square of numbers "
            'with those above it and on its left; mend it, or set topology.format = "edges"'
        )


def _are_names(names: Sequence[str]) -> bool:
    measured = any(parse(name) < 0 or parse(name) % 1 > 0 for name in names)
    return len(set(names)) == len(names) and all(names) and not measured


def _count_up(names: Sequence[str], firsts: Sequence[int] = (0, 1)) -> bool:
    return bool(names) and any([*names] == [str(n + k) for n in range(len(names))] for k in firsts)


def _square(
    rows: Iterable[list[str]], size: int, labelled: bool, names: Sequence[str], draft: Draft
) -> Matrix | None:
    firsts, columns, values, count = [], [], [], 0
    for row in rows:
        cells = row[labelled:]
        if len(cells) < size or any(cells[size:]) or (numbers := _numbers(cells[:size])) is None:
            return None
        firsts.append(row[:3])
        columns.append(np.flatnonzero(np.isfinite(numbers) & (numbers != 0)))
        values.append(numbers[columns[-1]])
        draft.check_size(links=(count := count + len(values[-1])) // 2 - size)
    order, twice = np.arange(size), False
    decimals = bool(names) and all("." in "".join(row[labelled:][:1]) for row in firsts)
    if labelled:
        labels = whole_ids([row[0] for row in firsts])
        if not _are_names(labels):
            return None
        if twice := set(labels) == set(names):
            order = np.array([*map({name: row for row, name in enumerate(labels)}.get, names)])
        # pandas numbers the rows, or else the columns, that were given no names.
        if twice or not (names and _count_up(labels, [0])):
            names = labels
    matrix = Matrix(
        names or [str(row) for row in range(size)],
        np.repeat(np.arange(size), [len(each) for each in columns]),
        order[np.concatenate(columns)],
        np.concatenate(values),
        "a matrix with names" if names else "a matrix with nodes numbered from 0",
    )
    # Where the names are 0, 1, ... they may be pandas' index beside an edge list.
    surely = (twice and (size > 3 or not _count_up(names, [0]))) or (
        (twice or decimals) and matrix.hollow and matrix.symmetric
    )
    skips = [0, 1] if labelled and _count_up([row[0] for row in firsts], [0]) and twice else [0]
    links = any(_could_be_links([tuple(row[skip : skip + 2]) for row in firsts]) for skip in skips)
    return replace(matrix, surely_named=surely, could_be_links=links and not surely)


def _numbers(cells: list[str]) -> Floats | None:
    try:
        return np.array(cells, dtype=np.float64)
    except ValueError:
        numbers = np.array(
            [0.0 if is_missing(cell) else _TRUTH.get(cell.lower(), parse(cell)) for cell in cells]
        )
        return None if np.isnan(numbers).any() else numbers


def _could_be_links(pairs: list[tuple[str, ...]]) -> bool:
    numbers = [parse(cell) for pair in pairs for cell in pair if is_number(cell)]
    return (
        len(set(pairs)) == len(pairs)
        and all(len(set(pair)) == 2 and all(pair) for pair in pairs)
        and all(number >= 0 and number.is_integer() for number in numbers)
    )
