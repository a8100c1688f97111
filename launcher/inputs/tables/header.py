"""Where a table starts: telling its title, its header and its first row of data apart."""

from collections import Counter
from itertools import chain

from launcher.inputs.tables.rows import SPACES, cells_of
from launcher.inputs.text.dates import is_date
from launcher.inputs.text.names import ID_NAMES, LIST_NAMES, axes_in, ends_in, is_time_name, key_of
from launcher.inputs.text.numerals import is_missing, is_number

_TITLE_ROWS = 30


def trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


def usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells, less the columns that are empty throughout."""
    sample = rows[:1000]
    counts = Counter(map(len, sample))
    usual = max(counts, key=lambda width: (width > 1, counts[width], width == len(sample[-1])))
    return max(len(trimmed(row)) for row in rows if len(row) == usual)


def find_start(rows: list[list[str]], named: list[str]) -> tuple[int, bool]:
    """The table's first row, past any title, and whether that row is a header."""
    top = range(min(len(rows), _TITLE_ROWS))
    width = usual_width(rows[len(rows) // 2 :])
    if wanted := {key_of(name) for name in named if not is_number(name)}:
        for index in top:
            if len(trimmed(rows[index])) == width and wanted <= set(map(key_of, rows[index])):
                return index, True
    # A title such as "Links from A to B" can have known names too, so the best fit wins.
    fits = {index: _header_fit(rows, index, width) for index in top}
    for index in sorted(top, key=lambda index: fits[index], reverse=True):
        if fits[index] and not _recurs(rows, index):
            return index, True
    return next((index for index in top if not _is_title(rows, index, width)), 0), False


def _header_fit(rows: list[list[str]], index: int, width: int) -> tuple[int, ...]:
    """How well a row does as the header: higher is better, and empty means not at all."""
    row, above, below = trimmed(rows[index]), rows[:index], rows[index + 1 : index + 200]
    if len(row) < 2 or (index and is_number(row[0])):
        return ()
    keys = [key_of(cell) for cell in row]
    ends = ends_in(keys) or ()
    fits = len(row) == width or any(len(other) == len(row) for other in below[-20:])
    over_numbers = any(_is_value(cell) for other in below for cell in other[1 : len(row)])

    if (
        ends
        or keys[0] == "id"
        or keys[1] in LIST_NAMES
        or (axes_in(keys) and (over_numbers or not above))
    ):
        # Sorting a file moves its header down among the data, which must not pass for a title.
        if any(len(r) == len(row) and is_number(r[0]) and is_number(r[-1]) for r in above):
            return ()
        return (
            (fits, 2, -index) if fits or len(row) < width or keys[0] in (*ID_NAMES, *ends) else ()
        )
    if not index and row == [*map(str, range(len(row)))] and _only_words(below):
        return True, 0, 0  # how pandas heads columns that have no names
    if (
        not index
        and not row[0]
        and row[1:] == [*map(str, range(len(row) - 1))]
        and below
        and below[0][0]
    ):
        return True, 0, 0
    if not (over_numbers or _over_times(row, below)) or any(map(_looks_like_data, above)):
        return ()
    if any(_is_value(cell) or is_missing(cell) for cell in filter(None, row)):
        return (True, 0, 0) if fits and not above and _names_by_number(row, below) else ()
    if fits:
        return True, int(not set(keys).isdisjoint(ID_NAMES)), index
    # Decimal commas make the rows wider than their header; that gets its own message later.
    return (False, 1, -index) if keys[0] in ID_NAMES and len(row) < width else ()


def _over_times(row: list[str], below: list[list[str]]) -> bool:
    """Whether the only values under a row of words are dates, or a first column of numbers."""
    if len(row) < 3 or any(len(other) < len(row) for other in below):
        return False
    if not below:
        return any(map(is_time_name, row))
    return all(is_number(other[0]) for other in below) or any(
        not is_date(name) and all(is_date(other[column]) for other in below[:20])
        for column, name in enumerate(row[:20])
    )


def _names_by_number(row: list[str], below: list[list[str]]) -> bool:
    """Columns named by year or by node, after "station", "time" or pandas' empty corner."""
    firsts = {other[0] for other in below}
    if not row[0]:
        return any(firsts)
    if is_time_name(row[0]) or (all(map(is_date, firsts)) and not is_date(row[0])):
        return row[0] not in firsts and all(is_number(first) or is_date(first) for first in firsts)
    return key_of(row[0]) in ("node", "nodeid", "station", "sensor") and row[1] not in firsts


def _is_value(cell: str) -> bool:
    return is_number(cell) or ("°" in cell[1:12] and is_number(cell.partition("°")[0]))


def _only_words(rows: list[list[str]]) -> bool:
    return bool(rows) and not any(is_number(cell) for row in rows for cell in row[:2])


def _looks_like_data(row: list[str]) -> bool:
    row = trimmed(row)
    if len(row) == 1:
        return is_number(row[0])
    return all(map(is_number, row[1:])) or (is_number(row[0]) and any(map(is_number, row[1:])))


def _recurs(rows: list[list[str]], index: int) -> bool:
    """Whether a row's first words are nodes in other rows, as in "u v" above "v w"."""
    row = rows[index]
    words = {cell for cell in row[:2] if cell and not is_number(cell)}
    # A title may share a word with the header, so rows above count only if they have its shape.
    others = chain((r for r in rows[:index] if len(r) == len(row) and r[-1]), rows[index + 1 :])
    return not words.isdisjoint(chain.from_iterable(r[:2] for r in others if r != row))


def _is_title(rows: list[list[str]], index: int, width: int) -> bool:
    row = trimmed(rows[index])
    if len(row) == width or _looks_like_data(row) or _recurs(rows, index):
        return False
    return len(row) == 1 or len(rows[index]) != len(rows[-1])


def commented_header(comments: list[str], separator: str, width: int) -> list[str]:
    """The names in a comment such as "# id lat lon", which is how numpy writes a header."""
    for comment in reversed(comments[-_TITLE_ROWS:]):
        for mark in (separator, ",", SPACES):
            names = trimmed(cells_of(comment.lstrip("#%/ \t"), mark))
            keys = [key_of(name) for name in names]
            if len(names) == width and (ends_in(keys) or axes_in(keys) or keys[0] in ID_NAMES):
                return names
    return []
