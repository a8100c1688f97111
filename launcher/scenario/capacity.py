"""Whether this machine can hold a process for each node, where the protocol is a program."""

import math
import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hopnet.errors import InputError
from hopnet.loading.program import Program
from hopnet.protocols.programs.process import FILES, answer_seconds
from launcher.scenario.machine import control_groups

MOST_PROGRAMS = 10_000
_SPARE_FILES, _SPARE_PROCESSES = 64, 16  # for hopnet itself
# The least memory, in bytes, that a compiled program and an interpreter take with their pipes.
_COMPILED, _INTERPRETED = 300_000, 3_000_000


def check_room(program: Program, nodes: int, workers: int) -> None:
    """`workers` counts the processes of a live run, and is 0 in `sim`."""
    answer_seconds()
    room, limit = min(_limits(program, workers))
    if nodes > room:
        raise InputError(
            f"topology: {nodes:,} nodes need a process each, and there is room for about "
            f"{max(0, int(room)):,}; use fewer nodes{limit}"
        )


def _limits(program: Program, workers: int) -> Iterator[tuple[float, str]]:
    yield MOST_PROGRAMS, ", or a protocol in Python"
    files = _limit(resource.getrlimit(resource.RLIMIT_NOFILE)[1]) - _SPARE_FILES
    yield max(1, workers) * files / (FILES + bool(workers)), ", or raise `ulimit -n`"
    spare = _SPARE_PROCESSES + 2 * workers  # each has a shell that ends its programs
    if os.geteuid():  # root has no such limit
        allowed = _limit(resource.getrlimit(resource.RLIMIT_NPROC)[0])
        yield allowed - spare, ", or raise `ulimit -u`"
    each = _COMPILED if _is_compiled(program) else _INTERPRETED
    with suppress(OSError, ValueError, IndexError):
        kilobytes = Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]
        yield 1024 * int(kilobytes) / each, ", or free some memory"
    for group in control_groups("pids"):
        yield (
            _left(group, "pids.max", "pids.current") - spare,
            ", or raise the container's pids.max",
        )
    for group in control_groups("memory"):
        most = min(_left(group, "memory.max"), _left(group, "memory.limit_in_bytes"))
        yield most / each, ", or give the container more memory"


def _limit(value: int) -> float:
    return math.inf if value == resource.RLIM_INFINITY else value


def _left(group: Path, most: str, used: str = "") -> float:
    try:
        return int((group / most).read_text()) - (int((group / used).read_text()) if used else 0)
    except (OSError, ValueError):  # no such controller, or "max"
        return math.inf


def _is_compiled(program: Program) -> bool:
    with suppress(OSError), open(program.main, "rb") as file:
        return file.read(4) == b"\x7fELF"
    return False
