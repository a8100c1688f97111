"""Claiming a run folder, and putting files in it whole. docs/results.md describes the files."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from hopnet.errors import InputError, RunError, explain

COSTS = ("transmissions", "datagrams", "bytes")
RADIO_COSTS = ("frames", "airtime", "joules", "listening_joules")
BATTERY_COSTS = ("duty", "battery_days")
EVENT_COLUMNS = ("event", "seconds", "action", "node", "to", "one_way", "value")


def create_folder(out: Path | None) -> Path:
    """Claim a folder for one run. Only one `mkdir` of a name succeeds, so no two runs share one."""
    parent = Path("runs") if out is None else out
    try:
        parent.mkdir(parents=True, exist_ok=True)
        if out is not None and not any(out.iterdir()) and _claim(out / "logs"):
            return out
        stamp = time.strftime("%Y%m%d-%H%M%S")
        names = (stamp if number == 1 else f"{stamp}-{number}" for number in count(1))
        folder = next(parent / name for name in names if _claim(parent / name))
        (folder / "logs").mkdir()
        return folder
    except OSError as error:
        cause = explain(error)
        if isinstance(error, FileExistsError):
            cause = f"{error.filename} is not a folder"
        way_out = "" if "--out" in cause else "; choose another folder with --out"
        raise InputError(f"cannot make the run folder: {cause}{way_out}") from None


def _claim(path: Path) -> bool:
    try:
        path.mkdir()
    except FileExistsError:
        return False
    return True


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise RunError(f"cannot write {explain(error)}") from None
    finally:
        with suppress(OSError):
            partial.unlink()
