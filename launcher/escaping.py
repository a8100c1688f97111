"""Keep names from users' files as plain text in a spreadsheet and in a terminal."""

import re

# A spreadsheet that splits on semicolons or tabs starts a new cell in the middle of ours.
_CELL_START = r"(^|[;\t\r\n])"
# An apostrophe is itself guarded, which is what makes the guard reversible.
_NEEDS_GUARD = re.compile(_CELL_START + r"(?=\s*[=+\-@＝＋－＠'])")
_GUARDED = re.compile(_CELL_START + "'")
# Control characters, line separators, marks that reorder text, and lone surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def safe_cell(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet could take for a formula."""
    return _NEEDS_GUARD.sub(r"\1'", text)


def original_cell(cell: str) -> str:
    """Undo `safe_cell` exactly."""
    return _GUARDED.sub(r"\1", cell)


def printable(text: str) -> str:
    r"""Spell out, as in `\x1b` or `\n`, each character that a terminal would act on."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
