"""Times as people write them: dates, times of day, or seconds."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from typing import Literal, TypeAlias

from hopnet.parameters import seconds
from launcher.inputs.text.decoding import quoted
from launcher.inputs.text.numerals import parse

Kind: TypeAlias = Literal["seconds", "time of day", "date", "date with a zone"]

DAY = 86400.0

_MONTHS = "january february march april may june july august september october november december"
_EPOCH = datetime(1970, 1, 1)
_ISO = re.compile(r"[1-4]\d{3}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")
_CLOCK = re.compile(
    r"(?<![\d:+])(\d{1,2})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m\b))(?![\d:])"
    r"(?: ?([ap])\.?m\b\.?)? ?(z\b|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?(?: utc)?$|utc|gmt)?"
)
_FILLER = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|t)\b|\b(?:at|of)\b"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:t?(\d\d)(\d\d)(\d\d)?(z)?)?")
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
# Small units divide, since 1e-3 is not exact and would give 2.3440000000000003 for 2344 ms.
_IN_A_SECOND = {"ns": 1e9, "us": 1e6, "µs": 1e6, "ms": 1e3, "millis": 1e3}
_SECONDS_IN = {"min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0, "d": DAY, "days": DAY}
_WRITE = "write it like 2014-01-31T12:00:00, or as seconds"


class BadTime(ValueError):
    """Says what is wrong with a time; the caller adds where it stands."""


class Clock:
    """Reads one column of times as seconds, and holds it to one kind of time.

    `column` gives all its cells. It is called only if a date leaves the order of day and month
    open. `name` may state a unit, as in "time (ms)".
    """

    def __init__(self, column: Callable[[], Iterable[str]] = tuple, name: str = "") -> None:
        self._column = column
        self._day_first: bool | None = None
        self._compact = False
        unit = re.search(r"[(\[_ ](\w+)[)\]]?$", name.lower())
        self.unit = unit[1] if unit and unit[1] in _IN_A_SECOND | _SECONDS_IN else ""
        self.kind: Kind | None = None
        self.offset = 0.0  # of the first time's zone from UTC
        self.read = lru_cache(maxsize=2**14)(self._read)

    @property
    def dated(self) -> bool:
        return self.kind in ("date", "date with a zone")

    def show(self, time: float) -> str:
        if self.kind == "time of day" and time >= 0:
            day, rest = divmod(time, DAY)
            clock = (_EPOCH + timedelta(seconds=rest)).time().isoformat()
            return f"{clock} on day {day + 1:.0f}" if day else clock
        return self.exact(time) + ("" if self.dated else " s")

    def exact(self, time: float) -> str:
        """What to write as replay.start to get this very time."""
        if self.dated:
            return (_EPOCH + timedelta(seconds=time + self.offset)).isoformat()
        return repr(float(time)).removesuffix(".0")

    def _read(self, cell: str) -> float:
        if self.kind == "date" and _ISO.fullmatch(cell):  # the usual case, and far quicker
            with suppress(ValueError):
                return (datetime.fromisoformat(cell) - _EPOCH).total_seconds()
        text = " ".join(cell.lower().split())
        compact = _COMPACT.fullmatch(text)
        if self.kind is None:
            self._compact = bool(compact)
        if compact and self._compact:
            year, month, day, hour, minute, second, zone = compact.groups("")
            text = f"{year}-{month}-{day} {hour or 0}:{minute or '00'}:{second or '00'}{zone}"
        if not math.isnan(time := parse(text)):
            if self.kind is None and not self.unit and time > 1e11:
                # As seconds, this would lie after the year 5000.
                self.unit = "ms" if time < 1e14 else "us" if time < 1e17 else "ns"
            time = time * _SECONDS_IN.get(self.unit, 1.0) / _IN_A_SECOND.get(self.unit, 1.0)
            return self._of_kind("seconds", time, cell)
        try:
            if re.fullmatch(r"[\d.]+ ?(?:[mu]?s|min|m|h)", text):
                return self._of_kind("seconds", seconds(text), cell)
            date, time, offset = _without_clock(text)
            if not date and text:
                return self._of_kind("time of day", time, cell)
            place = timezone(timedelta(seconds=offset or 0))
            time += datetime(*self._day(date, cell), tzinfo=place).timestamp()
        except BadTime:
            raise
        except (ValueError, OverflowError):
            order = {None: "", True: " with the day first", False: " with the month first"}
            raise BadTime(
                f"{quoted(cell)} is not a time{order[self._day_first]}; {_WRITE}"
            ) from None
        if self.kind is None:
            self.offset = offset or 0.0
        # Dates are shown to the microsecond, and must read back as they were.
        return self._of_kind("date" if offset is None else "date with a zone", round(time, 6), cell)

    def _of_kind(self, kind: Kind, time: float, cell: str) -> float:
        self.kind = self.kind or kind
        if kind != self.kind:
            raise BadTime(
                f"{quoted(cell)} is not written like the first time ({self.kind}); "
                "write all times in one way"
            )
        if not abs(time) < 1e11:
            raise BadTime(f"{quoted(cell)} is too large for a time; {_WRITE}")
        return time

    def _day(self, date: str, cell: str) -> tuple[int, int, int]:
        words = re.findall(r"\d+|[^\W\d_]+", _FILLER.sub(" ", date))
        numbers = [word for word in words if word.isdigit()]
        if len(words) != 3 or len(numbers) < 2:
            raise ValueError
        if len(numbers) == 2:
            (name,) = set(words) - set(numbers)
            (month,) = (n for n, known in enumerate(_MONTHS.split(), 1) if known.startswith(name))
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            return _year(year), month, int(day)
        one, other, last = map(int, numbers)
        if len(numbers[0]) == 4:
            return one, other, last
        # 14-01-15 may as well start with its year.
        if not (found := _YEAR_LAST.search(date)) or (found[2] == "-" and len(found[4]) == 2):
            raise ValueError
        if one != other and self._day_first is None:
            self._day_first = self._find_order(cell)
        month, day_number = (other, one) if self._day_first else (one, other)
        return _year(numbers[2]), month, day_number

    def _find_order(self, cell: str) -> bool:
        for cells in ([cell], self._column()):
            for found in filter(None, map(_YEAR_LAST.search, cells)):
                if max(int(found[1]), int(found[3])) > 12:
                    return int(found[1]) > 12
        raise BadTime(
            f"{quoted(cell)} could have its day or its month first, and no other date settles "
            "it; write dates like 2014-01-31"
        )


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError
    return int(digits) + (0 if len(digits) == 4 else 2000 if digits < "69" else 1900)


def _without_clock(text: str) -> tuple[str, float, float | None]:
    """What is left of the text, the seconds since midnight, and the zone's offset."""
    if not (found := _CLOCK.search(text)):
        return text, 0.0, None
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in found.groups()[:3])
    rest = f"{text[: found.start()]} {text[found.end() :]}".strip()
    if minute > 59 or second >= 61 or hour > (12 if found[4] else 24 if rest else 99):
        raise ValueError
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "p")
    offset = 0.0 if found[5] else None
    if shift := re.search(r"([+-])(\d\d?):?(\d\d)?\b", found[5] or ""):
        offset = float(shift[1] + "1") * (3600 * int(shift[2]) + 60 * int(shift[3] or 0))
    return rest, 3600 * hour + 60 * minute + second, offset


def kind_of(cell: str) -> Kind | None:
    clock = Clock(lambda: ["13/01/2000"])
    try:
        clock.read(cell)
    except BadTime:
        return None
    return clock.kind


def is_unix_time(cell: str) -> bool:
    """Whether the cell could count seconds or milliseconds since 1970, from 2001 to 2039."""
    return any(1e9 <= parse(cell) / unit < 2.2e9 for unit in (1, 1e3))


def is_date(cell: str) -> bool:
    """Whether the cell is a date or a time of day, and cannot be a number."""
    return math.isnan(parse(cell)) and kind_of(cell) not in (None, "seconds")
