"""A sweep's folder. runs.csv is both the result and the record from which a sweep resumes.

Each run is appended as one line when it ends, so a kill can tear only the last line, and a line
counts only with its line break. sweep.json names the release that began the folder. Once another
has added a run, runs.csv has a last column that names each run's.
"""

import csv
import fcntl
import io
import json
import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hopnet import __version__
from hopnet.errors import InputError, explain
from launcher.escaping import original_cell, printable, safe_cell
from launcher.sweep.job import Result
from launcher.sweep.plan import Plan, label

FORMAT = 1
_MANIFEST, _RUNS, _MEANS = "sweep.json", "runs.csv", "means.csv"
_MEASURES = Result._fields[1 : Result._fields.index("extras")]
_RELEASE = "release"
_ELSEWHERE = "choose another folder with --out"


def _cell(value: object) -> object:
    if value is None or type(value) in (int, float):
        return value
    return safe_cell(printable(label(value)))


def _number(cell: str) -> float | None:
    """A count stays whole, so that a line is written again as it was."""
    return None if not cell else int(cell) if cell.isdigit() else float(cell)


def _lines(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


class Folder:
    """Holds the folder against other sweeps until it is closed."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self._plan = path, plan
        # A swept seed shows in the `seed` column, which every run has.
        self._keys = [key for key in plan.axes if key != "seed"]
        self._header = ["run", *self._keys, "repeat", "seed", *_MEASURES, *plan.extras]
        self._release, self._mixed = __version__, False
        self.notes: list[str] = []
        self.results: dict[int, Result] = {}
        with ExitStack() as stack:
            try:
                path.mkdir(parents=True, exist_ok=True)
                lock = os.open(path, os.O_RDONLY)
                stack.callback(os.close, lock)
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._claim()
                self._load()
                self._write_runs()
            except BlockingIOError:
                raise InputError(
                    f"{path}: a sweep is running here; wait, or {_ELSEWHERE}"
                ) from None
            except FileExistsError:
                raise InputError(f"{path} is not a folder; {_ELSEWHERE}") from None
            except OSError as error:
                cause = explain(error)
                raise InputError(cause if "--out" in cause else f"{cause}; {_ELSEWHERE}") from None
            self.close = stack.pop_all().close

    def add(self, result: Result) -> None:
        if result.release != self._release and not self._mixed:
            self._mixed = True
            self._write_runs()
        with open(self.path / _RUNS, "ab") as journal:
            journal.write(_lines([self._row(result)]))
        self.results[result.run] = result

    def finish(self, means: list[dict[str, Any]]) -> None:
        """Put the runs in order, so that the file does not depend on who finished first."""
        self._write_runs()
        self._replace(_MEANS, _lines([means[0], *(row.values() for row in means)]))

    def _claim(self) -> None:
        plan, manifest = self._plan, self.path / _MANIFEST
        if not manifest.exists():
            for name in (_RUNS, _MEANS):
                if (self.path / name).exists():
                    raise InputError(f"{self.path / name} is not from this sweep; {_ELSEWHERE}")
            content = {
                "format": FORMAT,
                _RELEASE: __version__,
                "fingerprint": plan.fingerprint,
                "repeats": plan.repeats,
                "axes": plan.axes,
                "first_scenario": plan.scenarios[0].document(),
            }
            self._write_manifest(content)
            return
        try:
            found = json.loads(manifest.read_bytes())
            version, fingerprint = found["format"], found.get("fingerprint")
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{manifest} is not a sweep's record; {_ELSEWHERE}") from None
        if version != FORMAT:
            raise InputError(f"{manifest}: format {version!r} needs a newer hopnet; {_ELSEWHERE}")
        if fingerprint != plan.fingerprint:
            raise InputError(
                f"{self.path} holds a different sweep (its scenario, grid, repeats or input files "
                f"differ); {_ELSEWHERE}"
            )
        then = found.get("code")
        # Release 0.1 kept no record of code. 0.2 added one, also to a folder that it resumed.
        unnamed = "0.2.0 or earlier" if isinstance(then, list) else "0.1.0"
        self._release = str(found.setdefault(_RELEASE, unnamed))
        if not isinstance(then, list):
            self.notes += [
                f"{self.path} has no record of {file}, which is taken to be unchanged"
                for file, _ in plan.checksums()
            ]
            self._write_manifest(found)
            return
        for place, (file, checksum) in enumerate(plan.checksums()):
            if then[place : place + 1] != [checksum]:
                raise InputError(
                    f"{file}, or a file that it uses, has changed since the runs in {self.path} "
                    f"were made; restore it, delete that folder, or {_ELSEWHERE}"
                )

    def _write_manifest(self, content: dict[str, Any]) -> None:
        content = content | {"code": [checksum for _, checksum in self._plan.checksums()]}
        self._replace(_MANIFEST, json.dumps(content, indent=2).encode() + b"\n")

    def _load(self) -> None:
        """Keep the whole lines. A run that failed has no result, and is tried again."""
        file = self.path / _RUNS
        lines = file.read_bytes().split(b"\n")[:-1] if file.exists() else []
        for number, line in enumerate(lines, 1):
            try:
                cells = next(csv.reader([line.decode("utf-8-sig")]), [])
                if number == 1:
                    self._mixed = cells[len(self._header) :] == [_RELEASE]
                    if list(map(original_cell, cells)) != self._columns():
                        raise ValueError
                elif cells and (result := self._parse(cells)):
                    self.results[result.run] = result
            except (ValueError, csv.Error):
                mend = "restore it" if number == 1 else "delete the line to have it run again"
                raise InputError(
                    f"{file}, line {number}: not as this sweep wrote it; {mend}, or {_ELSEWHERE}"
                ) from None

    def _parse(self, cells: list[str]) -> Result | None:
        row = dict(zip(self._columns(), cells, strict=True))
        if row["status"] == "failed":
            return None
        result = Result(
            run=int(row["run"]),
            status=row["status"],
            transmissions=int(row["transmissions"]),
            datagrams=int(row["datagrams"]),
            bytes=int(row["bytes"]),
            seconds=float(row["seconds"]),
            max_error=float(row["max_error"]),
            nodes=int(row["nodes"]),
            links=int(row["links"]),
            cause=original_cell(row["cause"]),
            extras={key: _number(row[key]) for key in self._plan.extras},
            release=original_cell(row.get(_RELEASE, self._release)),
        )
        if not (
            0 <= result.run < self._plan.runs
            and result.run not in self.results
            and result.status in ("converged", "not-converged")
            and int(row["seed"]) == self._plan.seed(result.run)
        ):
            raise ValueError
        return result

    def _columns(self) -> list[str]:
        return self._header + [_RELEASE] * self._mixed

    def _row(self, result: Result) -> list[object]:
        repeat, point = self._plan.locate(result.run)
        swept = (self._plan.points[point][key] for key in self._keys)
        measured = map(result.measure, (*_MEASURES, *self._plan.extras, *[_RELEASE] * self._mixed))
        return [result.run, *swept, repeat, self._plan.seed(result.run), *measured]

    def _write_runs(self) -> None:
        rows = (self._row(self.results[run]) for run in sorted(self.results))
        self._replace(_RUNS, _lines([self._columns(), *rows]))

    def _replace(self, name: str, content: bytes) -> None:
        draft = self.path / f".{name}.part"
        with open(draft, "wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(self.path / name)
