"""Which two columns hold the ends of links, and whether the rows are links at all."""

import re
from itertools import combinations, pairwise

import numpy as np

from hopnet.errors import InputError
from hopnet.network.graph import parts
from launcher.inputs.networks.draft import Draft
from launcher.inputs.networks.quality import QUALITY_NAMES
from launcher.inputs.tables.rows import SPACES
from launcher.inputs.tables.table import Table
from launcher.inputs.text.dates import is_date
from launcher.inputs.text.decoding import counted
from launcher.inputs.text.names import ends_in, is_time_name, whole_ids
from launcher.inputs.text.numerals import is_number, parse

_MEASURES = {"weight", "cost", "rssi", "snr", "lqi", "distance", "length", *QUALITY_NAMES} - {"p"}
_BOOKKEEPING = re.compile(r"(edge|link|row|packet|seq)(id|no|nr|num|number)?|index|no|nr|channel")
_AS_LINKS = 'if the rows are links, set topology.format = "edges"'


def choose_ends(table: Table, draft: Draft) -> tuple[int, int]:
    if draft.columns:
        columns = [table.column(wanted, "topology.columns") for wanted in draft.columns]
        if len(columns) not in (2, 3) or len(set(columns)) < len(columns):
            raise InputError(
                "topology.columns: name the two columns of a link's ends, and perhaps a third "
                "with its delivery ratio"
            )
        return columns[0], columns[1]
    if ends := ends_in(table.keys):
        return table.find(ends[0]), table.find(ends[1])
    used = table.used
    if len(used) < 2:
        return (*used, table.width, table.width)[0], table.width
    if table.header and len(used) > 2:
        rest = [column for column in used if not _is_about_link(table.header[column])]
        # "t" may be a tail as well as a time, so the cells have a say.
        first, second = _Pair(table, *used[:2]), _Pair(table, *used[1:3])
        if table.keys[used[0]] == "t" and second.overlap > first.overlap / 2 and not second.loops:
            rest = rest[1:]
        if len(rest) < 2 and not (draft.format or first.overlap):
            raise draft.error(f"the header names neither links nor positions; {_AS_LINKS}")
        used = rest if len(rest) > 1 else used
    one, other = used[:2]
    if not draft.format and all(table.cells(one)) and all(table.cells(other)):
        _check_the_choice(table, draft, used)
        _check_that_rows_are_links(table, draft, one, other)
    return one, other


def _is_about_link(name: str) -> bool:
    key = re.sub(r"[\W_]", "", name.lower())
    return len(key) > 1 and bool(
        is_time_name(name) or key in _MEASURES or _BOOKKEEPING.fullmatch(key)
    )


def _which(columns: list[int]) -> str:
    return f"set topology.columns = [{columns[0] + 1}, {columns[1] + 1}]"


class _Pair:
    """How well two columns do as the ends of links."""

    def __init__(self, table: Table, one: int, other: int) -> None:
        self.columns = [one, other]
        names = whole_ids(table.cells(one) + table.cells(other))
        self.sources, self.targets = names[: len(table.rows)], names[len(table.rows) :]
        self.names = set(names)
        # Most nodes stand at both ends of links, while a time or a weight is seldom a node.
        self.overlap = len(set(self.sources) & set(self.targets)) / len(self.names)
        self.loops = sum(map(str.__eq__, self.sources, self.targets))
        numbers = [parse(name) for name in self.names if is_number(name)]
        self.words = not numbers
        self.dated = all(map(is_date, self.sources[:20]))
        self.measured = any(number < 0 or number % 1 for number in numbers)
        alike = len(numbers) in (0, len(self.names)) or self.overlap > 0
        flawed = self.measured or self.loops or self.dated or is_date(self.targets[0])
        self.could_be_ends = alike and not flawed and "" not in self.names

    @property
    def connected(self) -> bool:
        number = {name: index for index, name in enumerate(self.names)}
        links = [(number[a], number[b]) for a, b in zip(self.sources, self.targets, strict=True)]
        return not parts(len(number), np.array(links)).any()


