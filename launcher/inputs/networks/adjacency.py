"""Adjacency lists: a node and then its neighbours, on one line or, from networkx, on several."""

import re
from collections.abc import Iterator
from itertools import islice

from hopnet.errors import InputError
from hopnet.network.graph import MAX_NODES
from launcher.inputs.networks.draft import Draft
from launcher.inputs.tables.rows import SPACES, attributes_in, cells_of, rows_of, without_comments
from launcher.inputs.tables.table import Table, parse_table
from launcher.inputs.text.decoding import TextFile, quoted
from launcher.inputs.text.names import LIST_NAMES, key_of

# A node and its degree, and then its first neighbour with attributes.
MULTILINE = r"\A(#.*\n\s*)*(.* 0 *\n)*[^\n{#]* [1-9]\d* *\n *(\(.*\)|[^\s(]+) \{.*\} *\n"

_BY_NETWORKX = re.compile(r"#.*\n# GMT \w{3} \w{3} ")
_COLON = re.compile(r'\s*("[^"]*"|\(.*?\)|[^\s,;]+?)\s*:(?:\s+|$)[\[{]?(.*?)[\]}]?[,;]?\s*')


def find_lists(table: Table, draft: Draft) -> Table | None:
    """The table, if its rows are surely lists of neighbours. If they may be, it is refused."""
    file = table.file
    if _colons(file) or (len(table.header) == 2 and _is_heading(table.header)):
        return _below_heading(table)
    by_networkx = bool(_BY_NETWORKX.match(file.head))
    declared = by_networkx or file.suffix == ".adjlist"
    # A first list that is longer than the rest may have been taken for a title.
    for lists in [table.untitled(), table] if table.above else [table]:
        if _are_lists(lists, draft, declared):
            return lists
    if by_networkx:
        raise draft.error(
            "networkx wrote this as an adjacency list, but not every name has its own line, as "
            'when names contain spaces; save it as GraphML, or set topology.format = "adjacency"'
        )
    return table.untitled() if declared and table.width > 2 else None


def _are_lists(table: Table, draft: Draft, declared: bool) -> bool:
    sample = [len(row) for _, row in islice(_rows(table), 1000)]
    # One or two lone numbers above rows of two are counts.
    if max(sample) < 2 or (sample[-1] == 2 and {*sample[2:]} <= {2} and max(sample) == 2):
        return False
    if sample[0] == 2 and {*sample[1:]} == {3} and table.rows[0][-1] == str(len(sample) - 1):
        return False
    heads: set[str] = set()
    named: set[str] = set()
    widths, balance, tidy = set(), 0, True
    for _, row in _rows(table):
        if (head := row[0]) in heads or len(named) > MAX_NODES + len(heads):
            return False
        heads.add(head)
        draft.check_size(nodes=len(heads))
        named.update(row)
        widths.add(len(row))
        tidy &= len(set(row)) == len(row)
        # This sums to 0 if each node is named back by all that it names.
        balance += sum(hash((head, other)) - hash((other, head)) for other in row[1:])
    if named == heads:
        if (
            declared
            or (1 in widths and (tidy or sample[0] > 1))
            or (tidy and (not balance or min(widths) < max(widths) > 3))
        ):
            return True
    elif not (all(map(_is_count, named)) and _without_gaps(named)) or declared or len(heads) < 3:
        return False
    if tidy and widths != {3}:
        raise draft.undecided("adjacency", "edges")
    if tidy and not table.header:
        draft.note('if each row lists neighbours, set topology.format = "adjacency"')
    return False


def _is_count(word: str) -> bool:
    return bool(re.fullmatch("[0-9]{1,9}", word))


def _without_gaps(numbers: set[str]) -> bool:
    return max(map(int, numbers)) - min(map(int, numbers)) < len(numbers)


def read_adjacency(file: TextFile, draft: Draft) -> None:
    table = parse_table(file)
    add_lists(_below_heading(table), draft)


def add_lists(table: Table, draft: Draft) -> None:
    draft.notes += table.notes
    draft.understood, draft.both_ways = "an adjacency list", True
    for line, row in _rows(table):
        draft.add_node(row[0], {}, line)
    for line, row in _rows(table):
        for other in row[1:]:
            draft.add_link(row[0], other, {}, line)


def _below_heading(table: Table) -> Table:
    return table if _is_heading(table.header) else table.untitled()


def _is_heading(header: list[str]) -> bool:
    return any(key_of(name) in LIST_NAMES for name in header[1:])


def _colons(file: TextFile) -> bool:
    """Whether the lines are like "a: b, c"."""
    sample = list(islice(filter(None, without_comments(file.lines())), 50))
    return all(_COLON.fullmatch(line) and ":: " not in line + " " for line in sample)


def _rows(table: Table) -> Iterator[tuple[int, list[str]]]:
    lines = without_comments(table.file.lines())
    rows: Iterator[tuple[int, list[str]]]
    if _colons(table.file):
        spaced = (" ".join(m.groups()) if (m := _COLON.fullmatch(line)) else line for line in lines)
        listed = (re.sub(r'("[^"]*"|\(.*?\))|[,;]', r"\1 ", line) for line in spaced)
        rows = rows_of(table.path, listed, SPACES)
    elif table.separator not in table.file.head or _BY_NETWORKX.match(table.file.head):
        # Where most nodes stand alone on their line, no separator has a majority.
        rows = rows_of(table.path, lines, SPACES)
    else:
        rows = table.stream()
    joined = len(table.header) == 2 and table.separator != SPACES
    for line, row in rows:
        if line >= table.lines[0]:
            if joined:  # all neighbours in one cell
                row = [row[0], *re.split(r"[\s,;|\[\]']+", " ".join(row[1:]))]
            yield line, [cell for cell in row if cell]


def read_multiline(file: TextFile, draft: Draft) -> None:
    draft.understood, draft.both_ways = "networkx's multiline adjacency list", True
    for nodes_first in (True, False):
        head, left, line = "", 0, 0
        for line, (text, bare) in enumerate(
            zip(file.lines(), without_comments(file.lines()), strict=True), 1
        ):
            if not bare:
                continue
            if left:
                left -= 1
                if not nodes_first:
                    draft.add_link(
                        head, " ".join(cells_of(bare, SPACES)), attributes_in(text), line
                    )
                continue
            *words, degree = cells_of(bare, SPACES) or [""]
            if not (words and _is_count(degree)) or text.rstrip().endswith("}"):
                raise InputError(
                    f"{draft.where(line)}: expected a node and its number of neighbours, not "
                    f"{quoted(text)}; mend the line or the number above"
                )
            head, left = " ".join(words), int(degree)
            if nodes_first:
                draft.add_node(head, {}, line)
        if left:
            raise InputError(
                f"{draft.where(line)}: {left:,} neighbours of {quoted(head)} are missing; "
                "is the file cut short?"
            )
