"""What a run looks like in the terminal: a live panel, or plain lines anywhere else."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from hopnet.experiment import Experiment
from hopnet.experiment.judge import Judge, Progress
from hopnet.experiment.outcome import Sample
from hopnet.network.faults import SETTINGS, Event
from launcher.escaping import printable
from launcher.report.wording import changes, idle_use, lifetime, percent
from launcher.runs.recording import first_links
from launcher.runs.summary import warnings

_WORST_SHOWN = 5
_EVENTS_SHOWN = 40  # one by one; later ones are counted
_COLOURS = {"converged": "green", "not-converged": "yellow", "interrupted": "yellow"}


def heading(engine: str, experiment: Experiment) -> str:
    where = f"live in {experiment.processes} processes" if engine == "live" else engine
    if experiment.radio:
        radios = "radios that sleep" if experiment.radio.sleep else "radios"
        where += f" with {experiment.radio.kind} {radios}"
    links = f"{len(first_links(experiment)):,} links"
    if experiment.recording and experiment.recording.links:
        links += " at first"
    network = f"{experiment.graph.size:,} nodes and {links}"
    return f"{experiment.protocol} on {network}, {where}, seed {experiment.seed}"


def _number(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_number, value[:4]))}{', …' if len(value) > 4 else ''}]"
    return "not a number" if value is None else f"{value:.12g}"


def _line(sample: Sample) -> str:
    return (
        f"{sample.seconds:8.2f} s   error {sample.max_error:8.2e}   V {sample.potential:8.2e}   "
        f"{sample.transmissions:,} transmissions"
    )


def _describe(event: Event, ids: list[str]) -> str:
    names = [printable(ids[node]) for node in event.nodes]
    shown = ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
    if event.action in SETTINGS:
        shown = ": ".join(filter(None, (shown, changes(event.value, event.reset))))
    return f"{event.at:8.2f} s   {event.action} {shown}".rstrip()


def _dropped(dropped: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {cause}" for cause, count in dropped.items())


def _settled(judge: Judge) -> str:
    """Nothing until a node settles, since under many protocols none ever does."""
    calm = int(judge.calm[judge.alive].sum())
    return f", {calm:,} settled" if calm else ""


def _panel(judge: Judge, sample: Sample, worst_so_far: float) -> RenderableType:
    tolerance, errors = judge.experiment.tolerance, judge.errors()
    span = math.log(max(worst_so_far, 2 * tolerance) / tolerance)
    left = math.log(min(max(sample.max_error, tolerance), 1e300) / tolerance)
    within = int((errors[judge.alive] <= tolerance).sum())
    airtime = f" in {judge.radio.airtime.sum():,.2f} s of airtime" if judge.radio else ""
    table = Table(box=None, header_style="dim", padding=(0, 0, 0, 3))
    table.add_column("furthest nodes", overflow="ellipsis", no_wrap=True, max_width=24)
    for title in ("estimate", "error", "sent"):
        table.add_column(title, justify="right")
    for node in np.argsort(-errors)[:_WORST_SHOWN].tolist():
        if judge.alive[node]:
            table.add_row(
                Text(printable(judge.experiment.graph.ids[node])),
                Text(_number(judge.estimates[node].tolist())),
                f"{errors[node]:.2e}",
                f"{judge.transmissions[node]:,}",
            )
    return Group(
        Text(_line(sample), "bold"),
        Padding(ProgressBar(span, max(0.0, span - left), width=60), (0, 3)),
        Text(f"   {within:,} of {judge.alive.sum():,} nodes within {tolerance:g}{_settled(judge)}"),
        Text(f"   {sample.datagrams:,} datagrams{airtime}; dropped {_dropped(judge.dropped)}"),
        table,
    )


@contextmanager
def watching(console: Console) -> Iterator[Progress]:
    """Yield the function that an engine calls with each new sample."""
    fancy = console.is_terminal and not console.is_dumb_terminal
    live = Live(Text("starting", "dim"), console=console, auto_refresh=False, transient=True)
    began = shown = monotonic()
    events, worst, uncounted = 0, 0.0, _EVENTS_SHOWN

    def show(judge: Judge, sample: Sample) -> None:
        nonlocal shown, events, worst, uncounted
        worst = max(worst, min(sample.max_error, 1e300))
        for event in judge.events[events:_EVENTS_SHOWN]:
            console.print(_describe(event, judge.experiment.graph.ids), style="cyan")
        events, now = len(judge.events), monotonic()
        # Plain lines thin out, so that a long run's log stays short.
        if now - shown >= (0.125 if fancy else max(1.0, (now - began) / 20)):
            shown = now
            if events >= 2 * uncounted:
                console.print(f"{sample.seconds:8.2f} s   {events:,} events so far", style="cyan")
                uncounted = events
            if fancy:
                live.update(_panel(judge, sample, worst), refresh=True)
            else:
                console.print(_line(sample) + _settled(judge))

    if fancy:
        live.start(refresh=True)
    try:
        yield show
    finally:
        live.stop()


def _optional_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if settled := summary.get("settled"):
        cost = f"{settled['datagrams']:,} datagrams ({settled['bytes']:,} bytes)"
        yield "settled", f"from {settled['seconds']:.2f} s, after {cost}"
    if tracking := summary.get("tracking"):
        median, p95 = (_error(tracking[key]) for key in ("median_error", "p95_error"))
        yield "tracking", f"all within tolerance {tracking['within']:.1%} of the time"
        yield "worst node", f"median error {median}, 95th percentile {p95}"
    if radio := summary.get("radio"):
        frames = f"{radio['frames']:,} frames; {radio['busy']:,} more given up as busy"
        yield "airtime", f"{radio['airtime']:,.3f} s in {frames}"
        worst = f"{radio['worst_node_joules']:.4g} J at the worst node"
        yield "energy", f"{radio['joules']:,.4g} J to send and receive, {worst}"
        yield "listening", f"{radio['listening_joules']:,.5g} J more, {idle_use(radio)}"
        if radio.get("duty"):
            duty, worst = percent(radio["duty"]), percent(radio["worst_duty"])
            yield "radio on", f"{duty} of the time, {worst} at the worst node"
        if days := radio.get("battery_days"):
            yield "battery", f"the first is empty after {lifetime(days)}; only the radio is counted"
    if (code := summary.get("code")) and code["sha256"]:
        place = printable(code["path"] or "a class in memory")
        yield "code", f"{place} (sha256 {code['sha256'][:12]})"
    if capture := summary.get("capture"):
        yield "capture", f"{capture['datagrams']:,} datagrams in capture.pcapng"


def _error(error: float | None) -> str:
    return f"{math.inf if error is None else error:.3g}"


def show_warnings(summary: dict[str, Any], console: Console) -> None:
    for warning in warnings(summary):
        console.print(Text(f"warning: {warning}", "yellow"))


def show_summary(summary: dict[str, Any], console: Console) -> None:
    status, mean, error = summary["status"], summary["true_mean"], summary["max_error"]
    timed = summary["engine"] != "ideal"
    verdict = Text(status, f"bold {_COLOURS.get(status, 'red')}")
    if timed:
        # With stop.after the time is the run's length, and not what the nodes needed.
        needed = status == "converged" and not summary.get("tracking")
        verdict.append(f" {'in' if needed else 'after'} {summary['seconds']:.2f} s")
    if summary.get("nothing_averaged"):
        verdict = Text(f"{verdict}, but nothing was averaged", "bold yellow")
    console.print(verdict)
    rows = {
        "because": summary["cause"] if status == "not-converged" else None,
        "mean": "one for each part of the split network" if mean is None else _number(mean),
        "largest error": f"{_error(error)} (tolerance {summary['tolerance']:g})",
        "transmissions": f"{summary['transmissions']:,} real numbers",
        "datagrams": timed and f"{summary['datagrams']:,} ({summary['bytes']:,} bytes)",
        "dropped": timed and _dropped(summary["dropped"]),
        **dict(_optional_rows(summary)),
    }
    for label, text in rows.items():
        if text:
            console.print(Text.assemble((f"  {label:<15}", "dim"), text))
    show_warnings(summary, console)