def _check_the_choice(table: Table, draft: Draft, used: list[int]) -> None:
    """Refuse if other columns look more like links than the first two, as after a time."""
    ours, *others = (_Pair(table, *pair) for pair in combinations(used[:6], 2))
    for rival in sorted(others, key=lambda pair: -pair.overlap):
        if rival.could_be_ends and _is_rival(rival, ours, bool(table.header)):
            one, other = map(table.title, rival.columns)
            raise draft.error(
                f"the links could join {one} and {other}, or {table.title(used[0])} and "
                f"{table.title(used[1])}; {_which(rival.columns)} or [{used[0] + 1}, {used[1] + 1}]"
            )
    # "Room 1 Room 2" has no better pair of columns, but its first is as poor.
    split = any(pair.loops and pair.words and used[0] in pair.columns for pair in others)
    if others and not ours.overlap and (ours.dated or split):
        raise draft.error(
            "cannot tell which columns hold the two ends of a link; quote names with spaces, "
            "or set topology.columns to their names or numbers"
        )


def _is_rival(rival: _Pair, ours: _Pair, headed: bool) -> bool:
    if rival.words and len(rival.names) > 2 and rival.overlap > ours.overlap:
        return True
    sources, targets = set(ours.sources), set(ours.targets)
    if ours.columns[0] in rival.columns:  # is there a label between the ends?
        labelled = len(targets) == 1 and not is_number(ours.targets[0])
        return not ours.overlap and rival.overlap > (0 if labelled else 0.6) and rival.connected
    if ours.dated and not ours.overlap:
        return True
    if len(sources) == 1:  # a star, or a keyword before each link?
        keyword = not is_number(ours.sources[0]) and len(targets) < len(ours.targets)
        return keyword or (rival.overlap >= 0.3 and rival.connected)
    steps = {parse(later) - parse(earlier) for earlier, later in pairwise(ours.sources)}
    rising = all(step >= 0 for step in steps)
    if not ours.overlap and rising and max(steps) > 1 and not headed:
        return True
    if not ours.overlap and ours.measured and len(sources) < len(ours.sources):
        return True
    # Small times are also the names of nodes, but then some rows would join a node to itself.
    if rising and 0 < ours.loops < len(ours.names) and rival.overlap >= ours.overlap / 2:
        return rival.connected
    return rival.overlap >= 0.3 and ours.overlap < rival.overlap / 3


def _check_that_rows_are_links(table: Table, draft: Draft, one: int, other: int) -> None:
    """Positions, readings and matrices also have two first columns, and would give nonsense."""
    rows, width, ours = table.rows, len(table.used), _Pair(table, one, other)
    sources, targets = set(ours.sources), set(ours.targets)
    distinct = len(sources) == len(rows) > 1
    if distinct and width > 2 and all(is_number(cell) for row in rows for cell in row[-2:] if cell):
        # With no source repeated, links can only form one part if they are a tree or one ring.
        if len(targets - sources) > 1 or ours.loops or not ours.overlap:
            raise draft.error(f"looks like positions, which need topology.range; {_AS_LINKS}")
        if not table.header:
            draft.note("if the rows are positions and not weighted links, set topology.range")
    if width > 2 and _is_like_matrix(table, ours):
        raise draft.error(
            f"looks like a matrix, but has {counted(table.height, 'row')} of {width:,} "
            f"columns; make it square, or {_AS_LINKS}"
        )
    star = len(sources) == 1 and not ours.loops
    if ours.measured and not star and (ours.overlap < 0.1 or ours.loops > len(rows) / 4):
        raise draft.error(f"looks like readings or positions, not links; {_AS_LINKS}")
    if table.header:
        if (width > 2 and table.keys[one] == "id") or table.keys[other] in _MEASURES:
            raise draft.error(f"the header names neither links nor positions; {_AS_LINKS}")
    elif rows[0] == ["0", "1", "2"][:width] and table.separator == ",":
        draft.note("took the first line for a link; if it is a header from pandas, remove it")
    elif width > 2 and table.separator == SPACES and not any(is_number(row[-1]) for row in rows):
        draft.note("used the first two words of each line; quote names that contain spaces")


def _is_like_matrix(table: Table, ours: _Pair) -> bool:
    """One that is cut short, or an incidence matrix: its rows often start with zeros."""
    rows, width = table.rows[:200], len(table.used)
    if not all(is_number(cell) for row in rows for cell in row[1:50] if cell):
        return False
    zeros = sum(parse(row[column]) == 0 for row in rows for column in ours.columns) / len(rows)
    binary = all(parse(name) in (-1, 0, 1) for name in ours.names)
    return (
        (binary and len(rows) > 2 and not table.header)
        or (width > 3 and ours.loops > len(table.rows) / 4 and zeros > 0.5)
        or (
            width > max(4, 2 * len(rows)) and not table.header and (len(rows) < 2 or ours.loops > 0)
        )
        or (width > max(8, len(rows) - 3) and not table.header)
    )
