"""What a check says, from the object that `--json` prints."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from launcher.check.failure import HEADLINES
from launcher.escaping import printable
from launcher.inputs.text.decoding import counted

_REPLAYS = {"passed": "passes", "different": "fails in another way"}
_USUAL_CAUSES = """The usual causes are:
  - state that nodes or runs share, such as class attributes and globals
  - the random module or the wall clock, in place of self.rng and now
  - iteration over a set of strings or of objects, or an order taken from id()
  - files that the protocol reads or writes
Mend that first, since the case above may not show the real fault."""


def describe(result: Mapping[str, Any]) -> str:
    return "\n".join(map(printable, "\n".join(_lines(result)).split("\n")))


def extent(nodes: int, events: int) -> str:
    return f"{counted(nodes, 'node')} and {counted(events, 'event')}"


def _lines(result: Mapping[str, Any]) -> Iterator[str]:
    name, faults = result["protocol"], ", ".join(result["faults"]) or "no faults"
    if not result["scenario"]:
        limit = f", each within {result['within']:,g} s" if result["within"] else ""
        yield f"{name} passed {counted(result['runs'], 'schedule')} with {faults}{limit}"
        yield _healing(result, "")
        return
    path = Path(result["scenario"])
    yield f"{name} {HEADLINES[result['kind']]}: {result['cause']}"
    yield _healing(result, f" in the {counted(result['runs'] - 1, 'schedule')} that passed")
    yield f"\nThe smallest case found has {extent(result['nodes'], result['events'])}:\n"
    yield from (f"    {line}".rstrip() for line in path.read_text("utf-8").split("\n")[1:])
    yield from _replaying(result, shlex.quote(str(path)))
    if (path.parent / "summary.json").exists():
        yield f"See it with: hopnet report {shlex.quote(str(path.parent))}"


def _healing(result: Mapping[str, Any], scope: str) -> str:
    if result["worst_heal_seed"] is None:
        return "Time to heal: not measured, since the first schedule failed"
    median, worst = (_seconds(result[f"{each}_heal_seconds"]) for each in ("median", "worst"))
    return f"Time to heal{scope}: median {median}, worst {worst} (seed {result['worst_heal_seed']})"


def _seconds(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:,.0f} s"


def _replaying(result: Mapping[str, Any], path: str) -> Iterator[str]:
    if how := _REPLAYS.get(result["replay"]):
        yield f"The protocol is not repeatable: in a fresh process this case {how}."
        yield f"{_USUAL_CAUSES}\n"
    elif result["replay"] == "impossible":
        yield (
            "This case was not replayed, so it may rest on what earlier schedules left behind. "
            f"No fresh process can run the class: {result['obstacle']}\n"
        )
    elif not result["loadable"]:
        yield "A fresh process fails too, given a copy of the class as it was when the check began."
    if result["loadable"]:
        yield f"Run it again with: hopnet run {path}"
    else:
        yield "The command cannot import this class as it is. Save it at the top level of a module,"
        yield f"and run it with: hopnet run {path} --set protocol.name=MODULE:CLASS"
