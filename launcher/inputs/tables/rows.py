"""From text to rows of cells: comments, the separator and quoting."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from hopnet.errors import InputError
from launcher.inputs.text.decoding import at
from launcher.inputs.text.names import clean, key_of
from launcher.inputs.text.numerals import is_number

SPACES = " "

_COMMENT_STARTS = ("#", "%", "//", "```")
# "Room #3" and "Room # 3" are names, so a remark after the data needs a space and a word.
_REMARK = re.compile(r"\s(?:#|//)\s+[^\d\s][^\"]*$")
# networkx writes the nodes of a grid as "(0, 1)".
_TUPLE = r"\((?:[^()]|\([^()]*\))*\)"
_WORD = re.compile(rf'"((?:[^"]|"")*)"(?!\S)|(#.*)|({_TUPLE}(?!\S)|\S+)')
# What networkx.write_edgelist puts after each link.
_ATTRIBUTES = re.compile(r"[\s,;]\{(?:\}$|')")


def without_comments(lines: Iterable[str], comments: dict[int, str] | None = None) -> Iterator[str]:
    """All lines, with comments blanked so that numbering holds. `comments` gets them by line."""
    for number, line in enumerate(lines, 1):
        bare = line.strip()
        if not bare or bare.startswith(_COMMENT_STARTS):
            line = ""
            if bare and comments is not None and len(comments) < 10_000:
                comments[number] = bare
        elif bare[-1] == "}" and (found := _ATTRIBUTES.search(bare)):
            line = bare[: found.start()]
        elif ("#" in line or "//" in line) and (found := _REMARK.search(line[:4096])):
            line = line[: found.start()]
        yield line


def attributes_in(line: str) -> dict[str, str]:
    """The numbers among the attributes that networkx puts after a link."""
    pairs = re.findall(r"[{ ]'(\w+)': (?:np\.\w+\()?([-+.\w]+)", line)
    return {key_of(key): value for key, value in pairs}


def find_separator(lines: Iterable[str]) -> str:
    """The separator that cuts the most lines into the same number of cells."""
    sample = [line[:20_000] for line in islice(filter(None, lines), 200)]
    if sample and re.match(rf"{_TUPLE}(\s|$)", sample[-1]):
        return SPACES
    cut = {mark: [cells_of(line, mark) for line in sample] for mark in ("\t", ";", ",", "|", " ")}
    # A title can hold any punctuation, so only the later half decides what qualifies.
    later = {mark: rows[len(rows) // 2 :] for mark, rows in cut.items()}
    marks = [m for m, rows in later.items() if 2 * sum(len(row) > 1 for row in rows) >= len(rows)]
    if "," in marks:
        for rival in marks:
            cells = (cell for row in later[rival] for cell in row if "," in cell)
            # "Room 1,20" could be either, but a header with a comma and no space settles it.
            if rival == SPACES and len(cut[SPACES][0]) < len(cut[","][0]) == len(cut[","][-1]):
                continue
            if rival != "," and all(is_number(cell) and cell[-1] != "," for cell in cells):
                marks.remove(",")
                break
    if SPACES in marks and {";", ",", "|"} & set(marks):
        marks.remove(SPACES)

    def agreement(mark: str) -> int:
        return max(Counter(len(row) for row in cut[mark] if len(row) > 1).values(), default=0)

    return max(marks, key=agreement, default=",")


def cells_of(line: str, separator: str) -> list[str]:
    if separator != SPACES:
        reader = csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)
        return [clean(cell) for cell in next(reader, [])]
    words = _WORD.findall(clean(line))
    return [bare or inner.replace('""', '"').strip() for inner, remark, bare in words if not remark]


def rows_of(path: Path, lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its line number."""
    if separator == SPACES:
        for number, line in enumerate(lines, 1):
            plain = line.isascii() and '"' not in line and "#" not in line and "(" not in line
            if any(cells := line.split() if plain else cells_of(line, SPACES)):
                yield number, cells
        return
    over, plain = False, True

    def ended() -> Iterator[str]:
        nonlocal over, plain
        for line in lines:
            plain = plain and line.isascii()
            yield line + "\n"
        # A quote that is never closed swallows this extra line, which gives it away.
        over = True
        yield "\n"

    reader = csv.reader(ended(), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if row and over:
                break
            if any(cells := list(map(str.strip if plain else clean, row))):
                yield number, cells
            number, plain = reader.line_num + 1, True
        else:
            return
    except csv.Error:
        pass
    raise InputError(
        f"{at(path, number)}: a quote is not closed, or a cell is far too long; mend the line"
    )
