"""A table with one link on each row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from hopnet.errors import InputError
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.link_columns import choose_ends
from launcher.inputs.networks.quality import QUALITY_NAMES
from launcher.inputs.tables.header import trimmed
from launcher.inputs.tables.rows import attributes_in
from launcher.inputs.tables.table import Table
from launcher.inputs.text.decoding import at, counted, quoted
from launcher.inputs.text.names import ends_in, id_spelling, is_time_name, whole_ids
from launcher.inputs.text.numerals import is_missing, is_number, parse

_ARROWS = frozenset({"-", "--", "->", "<->", "→", "–"})
_OR_LISTS = ', or set topology.format = "adjacency" if each row lists a node\'s neighbours'


def read_edge_list(table: Table, draft: Draft) -> None:
    annotated = bool(re.search(r"(?m)[\s,;]\{('.*)?\} *$", table.file.head))
    if re.match(r"(#.*\n\s*)*.*[\s,;]\{('.*)?\} *\n", table.file.head):
        table = table.untitled()
    table, declared = (table, []) if annotated else _without_counts(table, draft)
    arrows = not table.header and any(_has_arrow(row) for row in table.rows)
    if arrows:
        table = replace(table, rows=[_without_arrow(row) for row in table.rows])
    # Without a header, a weight after some links and not others is harmless.
    loose = not table.header and all(len(r) == 2 or _is_weighted(r) for r in table.rows)
    or_lists = _OR_LISTS * (not ends_in(table.keys) and not any(map(is_time_name, table.header)))

    def rows() -> Iterator[tuple[int, list[str]]]:
        for line, row in table.stream():
            row = _without_arrow(row) if arrows else row
            if annotated and len(row) > 2 and not table.header:
                raise InputError(
                    f"{at(table.path, line)}: the two names cannot be told apart; quote names "
                    "with spaces, or save the graph as GraphML"
                )
            if len(row) != table.width and not (loose and (len(row) == 2 or _is_weighted(row))):
                try:
                    row = table.filled(row, line)
                except InputError as error:
                    raise InputError(f"{error}{or_lists}") from None
            yield line, row

    for _ in islice(rows(), len(table.rows)):
        pass
    one, other = choose_ends(table, draft)
    qualities = _quality_columns(table, draft, one, other)
    draft.notes += table.notes
    draft.understood = f"an edge list, from {table.title(one)} to {table.title(other)}"
    if qualities:
        draft.understood += f", quality in {' and '.join(map(table.title, qualities.values()))}"

    spelt = id_spelling(table.cells(one) + table.cells(other))
    texts = enumerate(table.file.lines(), 1) if annotated and "{'" in table.file.head else None
    for name in declared:
        draft.add_node(name, {}, 1)
    for line, row in rows():
        if len(row) <= max(one, other) or not (row[one] and row[other]):
            raise InputError(
                f"{at(table.path, line)}: a link needs two nodes, but the row is "
                f"{quoted(trimmed(row))}; complete it or remove it{or_lists}"
            )
        given = {key: row[c] for key, c in qualities.items() if c < len(row)} if qualities else {}
        if texts:
            given = attributes_in(next(text for number, text in texts if number == line))
        draft.add_link(spelt(row[one]), spelt(row[other]), given, line)


def _has_arrow(row: list[str]) -> bool:
    return len(row) > 2 and row[1] in _ARROWS


def _without_arrow(row: list[str]) -> list[str]:
    return [row[0], *row[2:]] if _has_arrow(row) else row


def _is_weighted(row: list[str]) -> bool:
    return len(row) == 3 and is_number(row[2])


def _without_counts(table: Table, draft: Draft) -> tuple[Table, list[str]]:
    """Take off a first line that counts nodes and links. Also return the nodes that it implies."""
    asked = draft.format == "counted-edges"
    if table.header or len(table.rows) < 2 or (draft.format and not asked):
        return table, []
    skip = 2 if len(table.rows) > 2 and all(len(trimmed(r)) == 1 for r in table.rows[:2]) else 1
    words = [word for row in table.rows[:skip] for word in trimmed(row)]
    square = len(words) == 3 and words[0] == words[1]  # as in Matrix Market
    if not (all(re.fullmatch("[0-9]{1,9}", word) for word in words) and len(words) <= 2 + square):
        if asked:
            raise InputError(f"{table.at(0)}: {quoted(words)} are not counts of nodes and links")
        return table, []
    nodes, links = int(words[0]), int(words[-1])
    rest = replace(table, rows=table.rows[skip:], lines=table.lines[skip:])
    if not asked and len(words) > 1 and max(nodes, 2 * links) < len(rest.rows):
        return table, []

    names: set[str] = set()
    height = cells = 0
    for _, row in rest.stream():
        names.update(row[:2])
        height, cells = height + 1, cells + len(row)
        if len(names) > max(nodes, 2 * links) and not asked:
            return table, []
        draft.check_size(nodes=len(names))
    if not asked and len(words) == 2 and nodes == height and cells == 2 * links != 2 * height:
        raise draft.error("METIS is not read; save it as an edge list or a matrix")
    numbers = [int(n) for n in whole_ids(list(names)) if re.fullmatch("0|[1-9][0-9]{0,8}", n)]
    first = min(1, *numbers) if len(numbers) == len(names) else None
    spans = first is not None and max(numbers) == first + nodes - 1
    if len(words) == 1:
        fits = nodes in (len(names), height) or spans
    else:
        fits = height in (links, 2 * links) and (nodes == len(names) or spans)
    if not (fits or asked):
        return table, []
    # As a link, the line must have the shape of the others and join them.
    shaped = skip == 1 and len(words) == len(trimmed(rest.rows[0])) and not square
    if not asked and shaped and not names.isdisjoint(words):
        if first is None or height == 1:
            return table, []
        raise draft.undecided("counted-edges", "edges")
    draft.note(f"line {table.lines[0]} holds counts, not a link")
    if first is not None and len(names) < nodes and (spans or len(words) > 1):
        draft.check_size(nodes=nodes)
        return rest, [str(first + node) for node in range(nodes)]
    return rest, []


def _quality_columns(table: Table, draft: Draft, one: int, other: int) -> dict[str, int]:
    """The columns that say how well a link delivers, by the name of their measure."""
    if len(draft.columns) == 3:
        column = table.column(draft.columns[2], "topology.columns")
        key = table.keys[column] if table.header else ""
        return {key if key in QUALITY_NAMES else "quality": column}
    if named := [key for key in table.keys if key in QUALITY_NAMES]:
        # A loss of 1 beside a loss of 3 is one packet or one percent, and no dead link.
        if (
            not draft.link_quality
            and "loss" in named
            and any(parse(c) > 1 for c in table.cells(table.keys.index("loss")))
        ):
            named.remove("loss")
        return {
            key: table.find(key) if draft.link_quality else table.keys.index(key) for key in named
        }
    after = [column for column in table.used if column > max(one, other)]
    if not after or (draft.columns and not draft.link_quality):
        return {}
    column = after[0]
    cells = [cell for cell in table.cells(column) if not is_missing(cell)]
    values = [parse(cell.removesuffix("%")) / (100 if "%" in cell else 1) for cell in cells]
    if not all(value >= 0 for value in values):
        return {}
    zeros = values.count(0)
    if zeros == len(values) and not any(parse(row[-1]) > 0 for _, row in table.stream()):
        return {}
    unnamed = not table.header or not table.header[column] or is_number(table.header[column])
    ratios = max(values, default=0) <= 1 and (len(after) == 1 or any(v % 1 for v in values))
    if unnamed and ratios:
        return {"quality": column}
    if zeros and len(after) == 1 and not draft.link_quality:
        if _lists_all_pairs(table, one, other):
            return {"quality": column}
        choice = f"topology.columns = [{one + 1}, {other + 1}, {column + 1}]"
        draft.note(
            f"kept {counted(zeros, 'link')} with 0 in {table.title(column)}; {choice} drops them"
        )
    return {}


def _lists_all_pairs(table: Table, one: int, other: int) -> bool:
    """Such a table is a matrix written out, where 0 is no link whatever the numbers measure."""
    names = {row[end] for _, row in table.stream() for end in (one, other) if end < len(row)}
    size = len(names)
    counts = (size * size, size * (size - 1), size * (size + 1) // 2, size * (size - 1) // 2)
    return table.height in counts and table.height > size
