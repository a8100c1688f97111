"""How a table of readings is laid out, for saying what it lacks when it cannot be read as asked."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from hopnet.errors import InputError
from launcher.inputs.tables.header import trimmed
from launcher.inputs.tables.table import Table, Wanted
from launcher.inputs.text.dates import is_date
from launcher.inputs.text.decoding import listed, quoted, shown
from launcher.inputs.text.names import COORDINATES, ID_NAMES, is_time_name, whole_ids
from launcher.inputs.text.numerals import is_number, parse


def _top(table: Table) -> list[str]:
    return trimmed(table.header or table.rows[0]) or [""]


def _has_column_for_each_node(table: Table, known: set[str]) -> bool:
    """Whether the top row names the nodes, rather than any column."""
    names = whole_ids(_top(table))
    # pandas numbers the columns of vector readings as hopnet numbers nodes, but seldom as many.
    if known <= set(whole_ids(names[1:])) and len(known) > 2 and names[0] not in known:
        return True
    named = len(known.intersection(names))
    columns = (whole_ids(table.cells(column)[not table.header :]) for column in table.used)
    return named > max(len(names) / 2, 1) and all(
        2 * len(known.intersection(cells)) < named for cells in columns
    )


def take_nodes_as_header(table: Table, known: set[str]) -> Table:
    """Numbered nodes above their columns look like data, to all who do not know the network."""
    if table.header or len(table.rows) < 2 or not _has_column_for_each_node(table, known):
        return table
    return replace(table, header=_top(table), rows=table.rows[1:], lines=table.lines[1:])


def refuse_untimed(table: Table, known: set[str], time: int = 0) -> None:
    """Refuse a table with a column for each node, if a node stands where the times should."""
    names = whole_ids(_top(table))
    name = "".join(names[time : time + 1])
    unique = name in known and names.count(name) == 1 and not is_time_name(name)
    if unique and _has_column_for_each_node(table, known):
        raise InputError(
            f"{shown(table.path)}: has a column for each node, but no column of times; add one, "
            "and name it with readings.time"
        )


def refuse_series(table: Table, known: set[str], column: Wanted | None) -> None:
    """In a table with a column for each node, times would pass for ids."""
    first, *rest = _top(table)
    if table.header and not set(table.keys).isdisjoint(ID_NAMES):
        return
    timed = table.header and (is_time_name(first) or is_date(table.rows[0][0]))
    if _has_column_for_each_node(table, known) or (timed and known & set(whole_ids(rest))):
        as_ids = ", or readings.id = 1 if the first column holds ids"
        as_ids *= not known.isdisjoint(table.ids(0))
        raise InputError(
            f"{shown(table.path)}: seems to have a column for each node and a row for each time; "
            f"set readings.time = 1{' and remove readings.column' * (column is not None)} to "
            f"replay it{as_ids}"
        )


def _holds_ids(table: Table, known: set[str], column: int) -> bool:
    """Whether it names most nodes, or has them in most rows. A few may be there by chance."""
    cells = table.ids(column)
    found = [cell for cell in cells if cell in known]
    return 2 * len(found) > len(cells) or 2 * len(set(found)) > len(known)


def without_ids(
    table: Table, known: set[str], id_column: int | None, times: Collection[int] = ()
) -> InputError:
    """The refusal of a table in which the nodes were not found where they were looked for."""
    nodes, top = sorted(known), list(whole_ids(_top(table)))
    holders = [column for column in table.used if _holds_ids(table, known, column)]
    untimed = [column for column in holders if column not in times]
    ids = list(table.ids(0 if id_column is None else id_column))
    alike = _alike(nodes, ids)
    if table.header and _alike(nodes, top):
        cause = f"its header names no node{_alike(nodes, top)}; use the same ids in both"
    elif untimed and not alike:
        cause = (
            f"the network's ids are in {table.title(untimed[0])}; "
            f"set readings.id = {table.setting(untimed[0])}"
        )
    elif holders and len(set(ids)) == len(ids) and known.issuperset(ids):
        cause = (
            "has a row for each node, and its ids where the times should be; remove "
            "readings.time, or turn the table so that it has a row for each time"
        )
    elif table.height == len(known) and _is_measured(ids, table.width):
        cause = (
            "seems to have a row for each node, but no column of node ids; add one, or to replay "
            "it, turn it so that it has a column for each node and one of times"
        )
    elif times:
        cause = (
            f"no column holds the network's ids ({listed(nodes, 3)}), nor does the first row "
            f"({listed(top, 3)}); add a column of ids, or head each column with its node's id"
        )
    else:
        cause = (
            f"none of its ids ({listed(ids, 3)}) is a node of the network ({listed(nodes, 3)})"
            f"{alike}; use the same ids in both"
        )
    return InputError(f"{shown(table.path)}: {cause}")


def _is_measured(cells: list[str], width: int) -> bool:
    """Whether a first column is more like readings than like another network's ids."""
    return all(map(is_number, cells)) and (width > 3 or any(parse(cell) % 1 for cell in cells))


def replay_advice(table: Table, id_column: int | None, values: list[int]) -> str:
    """The way to replay a table that has several rows for a node, if a column could be times."""
    ids = table.ids(id_column)
    free = [column for column in table.used if column != id_column and column not in values]
    free = [column for column in free if not (table.header and table.keys[column] in COORDINATES)]

    def evident(column: int) -> bool:
        named = bool(table.header) and is_time_name(table.header[column])
        cell = table.cells(column)[0]
        return is_date(cell) or (named and is_number(cell))

    def rises(column: int) -> bool:
        last: dict[str, float] = {}
        for name, time in zip(ids, map(parse, table.cells(column)), strict=True):
            if not time > last.get(name, -float("inf")):
                return False
            last[name] = time
        return True

    if found := list(filter(evident, free)) or list(filter(rises, free)):
        return f", or set readings.time = {table.setting(found[0])} to replay them"
    return ", or add a column of times for readings.time to replay them"


def near_miss(absent: list[str], strangers: list[str]) -> str:
    others = f" (its other ids are {listed(strangers, 3)})" if strangers else ""
    return _alike(absent, strangers) or others


def _alike(absent: Iterable[str], strangers: Iterable[str]) -> str:
    """The id that may have been meant: spreadsheets strip zeros, and people change case."""
    spelt = {name.casefold().lstrip("0"): name for name in strangers if name}
    for name in absent:
        if (other := spelt.get(name.casefold().lstrip("0"), name)) != name:
            how = "letter case" if other.casefold() == name.casefold() else "leading zeros"
            found = f"the file has {quoted(other)}, which is not {quoted(name)}"
            return f" ({found}: they differ in {how})"
    return ""
