"""A table with one node and its position on each row."""

import math
from itertools import pairwise

from launcher.inputs.networks.draft import Draft
from launcher.inputs.tables.table import Table
from launcher.inputs.text.decoding import listed
from launcher.inputs.text.degrees import axis_of
from launcher.inputs.text.names import axes_in, ends_in
from launcher.inputs.text.numerals import is_missing, is_number, parse

_NAME_THEM = "name them in a header, such as 'id,x,y', 'id,x,y,z' or 'id,lat,lon'"


def read_positions(table: Table, draft: Draft, distance: float) -> None:
    draft.check_size(nodes=len(table.rows))
    table.check_shape()
    id_column: int | None
    if draft.columns:
        id_column, columns = _chosen_columns(table, draft)
    elif table.header:
        id_column, columns = next(iter(table.id_columns()), None), _named_columns(table, draft)
    else:
        id_column, columns = _unnamed_columns(table, draft, distance)
    draft.notes += table.notes
    ids = "nodes numbered from 0" if id_column is None else f"ids from {table.title(id_column)}"
    axes = ", ".join(f"{axis} from {table.title(column)}" for axis, column in columns.items())
    draft.understood = f"positions, {ids}, {axes}"
    for row, name in enumerate(table.ids(id_column)):
        position = {axis: _coordinate(table, row, column, axis) for axis, column in columns.items()}
        draft.add_node(name, position, table.lines[row])


def _coordinate(table: Table, row: int, column: int, axis: str) -> str:
    cell = "".join(table.rows[row][column : column + 1])
    if axis in ("lat", "lon") and not (is_number(cell) or is_missing(cell)):
        return cell  # degrees, minutes and seconds
    return "" if math.isnan(number := table.number(row, column)) else repr(number)


def _chosen_columns(table: Table, draft: Draft) -> tuple[int | None, dict[str, int]]:
    columns = [table.column(wanted, "topology.columns") for wanted in draft.columns]
    id_column = None if draft.format == "coordinates" or len(columns) == 2 else columns.pop(0)
    if len(columns) not in (2, 3) or len({id_column, *columns}) <= len(columns):
        raise draft.error("with topology.range, topology.columns names the id, x, y and perhaps z")
    keys = [table.keys[column] if table.header else "" for column in columns]
    return id_column, dict(zip(keys if {*keys} == {"lat", "lon"} else "xyz", columns, strict=False))


def _named_columns(table: Table, draft: Draft) -> dict[str, int]:
    axes = axes_in(table.keys)
    if not axes and ends_in(table.keys):
        raise draft.needs_no_range()
    if not axes:
        raise draft.error(
            f"topology.range needs coordinates, but the columns are {listed(table.header)}; "
            f"{_NAME_THEM}, or set topology.columns to those of the id, x and y"
        )
    if "lat" in axes and "x" in table.keys:
        draft.note("used lat and lon rather than x and y, so topology.range is in km")
    elif axes == ("x", "y") and {"height", "alt", "altitude", "elevation"} & set(table.keys):
        draft.note("distances leave out the height; name its column 'z' to count it")
    return {axis: table.find(axis) for axis in axes}


def _unnamed_columns(
    table: Table, draft: Draft, distance: float
) -> tuple[int | None, dict[str, int]]:
    used = table.used
    sides = {axis_of(table.cells(column)[0]): column for column in used[::-1]}
    if "lat" in sides and "lon" in sides:
        return sides.get(None), {axis: sides[axis] for axis in ("lat", "lon")}
    bare = draft.format == "coordinates" or (len(used) == 2 and _fractional(table.cells(used[0])))
    if len(used) < 3 - bare:
        raise draft.error(
            "too few columns for an id and a position; remove topology.range if the rows are "
            'links, or set topology.format = "coordinates" if they are x and y'
        )
    columns = dict(zip("xyz", used[not bare :], strict=False))
    numeric = all(any(map(is_number, table.cells(column))) for column in columns.values())
    if len(used) > 4 - bare or not numeric:
        raise draft.error(
            f"cannot tell which columns hold the position; {_NAME_THEM}, or set topology.columns "
            "to those of the id, x and y"
        )
    if not (draft.format or bare) and _could_be_x(table):
        raise draft.error(
            "the first column could be an id or a coordinate; set topology.format = "
            f'"positions" or "coordinates", or {_NAME_THEM}'
        )
    if not draft.format and _could_be_degrees(table, list(columns.values())[:2], distance):
        raise draft.error(f"the columns could be x and y, or lat and lon; {_NAME_THEM}")
    return None if bare else used[0], columns


def _fractional(cells: list[str]) -> bool:
    return any(parse(cell) % 1 > 0 for cell in cells)


def _could_be_x(table: Table) -> bool:
    """Ids count up, or are larger than the coordinates; and they do not share one spot."""
    cells = table.cells(table.used[0])
    if not all(map(is_number, cells)):
        return False
    ids = [parse(cell) for cell in cells]
    if _fractional(cells) or min(ids) < 0:
        return True
    if len(table.used) > 3:
        return False
    spots = [tuple(row[table.used[1] :]) for row in table.rows]
    rows = set(zip(ids, spots, strict=True))
    if len(set(ids)) < len(rows) or len(set(spots)) * 2 <= len(rows):
        return True
    if max(ids) - min(ids) < 2 * len(ids):
        return False
    rest = [cell for spot in spots for cell in spot if is_number(cell)]
    regular = len({later - earlier for earlier, later in pairwise(ids)}) == 1
    alike = not _fractional(rest) and max(ids) <= 2 * max(abs(parse(cell)) for cell in rest)
    return (regular and ids[0] == 0) or (alike and not regular)


def _could_be_degrees(table: Table, columns: list[int], distance: float) -> bool:
    """Degrees taken for x and y, with a range meant as km, would join nearly every pair."""
    for column in columns:
        values = [table.number(row, column) for row in range(len(table.rows))]
        fine = any(round(value, 2) != value for value in values)
        if not (fine and max(map(abs, values)) <= 180 and max(values) - min(values) < distance):
            return False
    return True
