"""The report's sentences, as plain text. The page and the figures each escape it their own way."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from hopnet.network.faults import ON_A_LINK, Event
from launcher.escaping import printable
from launcher.inputs.text.decoding import counted
from launcher.runs.reading import StoredEvent

_HEADLINES = {
    "converged": "Converged",
    "not-converged": "Did not converge",
    "failed": "Failed",
    "interrupted": "Interrupted",
}
_CLOCKS = {"live": "wall clock", "sim": "virtual time", "ideal": "notional time"}


def short(name: str, limit: int = 28) -> str:
    name = printable(name)
    return name if len(name) <= limit else name[: limit - 1] + "…"


def _figure(value: Any, digits: int = 3) -> str:
    if isinstance(value, list):
        shown = [_figure(item, min(digits, 5)) for item in value[:3]]
        return ", ".join(shown + ["…"] * (len(value) > 3))
    return f"{value:.{digits}g}" if isinstance(value, int | float) else "–"


def duration(seconds: float | None) -> str:
    if seconds is None or not math.isfinite(seconds):
        return "–"
    if 0 < seconds < 0.9995:
        return f"{seconds * 1000:.3g} ms"
    return f"{seconds:,.0f} s" if 100 <= seconds < 1e6 else f"{seconds:.3g} s"


def headline(summary: dict[str, Any]) -> str:
    return _HEADLINES.get(summary["status"], printable(summary["status"]))


def setting(summary: dict[str, Any]) -> str:
    pieces = [
        printable(summary["protocol"]),
        f"{printable(summary['engine'])} engine",
        counted(summary["nodes"], "node"),
        counted(summary["links"], "link"),
        f"seed {summary['seed']}",
    ]
    if summary["engine"] == "live":
        pieces.insert(2, f"{summary['processes']} processes")
    if radio := summary.get("radio"):
        pieces.insert(2, f"{printable(str(radio.get('kind')))} radios")
    if changes := (summary.get("recording") or {}).get("link_changes"):
        pieces[-2] += f" at first, then {counted(changes, 'change')}"
    return " · ".join(pieces)


def verdict(summary: dict[str, Any], alive: int, within: int) -> str:
    """`within` counts the nodes that ended within tolerance, of those `alive` at the end."""
    if not alive:
        return "No node was running at the end."
    who = f"All {alive:,}" if within == alive else f"{within:,} of {alive:,}"
    mean = "the true mean" if summary["true_mean"] is not None else "the mean of their own part"
    down = summary["nodes"] - alive
    if not down:
        return f"{who} nodes ended within {summary['tolerance']:g} of {mean}."
    return (
        f"{who} running nodes ended within {summary['tolerance']:g} of {mean}; "
        f"{down:,} {'was' if down == 1 else 'were'} down."
    )


def key_figures(summary: dict[str, Any], alive: int) -> list[tuple[str, str, str]]:
    """(label, figure, remark) for the row under the verdict."""
    stopped_early = summary["status"] == "converged" and not summary.get("tracking")
    until = "to converge" if stopped_early else "in all"
    split = "the network ended split" if alive else "no node was running"
    dropped = {kind: n for kind, n in summary["dropped"].items() if isinstance(n, int) and n}
    figures = [
        (
            "True mean",
            _figure(summary["true_mean"], 9),
            split if summary["true_mean"] is None else f"of {counted(alive, 'reading')}",
        ),
        ("Largest error", _figure(summary["max_error"]), f"tolerance {summary['tolerance']:g}"),
        ("Transmissions", f"{summary['transmissions']:,}", f"real numbers {until}"),
        ("Time", duration(summary["seconds"]), _CLOCKS.get(summary["engine"], "")),
    ]
    if summary["engine"] != "ideal":
        kinds = ", ".join(f"{n:,} {printable(kind)}" for kind, n in dropped.items())
        figures += [
            ("Datagrams", f"{summary['datagrams']:,}", counted(summary["bytes"], "byte")),
            ("Dropped", f"{sum(dropped.values()):,}", kinds or "nothing was lost"),
        ]
    return [*figures, *_optional_figures(summary)]


def _optional_figures(summary: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    if settled := summary.get("settled"):
        cost = f"{counted(settled['datagrams'], 'datagram')}, {counted(settled['bytes'], 'byte')}"
        yield "Nodes settled", duration(settled["seconds"]), f"after {cost}"
    if tracking := summary.get("tracking"):
        median, p95 = (_figure(tracking.get(key), 2) for key in ("median_error", "p95_error"))
        errors = f"worst node: median {median}, 95% below {p95}"
        yield "Time within tolerance", f"{tracking['within']:.1%}", errors
    if radio := summary.get("radio"):
        frames = f"{counted(radio['frames'], 'frame')}; {radio['busy']:,} given up as busy"
        yield "Airtime", duration(radio["airtime"]), frames
        worst = f"to send and receive; {_joules(radio['worst_node_joules'])} at the worst node"
        yield "Energy", _joules(radio["joules"]), worst
        yield "Idle listening", _joules(radio["listening_joules"]), idle_use(radio)
        if radio.get("duty") and radio.get("worst_duty"):
            yield (
                "Radio on",
                percent(radio["duty"]),
                f"{percent(radio['worst_duty'])} at the worst node",
            )
        if days := radio.get("battery_days"):
            yield "Battery", lifetime(days), "until the first is empty; only the radio is counted"


def idle_use(radio: dict[str, Any]) -> str:
    """What a summary's `listening_joules` were spent on."""
    asleep = (radio.get("duty") or 1) < 1
    return "to check the channel and to sleep" if asleep else "with radios always on"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def lifetime(days: float) -> str:
    return f"{days / 365.25:,.1f} years" if days >= 365.25 else f"{days:.3g} days"


