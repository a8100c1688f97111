"""A table with a node and its position on each row, and perhaps the time at which it was there."""

from contextlib import suppress

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.position_columns import Columns, check_guesses, position_columns
from launcher.inputs.recordings.log import TimedTable
from launcher.inputs.recordings.tracks import read_tracks
from launcher.inputs.tables.table import Table, parse_table
from launcher.inputs.text.dates import is_date, is_unix_time, kind_of
from launcher.inputs.text.names import COORDINATES, is_time_name
from launcher.inputs.text.numerals import is_missing, parse

# Each is tried against the whole file, and a log has its times among its first columns.
_TIME_COLUMNS_TRIED = 6
_CELLS_TRIED = 20  # enough to see past a row of units or a few gaps


def read_positions(table: Table, draft: Draft) -> None:
    time = _time_of_movement(table, draft) if draft.time is None else draft.time
    if time is not None:
        read_tracks(TimedTable(table, time, "topology.time"), draft)
        return
    try:
        _read_still(table, draft)
    except InputError as error:
        if times := [
            c for c in table.used[:_TIME_COLUMNS_TRIED] if _could_be_time(table, draft, c)
        ]:
            raise InputError(f"{error}, or {_over_time(table, times)}") from None
        raise


def _read_still(table: Table, draft: Draft) -> None:
    table.check_shape()
    if not table.whole:
        draft.check_size(nodes=table.height)
        table = parse_table(table.file, whole=True, named=draft.named)
        table.check_shape()
    columns = position_columns(table, draft)
    check_guesses(table, draft, columns, timed=False)
    draft.notes += table.notes
    draft.understood = f"positions, {columns.describe(table)}"
    for name, row, line in zip(table.ids(columns.id), table.rows, table.lines, strict=True):
        draft.add_node(name, columns.position(table, row, line), line)


def _over_time(table: Table, times: list[int]) -> str:
    choice = " or ".join(map(table.setting, times))
    return f"set topology.time = {choice} if the rows are positions over time"


def _time_of_movement(table: Table, draft: Draft) -> int | None:
    """The column of times, counted from 1, unless the table does as positions that stand still."""
    time = next((column for column in table.used if _is_time(table, column)), None)
    if time is None or draft.format == "coordinates":
        return None
    still = None
    with suppress(InputError):
        still = position_columns(table, draft)
    if still and still.id == time and table.header and not (draft.format or draft.columns):
        return time + 1
    if moving := _moving(table, draft, time):
        if not still or still.id in (time, moving.id):
            return time + 1
        draft.note(f"took each row for a node; {_over_time(table, [time])}")
    return None


def _is_time(table: Table, column: int) -> bool:
    """Whether its name or its cells show that a column holds times."""
    cells = table.cells(column)
    first = next((cell for cell in cells if not is_missing(cell)), "")
    if table.header and (table.keys[column] in COORDINATES or is_time_name(table.header[column])):
        return table.keys[column] not in COORDINATES and any(map(kind_of, cells[:_CELLS_TRIED]))
    if is_date(first) or table.header or column not in table.used[:2]:
        return is_date(first)
    if all(map(is_unix_time, cells)):
        return True
    # Cooja has a node's number, and then seconds with decimals.
    numbered = all(map(str.isdecimal, table.cells(table.used[0])))
    return len(table.used) == 4 and numbered and "." in first and _could_count_time(table, 0, 1)


def _could_count_time(table: Table, id_column: int, column: int) -> bool:
    """Whether most nodes have several rows, and the column rises from each to the next."""
    last: dict[str, float] = {}
    for name, time in zip(table.cells(id_column), map(parse, table.cells(column)), strict=True):
        if not time >= last.get(name, 0.0):
            return False
        last[name] = time
    return 2 * len(table.rows) >= 3 * len(last)


def _could_be_time(table: Table, draft: Draft, column: int) -> bool:
    moving = _moving(table, draft, column)
    if not moving or moving.id is None or column in moving.axes.values():
        return False
    rows = set(zip(table.cells(moving.id), table.cells(column), strict=True))
    return len(rows) == len(table.rows) and _could_count_time(table, moving.id, column)


def _moving(table: Table, draft: Draft, time: int) -> Columns | None:
    """The other columns, if with these times some node is in two places."""
    with suppress(InputError):
        timed = TimedTable(table, time + 1, "topology.time")
        columns = position_columns(table, draft, timed.columns)
        places: dict[str, list[str]] = {}
        for line, _, row in timed.rows() if columns.id is not None else ():
            first = places.setdefault(row[columns.id or 0], row)
            draft.check_size(nodes=len(places))
            if any(row[c] != first[c] for c in columns.axes.values()) and (
                columns.position(table, row, line) != columns.position(table, first, line)
            ):
                return columns
    return None
