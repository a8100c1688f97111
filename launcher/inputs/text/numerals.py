"""Numbers as people write them."""

import math
import re

_MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "missing", "mq"}
    | {"-", "--", "–", "—", "?", "."}
)
_PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|inf|infinity)", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '’\u202f\u2009])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_TO_ASCII = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")


def _in_ascii(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_TO_ASCII)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return not math.isnan(parse(cell))


def parse(cell: str) -> float:
    """The number, or NaN. A lone comma or point is the decimal mark; see `doubtful_mark`."""
    cell = _in_ascii(cell)
    if _PLAIN.fullmatch(cell) and cell.isascii():
        return float(cell.replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        return float(cell.replace(grouped[1], "").replace(",", "."))
    return math.nan


def doubtful_mark(cell: str) -> str | None:
    """The mark of "1,234" or "1.234", which may set off decimals or thousands."""
    match = _EITHER_WAY.fullmatch(_in_ascii(cell))
    return match[1] if match else None


def decimal_mark(cell: str) -> str | None:
    """The mark of a number in which it can only set off decimals."""
    last = max(cell.rfind(","), cell.rfind("."))
    if last < 0 or cell.count(cell[last]) > 1 or doubtful_mark(cell) or not is_number(cell):
        return None
    return cell[last]