def _joules(joules: float) -> str:
    if joules < 0.9995:
        return f"{joules * 1000:.3g} mJ"
    return f"{joules:,.0f} J" if joules >= 100 else f"{joules:.3g} J"


def code(summary: dict[str, Any]) -> str:
    """Which version of a user's own protocol ran."""
    record = summary.get("code")
    if not (isinstance(record, dict) and record.get("sha256")):
        return ""
    return f"Code: {record.get('path') or 'a class in memory'}, sha256 {record['sha256']!s:.12}"


def changes(settings: Mapping[str, Any], reset: bool = False) -> str:
    """The fault settings that an event names."""
    named = [_setting(key, value) for key, value in settings.items() if key != "reset"]
    return printable(", ".join(["reset"] * bool(reset or settings.get("reset")) + named))


def _setting(key: str, value: Any) -> str:
    if not isinstance(value, int | float):
        return f"{key} {value}"
    if key == "clock_offset":
        return f"clock offset {'−' if value < 0 else '+'}{duration(abs(value))}"
    if key == "drift_ppm":
        return f"drift {value:g} ppm"
    return f"{key} {duration(value) if key in ('delay', 'jitter') else format(value, 'g')}"


def describe(event: StoredEvent | Event, ids: Sequence[str]) -> str:
    """Whom an event concerns and what it sets, to follow the name of its action."""
    names = [short(ids[node]) for node in event.nodes[:4]]
    if event.action == "reading":
        value = [*event.value] if isinstance(event.value, Iterable) else event.value
        return f"node {''.join(names)} now reads {_figure(value, 6)}"
    if event.action in ON_A_LINK:
        whom = (" → " if event.one_way else " ↔ ").join(names)
    else:
        more = len(event.nodes) - len(names)
        noun = "" if event.action == "node" else {0: "", 1: "node "}.get(len(names), "nodes ")
        whom = noun + ", ".join(names) + (f" and {more:,} more" if more else "")
    if not isinstance(event.value, dict):
        return whom
    # `faults` lists every setting. The others name only what they change, so a zero is news too.
    named = {key: each for key, each in event.value.items() if each or event.action != "faults"}
    return ": ".join(filter(None, (whom, changes(named, getattr(event, "reset", False)))))
