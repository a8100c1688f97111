"""The times of a recording's rows. Every reader leaves them to this module.

Rows are played in order of time. A file may have one node's or link's rows after another's, each
from the beginning. Any other step back in time gets a note, since it may be a change of the
clocks. Times of day that are in order but for midnight go on into the next day.
"""

from array import array
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hopnet.errors import InputError
from hopnet.network.graph import Floats, Ints
from launcher.inputs.recordings.forms import MAX_CHANGES, Series, differs
from launcher.inputs.tables.rows import SPACES
from launcher.inputs.tables.table import Table, Wanted, as_list
from launcher.inputs.text.dates import DAY, BadTime, Clock, is_date, kind_of
from launcher.inputs.text.decoding import TextFile, at, counted, quoted, shown

# A log still counts as ordered if a row is this late, as after the clocks are put back.
_LATE = 3600.0
# The years 1995 to 2050, in the days since 1900 that a spreadsheet keeps for a date.
_SPREADSHEET_DAYS = (35_000, 55_000)
_WAYS_OUT = {
    "time of day": "; if the log covers several days, add the dates",
    "date": "; if the clocks were changed, write each time with its zone, like +01:00",
}


class Log:
    """The time and line of each row, as the file has them. Notes go to the file's own."""

    def __init__(self, file: TextFile, clock: Clock) -> None:
        self.file, self.clock = file, clock
        self.times, self.lines = array("d"), array("i")

    def add(self, line: int, cell: str, values: int = 1) -> None:
        """Take a row's time. The reader keeps its `values`, which count against the limit."""
        try:
            self.times.append(self.clock.read(cell))
        except BadTime as error:
            raise InputError(f"{at(self.file.path, line)}: {error}") from None
        self.lines.append(line)
        if len(self.times) * values > MAX_CHANGES:
            raise InputError(
                f"{at(self.file.path, line)}: past the limit of {MAX_CHANGES:,} values; use a part"
            )

    def in_order(self, keys: Ints) -> Floats:
        """The rows' times, with midnights counted. `keys` says whose each row is."""
        times, clock = np.asarray(self.times), self.clock
        low, high = _SPREADSHEET_DAYS
        if clock.kind == "seconds" and not clock.unit and low < times.min() < high:
            self.file.notes.append(
                f"{shown(self.file.path)}: took the times for seconds; if they are a "
                "spreadsheet's days, add '(days)' to their column's name"
            )
        if not (np.diff(times) < 0).any():
            return times
        restarts = _restarts(times, keys)
        if clock.kind == "time of day" and (days := _days(times, restarts)).any():
            self._note(np.diff(days) != 0, "the log passes midnight")
            times = times + DAY * (days - days.min())
        if (back := (np.diff(times) < 0) & ~restarts).any():
            row = int(back.argmax())
            self._note(
                back,
                f"the time goes back from {clock.show(times[row])} to {clock.show(times[row + 1])}",
                f", so the rows were sorted by time{_WAYS_OUT.get(clock.kind or '', '')}",
            )
        return times

    def _note(self, steps: NDArray[np.bool_], what: str, outcome: str = "") -> None:
        more = f" (and at {counted(int(steps.sum()) - 1, 'later row')})" * int(steps.sum() > 1)
        where = at(self.file.path, self.lines[int(steps.argmax()) + 1])
        self.file.notes.append(f"{where}: {what}{more}{outcome}")

    def series(self, nodes: Ints, values: Floats, ids: list[str], noun: str) -> Series:
        """Sort the rows in place. A node cannot have two values at one time."""
        times = self.in_order(nodes)
        order = np.lexsort((times, nodes))
        for column in (nodes, times, values):
            column[:] = column[order]
        if len(clash := np.flatnonzero(differs(values) & ~differs(nodes, times))):
            row = clash[0]
            raise InputError(
                f"{at(self.file.path, self.lines[order[row]])}: node {quoted(ids[nodes[row]])} has "
                f"another {noun} for the same time on line {self.lines[order[row - 1]]}; keep one"
                + _WAYS_OUT.get(self.clock.kind or "", "")
            )
        return Series(nodes, times, values)


def _restarts(times: Floats, keys: Ints) -> NDArray[np.bool_]:
    """For each step to the next row: whether it leaves some keys for others of the same period."""
    _, from_end, key_of_row = np.unique(keys[::-1], return_index=True, return_inverse=True)
    last_row = (len(keys) - 1 - from_end)[key_of_row[::-1]]
    ends = np.flatnonzero(np.maximum.accumulate(last_row) == np.arange(len(keys)))[:-1]
    low, high = (each.reduceat(times, np.append(0, ends + 1)) for each in (np.minimum, np.maximum))
    restarts = np.zeros(len(keys) - 1, dtype=np.bool_)
    restarts[ends] = (low[1:] <= high[:-1]) & (low[:-1] <= high[1:])
    return restarts


def _days(times: Floats, restarts: NDArray[np.bool_]) -> Floats:
    """Each row's day, if passing midnight puts times of day in order, also newest first."""
    steps = np.where(restarts, 0.0, np.diff(times))
    turns = -np.round(steps / DAY)
    unwrapped = steps + DAY * turns
    direction = np.sign(np.sign(unwrapped).sum()) or 1
    ordered = (direction * unwrapped).min() >= -_LATE
    if not (ordered and (direction * turns > 0).any() and steps.min() < 0 and times.max() <= DAY):
        return np.zeros_like(times)
    # After a restart the rows begin on the day that brings them nearest to the file's first.
    days = np.append(0, turns.cumsum())
    first = np.maximum.accumulate(np.arange(len(times)) * np.append(False, restarts))
    result: Floats = days - days[first] + np.round((times[0] - times[first]) / DAY)
    return result


class TimedTable:
    """A table with a column of times, or with a date and a time of day side by side."""

    def __init__(self, table: Table, wanted: Wanted, key: str) -> None:
        self.table = table
        _join_split_dates(table)
        self.columns = [table.column(name, key) for name in as_list(wanted)]
        row = table.filled(table.rows[0], table.lines[0])
        if len(self.columns) == 1:
            for first in (self.columns[0], self.columns[0] - 1):
                if 0 <= first < table.width - 1 and _is_split_date(*row[first : first + 2]):
                    self.columns = [first, first + 1]
                    break
        name = table.header[self.columns[0]] if table.header else ""
        self.log = Log(table.file, Clock(lambda: (time for _, time, _ in self.rows()), name))

    def rows(self) -> Iterator[tuple[int, str, list[str]]]:
        """Each row's line, its time as written, and its cells."""
        for line, row in self.table.stream():
            row = self.table.filled(row, line)
            yield line, " ".join([row[column] for column in self.columns]), row

    def describe(self) -> str:
        clock = self.log.clock
        unit = f" in {clock.unit}" if clock.unit and clock.kind == "seconds" else ""
        return f"times from {' and '.join(map(self.table.title, self.columns))}{unit}"


def _is_split_date(date: str, clock: str) -> bool:
    return ":" not in date and kind_of(clock) == "time of day" and is_date(date)


def _join_split_dates(table: Table) -> None:
    """Between spaces, "2014-01-15 12:00" is two cells under one name. Give the second its own."""
    row = table.rows[0]
    if table.separator == SPACES and table.header and len(row) == len(table.header) + 1:
        for index in range(1, len(row)):
            if _is_split_date(row[index - 1], row[index]):
                table.insert_column(index, "time of day")
                return
