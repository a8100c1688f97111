"""Latitudes and longitudes: decimal, or in degrees, minutes and seconds."""

import math
import re

from launcher.inputs.text.numerals import parse

_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+−-])? ?{_PART}(?: ?(?:[°º˚:D -]|DEG) ?(?:{_PART}"
    rf"(?: ?['′’´:M -] ?(?:{_PART} ?(?:[\"″”]|['′’´]{{2}}|(?<=\d)s)?)?)?)?)? ?([NSEW])?"
)
_SIDES = {"lat": "NS", "lon": "EW"}


def parse_degrees(cell: str, axis: str) -> float:
    """The signed degrees, or NaN. A hemisphere must be one of the axis's own."""
    if not math.isnan(value := parse(cell)):
        return value
    # The s of 50d10m30s means seconds, not south.
    text = re.sub(r"(M ?[\d.,]+)S", r"\1s", " ".join(cell.upper().split()))
    if not (found := _ANGLE.fullmatch(text)):
        return math.nan
    sign, side = found[1], found[5]
    parts = [parse(part) for part in found.groups()[1:4] if part]
    if (sign and side) or (sign or side or "+") not in _SIDES[axis] + "+-−":
        return math.nan
    if any(part % 1 for part in parts[:-1]) or any(part >= 60 for part in parts[1:]):
        return math.nan
    value = sum(part / 60**place for place, part in enumerate(parts))
    return -value if (sign or side or "+") in "SW-−" else value


def axis_of(cell: str) -> str | None:
    """The axis that a cell's hemisphere gives away."""
    axes = [axis for axis in _SIDES if not math.isnan(parse_degrees(cell, axis))]
    return axes[0] if len(axes) == 1 else None
