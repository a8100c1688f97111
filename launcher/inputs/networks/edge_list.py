"""A table with one link on each row."""

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.quality import QUALITY_NAMES
from launcher.inputs.tables.rows import SPACES
from launcher.inputs.tables.table import Table
from launcher.inputs.text.decoding import quoted
from launcher.inputs.text.names import axes_in, ends_in, whole_ids
from launcher.inputs.text.numerals import is_number, parse

_ARROWS = frozenset({"-", "--", "->", "<->", "→", "–"})


def read_edge_list(table: Table, draft: Draft) -> None:
    if not table.header:
        table.rows = [r[::2] if len(r) == 3 and r[1] in _ARROWS else r for r in table.rows]
    ends = ends_in(table.keys)
    if not ends and (axes := axes_in(table.keys)):
        raise draft.needs_range("lat" in axes)
    # Without a header, a weight after some links and not others is harmless.
    if table.header or not all(len(r) == 2 or _is_weighted(r) for r in table.rows):
        table.check_shape()
    one, other, *_ = map(table.find, ends) if ends else (*table.used, table.width, table.width)
    names = whole_ids(table.cells(one) + table.cells(other))
    sources, targets = names[: len(table.rows)], names[len(table.rows) :]
    for row, (source, target) in enumerate(zip(sources, targets, strict=True)):
        if not (source and target):
            raise InputError(
                f"{table.at(row)}: a link needs two nodes, but the row is "
                f"{quoted(table.rows[row])}; complete it or remove it"
            )
    if not ends:
        _check_that_rows_are_links(table, draft, list(sources), list(targets))

    qualities = {
        key: table.cells(table.find(key))
        for key in table.keys
        if draft.link_quality and key in QUALITY_NAMES
    }
    for row, (source, target) in enumerate(zip(sources, targets, strict=True)):
        attributes = {key: cells[row] for key, cells in qualities.items()}
        draft.add_link(source, target, attributes, table.lines[row])


def _is_weighted(row: list[str]) -> bool:
    return len(row) == 3 and is_number(row[2])


def _check_that_rows_are_links(
    table: Table, draft: Draft, sources: list[str], targets: list[str]
) -> None:
    """Positions, readings and matrices also have two first columns, and would give nonsense."""
    rows, width = table.rows, table.width
    skip = width - len(rows)  # 1 if a matrix's rows are labelled
    if skip in (0, 1) and len(rows) > 2:
        diagonal = (row[index + skip : index + skip + 1] for index, row in enumerate(rows))
        if all(cell and parse(cell[0]) == 0 for cell in diagonal):
            raise draft.error("looks like an adjacency matrix; list one link on each row instead")
    as_links = "if the rows are links, name their columns 'source' and 'target' in a header"
    strangers = set(targets) - set(sources)
    if len(set(sources)) == len(rows) > 1:
        # With no source repeated, links can only form one part if they are a tree or one ring.
        plausible = len(strangers) < 2 and all(map(str.__ne__, sources, targets))
        if width > 2 and all(is_number(cell) for row in rows for cell in row[-2:] if cell):
            if not plausible or set(sources).isdisjoint(targets):
                raise draft.error(f"looks like positions, which need topology.range; {as_links}")
            draft.note("read as links with weights; if these are positions, set topology.range")
        elif len(strangers) == len(set(targets)) and any(parse(t) % 1 > 0 for t in targets):
            raise draft.error(f"looks like readings or positions, not links; {as_links}")
    if table.header:
        second = table.keys[table.used[1]]
        if (width > 2 and table.keys[0] == "id") or second in {"weight", "cost", *QUALITY_NAMES}:
            raise draft.error(f"the header names neither links nor positions; {as_links}")
        draft.note(f"took {quoted(table.header)} for a header, and its first columns for the links")
    elif width > 2 and table.separator == SPACES and not any(is_number(row[-1]) for row in rows):
        draft.note("used the first two words of each line; quote names that contain spaces")
