"""Which columns of a table of positions hold the ids and the coordinates."""

import math
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from launcher.inputs.networks.draft import Draft
from launcher.inputs.tables.table import Table
from launcher.inputs.text.decoding import listed
from launcher.inputs.text.degrees import axis_of
from launcher.inputs.text.names import COORDINATES, axes_in, ends_in, is_id_name
from launcher.inputs.text.numerals import is_missing, is_number, parse

_NAME_THEM = "name them in a header, such as 'id,x,y', 'id,x,y,z' or 'id,lat,lon'"
_HEIGHTS = {"height", "alt", "altitude", "elevation"}


class Columns(NamedTuple):
    id: int | None  # None if the rows are numbered
    axes: dict[str, int]

    def describe(self, table: Table) -> str:
        ids = "nodes numbered from 0" if self.id is None else f"ids from {table.title(self.id)}"
        return ", ".join([ids, *(f"{a} from {table.title(c)}" for a, c in self.axes.items())])

    def position(self, table: Table, row: list[str], line: int) -> dict[str, str]:
        """A row's coordinates as plain text, which is empty for one that is missing."""
        position = {}
        for axis, column in self.axes.items():
            cell = "".join(row[column : column + 1])
            # Degrees, minutes and seconds stay as they are.
            if axis not in ("lat", "lon") or is_number(cell) or is_missing(cell):
                cell = "" if math.isnan(number := table.value(cell, column, line)) else repr(number)
            position[axis] = cell
        return position


def position_columns(table: Table, draft: Draft, times: Collection[int] = ()) -> Columns:
    """`times` has the columns of times, if the positions change."""
    used = [column for column in table.used if column not in times]
    if draft.columns:
        return _chosen_columns(table, draft, times)
    if not table.header:
        return _unnamed_columns(table, draft, used, bool(times))
    axes = _named_axes(table, draft)
    if times:
        return Columns(_id_beside_times(table, draft, used, axes), axes)
    return Columns(next(iter(table.id_columns()), None), axes)


def _chosen_columns(table: Table, draft: Draft, times: Collection[int]) -> Columns:
    columns = [table.column(wanted, "topology.columns") for wanted in draft.columns]
    columns = [column for column in columns if column not in times]
    id_column = None if draft.format == "coordinates" or len(columns) < 3 else columns.pop(0)
    if len(columns) not in (2, 3) or len({id_column, *columns}) <= len(columns):
        raise draft.error("with topology.range, topology.columns names the id, x, y and perhaps z")
    keys = [table.keys[column] if table.header else "" for column in columns]
    axes = dict(zip(keys if {*keys} == {"lat", "lon"} else "xyz", columns, strict=False))
    return Columns(id_column, axes)


def _named_axes(table: Table, draft: Draft) -> dict[str, int]:
    axes = axes_in(table.keys)
    if not axes and ends_in(table.keys):
        raise draft.needs_no_range()
    if not axes:
        raise draft.error(
            f"topology.range needs coordinates, but the columns are {listed(table.header)}; "
            f"{_NAME_THEM}, or set topology.columns to those of the id, x and y"
        )
    return {axis: table.find(axis) for axis in axes}


def _id_beside_times(
    table: Table, draft: Draft, used: list[int], axes: dict[str, int]
) -> int | None:
    """A node has many rows, so a column in which nothing repeats only numbers the records."""
    free = [c for c in used if table.keys[c] not in COORDINATES]
    free = [c for c in free if is_id_name(table.keys[c]) or not _fractional(table.cells(c))]
    free = [c for c in free if len(set(table.cells(c))) < len(table.rows)] or free
    best = [c for c in table.id_columns() if c in free]
    if named := [c for c in (*best, *free) if is_id_name(table.keys[c])]:
        return named[0]
    # Measurements such as speed follow the position, and an id goes before it.
    free = [c for c in free if c < min(axes.values())] or [
        c for c in free if not any(map(is_number, table.cells(c)))
    ]
    if len(free) > 1:
        choices = (", ".join(map(table.setting, [c, *axes.values()])) for c in free[:5])
        raise draft.error(
            f"the node ids could be in {' or '.join(map(table.title, free[:5]))}; "
            f"set topology.columns = [{'] or ['.join(choices)}]"
        )
    return next(iter(free), None)


def _unnamed_columns(table: Table, draft: Draft, used: list[int], timed: bool) -> Columns:
    sides = {axis_of(table.cells(column)[0]): column for column in used[::-1]}
    if "lat" in sides and "lon" in sides:
        return Columns(sides.get(None), {axis: sides[axis] for axis in ("lat", "lon")})
    bare = draft.format == "coordinates" or (
        len(used) == 2 and (timed or _fractional(table.cells(used[0])))
    )
    if len(used) < 3 - bare:
        other = ', or set topology.format = "coordinates" if they are x and y'
        other *= len(used) == 2 and all(is_number(cell) for c in used for cell in table.cells(c))
        raise draft.error(
            "too few columns for an id and a position; remove topology.range if the rows are "
            f"links{other}"
        )
    axes = dict(zip("xyz", used[not bare :], strict=False))
    numeric = all(any(map(is_number, table.cells(column))) for column in axes.values())
    if len(used) > 4 - bare or not numeric:
        raise draft.error(
            f"cannot tell which columns hold the position; {_NAME_THEM}, or set topology.columns "
            "to those of the id, x and y"
        )
    return Columns(None if bare else used[0], axes)


def check_guesses(table: Table, draft: Draft, columns: Columns, timed: bool) -> None:
    """Note the columns of a header that were passed over, or refuse doubtful unnamed ones."""
    if draft.columns:
        return
    if "lat" in columns.axes and "x" in table.keys:
        draft.note("used lat and lon rather than x and y, so topology.range is in km")
    elif [*columns.axes] == ["x", "y"] and _HEIGHTS.intersection(table.keys):
        draft.note("distances leave out the height; name its column 'z' to count it")
    if table.header or draft.format or "lat" in columns.axes:
        return
    if not timed and columns.id is not None and _could_be_x(table):
        ids = table.cells(columns.id)
        formats = ['"positions"'] * (len(set(ids)) == len(set(map(tuple, table.rows))))
        formats += ['"coordinates"'] * (len(table.used) < 4)
        choice = f", or set topology.format = {' or '.join(formats)}" * bool(formats)
        raise draft.error(f"the first column could be an id or a coordinate; {_NAME_THEM}{choice}")
    if _could_be_degrees(table, list(columns.axes.values())[:2], draft.distance or 0.0):
        format = "coordinates" if columns.id is None else "positions"
        raise draft.error(
            f"the columns could be x and y, or lat and lon; {_NAME_THEM}, or for x and y "
            f'set topology.format = "{format}"'
        )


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
