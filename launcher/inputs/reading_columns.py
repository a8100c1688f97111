"""Which columns of a table of readings hold the ids and the values."""

import re
from collections.abc import Collection

from hopnet.errors import InputError
from hopnet.values import MAX_COLUMNS, MAX_READING
from launcher.inputs.reading_layouts import without_ids
from launcher.inputs.tables.table import Table, Wanted, as_list, parse_table
from launcher.inputs.text.decoding import TextFile, at, quoted, shown
from launcher.inputs.text.names import COORDINATES, ID_NAMES, is_id_name, is_time_name
from launcher.inputs.text.numerals import is_number

_COUNTER_LIKE = re.compile(
    r"(?:row|line|record|seq|s|serial)?(?:no|nr|n|num|number|id)?|index|idx|i"
)


def readings_table(file: TextFile, named: Collection[object], *, whole: bool) -> Table:
    if file.head.startswith(('{"', "{\n", "[{", "[\n", "<?xml")):
        raise InputError(f"{shown(file.path)}: readings must be a table; save them as CSV")
    table = parse_table(file, whole=whole, named=named)
    if table.width < 2:
        raise InputError(
            f"{shown(file.path)}: has one column, but each reading needs its node's id beside it; "
            "add the ids, or list the numbers in readings.values"
        )
    return table


def id_and_values(
    table: Table,
    known: set[str],
    id: str | int | None,
    column: Wanted | None,
    times: Collection[int] = (),
) -> tuple[int | None, list[int]]:
    """The column of ids, or None if the rows are numbered, and the columns of values."""
    wanted = as_list(column)
    if column is not None and not 1 <= len(wanted) <= MAX_COLUMNS:
        raise InputError(f"readings.column: list 1 to {MAX_COLUMNS} columns, not {len(wanted)}")
    columns = [table.column(name, "readings.column") for name in wanted]
    if id is not None:
        id_column: int | None = table.column(id, "readings.id")
    elif times:
        id_column = _id_in_series(table, known, times, columns)
    else:
        id_column = _id_column(table, known, columns)
    if not times and known.isdisjoint(table.ids(id_column)):
        raise without_ids(table, known, id_column)
    for index in (*columns, id_column):
        if index is not None and (index in times or (index == id_column and index in columns)):
            raise InputError(
                f"{shown(table.path)}: {table.title(index)} holds the "
                f"{'times' if index in times else 'node ids'}; set readings."
                f"{'column' if index in columns else 'id'} to another (columns count from 1)"
            )
    return id_column, columns or [_only_candidate(table, id_column, times)]


def _id_column(table: Table, known: set[str], values: list[int]) -> int | None:
    """The likeliest id column, unless another names far more nodes, as labels may."""

    def matching(index: int) -> int:
        return len(known.intersection(table.ids(index)))

    candidates = table.id_columns()
    if not candidates:
        return None
    matches = {index: matching(index) for index in candidates}
    if not any(matches.values()):
        others = (i for i in range(table.width) if _is_words(table, i) or _named_as_id(table, i))
        matches |= {index: matching(index) for index in others}
    # An unnamed row counter matches generated ids by chance, so it never beats a named column.
    if table.header[:1] == [""] and any(count for index, count in matches.items() if index):
        matches.pop(0, None)
    most = max(matches.values())
    best = next(index for index, count in matches.items() if 2 * count >= most)
    names = list(table.ids(best))
    timed = bool(table.header) and is_time_name(table.header[best])
    counts = not _is_words(table, best) and _counts_rows(table, best)
    unsure = timed or counts or (table.header and not _named_as_id(table, best))
    if not (unsure and matches[best]):
        return best

    counter = not table.header or timed or _COUNTER_LIKE.fullmatch(table.keys[best])
    spare = values or sum(not _is_words(table, i) for i in table.used if i != best) > 1
    rivals = [
        index
        for index in table.used
        if index not in (best, *values)
        and spare
        and (_named_as_id(table, index) or (counter and counts and not _named_as_id(table, best)))
        and not (table.header and table.keys[index] in COORDINATES)
        and matching(index) >= max(2, matches[best])
        and list(table.ids(index)) != names
    ]
    if not (rivals or timed):
        return best
    if len(rivals) == 1 and counter and _named_as_id(table, rivals[0]) > _named_as_id(table, best):
        return rivals[0]
    raise _which_ids(table, [best, *rivals])


