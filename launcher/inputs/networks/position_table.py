"""A table with one node and its position on each row."""

import math

from launcher.inputs.networks.draft import Draft
from launcher.inputs.tables.table import Table
from launcher.inputs.text.decoding import listed
from launcher.inputs.text.names import axes_in, ends_in
from launcher.inputs.text.numerals import is_number, parse

_NAME_THEM = "name them in a header, such as 'id,x,y', 'id,x,y,z' or 'id,lat,lon'"


def read_positions(table: Table, draft: Draft, distance: float) -> None:
    draft.check_size(nodes=len(table.rows))
    table.check_shape()
    if table.header:
        columns = _named_columns(table, draft)
    else:
        columns = _unnamed_columns(table, draft, distance)
    id_column = next(iter(table.id_columns()), None)
    if id_column is None:
        draft.note("no id column, so nodes are numbered from 0 in the order of the rows")
    for row, name in enumerate(table.ids(id_column)):
        numbers = {axis: table.number(row, column) for axis, column in columns.items()}
        position = {axis: "" if math.isnan(at) else repr(at) for axis, at in numbers.items()}
        draft.add_node(name, position, table.lines[row])


def _named_columns(table: Table, draft: Draft) -> dict[str, int]:
    axes = axes_in(table.keys)
    if not axes and ends_in(table.keys):
        raise draft.needs_no_range()
    if not axes:
        raise draft.error(
            f"topology.range needs coordinates, but the columns are {listed(table.header)}; "
            + _NAME_THEM
        )
    if "lat" in axes and "x" in table.keys:
        draft.note("used lat and lon rather than x and y, so topology.range is in km")
    elif axes == ("x", "y") and {"height", "alt", "altitude", "elevation"} & set(table.keys):
        draft.note("distances leave out the height; name its column 'z' to count it")
    return {axis: table.find(axis) for axis in axes}


def _unnamed_columns(table: Table, draft: Draft, distance: float) -> dict[str, int]:
    if len(table.used) < 3:
        raise draft.error(
            "too few columns for an id and a position; remove topology.range if the rows are "
            "links, or add the header 'x,y'"
        )
    columns = dict(zip("xyz", table.used[1:], strict=False))
    numeric = all(any(map(is_number, table.cells(column))) for column in columns.values())
    if len(table.used) > 4 or not numeric:
        raise draft.error(f"cannot tell which columns hold the position; {_NAME_THEM}")
    ids = table.ids(table.used[0])
    if all(map(is_number, ids)) and any(parse(name) % 1 for name in ids):
        raise draft.error(f"the first column could be an id or a coordinate; {_NAME_THEM}")
    if _could_be_degrees(table, distance):
        raise draft.error(f"the columns could be x and y, or lat and lon; {_NAME_THEM}")
    draft.note(f"no header, so the columns were read as id, {', '.join(columns)}")
    return columns


def _could_be_degrees(table: Table, distance: float) -> bool:
    """Degrees taken for x and y, with a range meant as km, would join nearly every pair."""
    for column in table.used[1:3]:
        values = [table.number(row, column) for row in range(len(table.rows))]
        fine = any(round(value, 2) != value for value in values)
        if not (fine and max(map(abs, values)) <= 180 and max(values) - min(values) < distance):
            return False
    return True
