"""What this machine gives a live run: its share of the CPUs, and the grain of its timers."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from hopnet.network.faults import SETTINGS, Event, Faults

TIMER_GRAIN = 0.001  # of the workers' event loop, in seconds


def cpus(proc: Path = Path("/proc/self")) -> float:
    """How many CPUs' worth of time this process may use. A container's quota can be a fraction."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([count or 1, *filter(None, map(_quota, control_groups("cpu", proc)))])


def cores() -> int:
    """How many processes are worth running at once."""
    return math.ceil(cpus())


def control_groups(controller: str, proc: Path = Path("/proc/self")) -> Iterator[Path]:
    """The folders of our control groups, of either version, and of all above them."""
    with suppress(OSError, ValueError):  # not Linux
        own: dict[str, PurePosixPath] = {}
        for line in os.fsdecode((proc / "cgroup").read_bytes()).splitlines():
            _, controllers, path = line.split(":", 2)
            own |= dict.fromkeys(controllers.split(","), PurePosixPath(path))
        for line in os.fsdecode((proc / "mountinfo").read_bytes()).splitlines():
            fields = line.split(" ")
            root, mount, kind, options = fields[3], Path(fields[4]), fields[-3], fields[-1]
            has_it = kind == "cgroup" and controller in options.split(",")
            if group := own.get("") if kind == "cgroup2" else has_it and own.get(controller):
                # A container often has only its own group mounted.
                below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
                yield from (mount / each for each in (below, *below.parents))


def _quota(group: Path) -> float | None:
    for files in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
        with suppress(OSError, ValueError):  # no such version, or "max"
            quota, period = map(int, " ".join((group / f).read_text() for f in files).split())
            return quota / period if quota > 0 else None
    return None


def delay_notes(faults: Faults, events: Iterable[Event] = ()) -> list[str]:
    """A note if a live run is asked for a delay or a jitter that its timers cannot keep."""
    tables = [vars(table) for table in (faults, *faults.nodes.values(), *faults.links.values())]
    tables += [event.value for event in events if event.action in SETTINGS]
    asked = [table.get(key) for table in tables for key in ("delay", "jitter")]
    if not (fine := [value for value in asked if value and value < TIMER_GRAIN]):
        return []
    return [
        f"a delay or jitter of {min(fine) * 1000:g} ms is finer than a live run can keep: its "
        "timers hold a message back for 1 ms or more; --engine sim keeps any delay exactly"
    ]