def _id_in_series(table: Table, known: set[str], times: Collection[int], values: list[int]) -> int:
    free = [index for index in table.used if index not in times and index not in values]
    matches = {index: sum(map(known.__contains__, table.ids(index))) for index in free}
    named = [i for i in dict.fromkeys([*table.id_columns(), *free]) if i in matches]
    named = [index for index in named if _named_as_id(table, index)]
    if not (most := max(matches.values(), default=0)):
        # A table sorted by node may start with thousands of rows of a node outside the network.
        if named or len(free) == 1:
            return (named or free)[0]
        raise without_ids(table, known, None, times)
    if matching := [index for index in named if matches[index]]:
        # An "id" that no two rows share numbers the records, not the nodes.
        return min(matching, key=lambda index: len(set(table.ids(index))) == len(table.rows))
    best = named[:1] or [index for index in free if 2 * matches[index] >= most]
    if len(best) == 1:
        return best[0]
    raise _which_ids(table, best)


def _which_ids(table: Table, columns: list[int]) -> InputError:
    cause = f"the node ids could be in {' or '.join(map(table.title, columns[:5]))}"
    if len(columns) == 1:
        cause = f"{table.title(columns[0])} could hold times or node ids"
    choice = " or ".join(map(table.setting, columns[:5]))
    return InputError(f"{shown(table.path)}: {cause}; set readings.id = {choice}")


def _named_as_id(table: Table, index: int) -> bool:
    return bool(table.header) and is_id_name(table.keys[index])


def _counts_rows(table: Table, index: int) -> bool:
    numbers = list(filter(is_number, table.cells(index)))
    return any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))


def _is_words(table: Table, index: int) -> bool:
    return not any(map(is_number, table.cells(index)))


def _only_candidate(table: Table, id_column: int | None, times: Collection[int]) -> int:
    free = [index for index in range(table.width) if index != id_column and index not in times]
    numeric = [index for index in free if not _is_words(table, index)]
    if table.header and len(free) > 1:
        # A lone "x" or "y" is a reading; with its partner it is a position.
        position = COORDINATES if len(set(table.keys) & set(COORDINATES)) > 1 else ()
        numeric = [
            i for i in numeric if table.header[i] and table.keys[i] not in (*position, *ID_NAMES)
        ]
        counters = {i for i in numeric if _COUNTER_LIKE.fullmatch(table.keys[i])}
        numeric = [i for i in numeric if not (i in counters and _counts_rows(table, i))] or numeric
    if len(numeric) == 1 or len(free) == 1:
        return (numeric or free)[0]
    cause = "no column holds numbers; add the readings, as plain numbers without a unit"
    if numeric:
        cause = (
            f"the readings could be in {' or '.join(map(table.title, numeric[:10]))}; "
            f"set readings.column = {' or '.join(map(table.setting, numeric[:10]))}"
        )
    elif any(not _is_words(table, index) for index in free):
        cause = "its numbers look like ids or positions; name the readings with readings.column"
    raise InputError(f"{shown(table.path)}: {cause}")


def readings_in(table: Table, row: list[str], columns: list[int], line: int) -> list[float]:
    """A row's values, with NaN for each that is missing."""
    values = []
    for column in columns:
        values.append(table.value(row[column] if column < len(row) else "", column, line))
        if abs(values[-1]) > MAX_READING:
            raise InputError(
                f"{at(table.path, line)}: {quoted(row[column])} in {table.title(column)} is too "
                f"large; readings must be finite and within ±{MAX_READING:g}"
            )
    return values
