"""Assemble report.html: the verdict as HTML, and the rest as data for the packaged scripts."""

import base64
import json
import math
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hopnet.network.graph import Floats
from launcher.escaping import printable
from launcher.report import playback, wording
from launcher.report.layout import Layout
from launcher.report.series import ERROR_COLOURS, WITHIN_COLOUR, Series
from launcher.runs.capture import Timeline
from launcher.runs.folder import BATTERY_COSTS, COSTS, RADIO_COSTS
from launcher.runs.summary import warnings

_SCRIPTS = ("format", "chart", "playback", "network", "costs", "timeline", "page")
MAX_SCENARIO = 20_000  # characters


def render(series: Series) -> str:
    summary, scenario = series.run.summary, series.run.scenario
    alive = int(series.alive.sum())
    if len(scenario) > MAX_SCENARIO:
        scenario = scenario[:MAX_SCENARIO] + "\n# … the rest is in scenario.toml"
    texts = {
        "status": summary["status"],
        "headline": wording.headline(summary),
        "setting": wording.setting(summary),
        "verdict": wording.verdict(summary, alive, series.within),
        "cause": summary["cause"] or "",
        "warnings": "\n".join(f"Warning: {warning}." for warning in warnings(summary)),
        "code": wording.code(summary),
        "scenario": scenario,
    }
    tiles = "".join(
        "<div><dt>{}</dt><dd>{}</dd><dd>{}</dd></div>".format(*map(escape, figure))
        for figure in wording.key_figures(summary, alive)
    )
    data = json.dumps(_data(series), separators=(",", ":"), allow_nan=False)
    # One pass of substitution, so that nothing a user wrote is ever read as a placeholder.
    return Template(asset("report/page.html")).substitute(
        {key: _lines_as_html(text) for key, text in texts.items()},
        tiles=tiles,
        style=asset("report/page.css"),
        script="\n".join(asset(f"report/{name}.js") for name in _SCRIPTS),
        data=data.replace("<", "\\u003c"),  # with no "<", no name can close the element
    )


def asset(name: str) -> str:
    """A page, a style or a script, by its path in the package."""
    return (Path(__file__).parents[1] / name).read_text(encoding="utf-8")


def _lines_as_html(text: str) -> str:
    return escape("\n".join(map(printable, text.splitlines())))


def _packed(values: ArrayLike, kind: str = "f8") -> dict[str, str]:
    """A typed array for the browser: smaller than JSON, and it can hold NaN."""
    raw = np.asarray(values).astype(f"<{kind}").tobytes()
    return {"packed": kind, "base64": base64.b64encode(raw).decode()}


def _finite(number: float) -> float:
    return number if math.isfinite(number) else 0.0


def _column(estimates: Floats, means: Floats) -> dict[str, Any]:
    """Single precision is enough once each frame is measured from its own centre and spread."""
    usable = np.isfinite(estimates)
    centres = np.array(
        [np.median(row[ok]) if ok.any() else 0 for row, ok in zip(estimates, usable, strict=True)]
    )
    offsets = estimates - centres[:, None]
    spreads = np.where(usable, abs(offsets), 0).max(axis=1)
    return {
        "centres": _packed(centres),
        "spreads": _packed(spreads),
        "offsets": _packed(offsets / np.where(spreads > 0, spreads, 1)[:, None], "f4"),
        "lows": _packed(np.fmin.reduce(estimates, axis=1)),
        "highs": _packed(np.fmax.reduce(estimates, axis=1)),
        "means": [_packed(part) for part in means.T],
    }


def network_data(layout: Layout) -> dict[str, Any]:
    """What network.js draws, but for the errors."""
    ids = layout.graph.ids
    found: dict[str, Any] = {
        "names": [wording.short(name, 200) for name in ids],
        "x": _packed(layout.positions[:, 0], "f4"),
        "y": _packed(layout.positions[:, 1], "f4"),
        "ownPositions": layout.own_positions,
        "links": _packed(layout.links, "u2" if len(ids) <= 2**16 else "u4"),
        "linkCount": len(layout.graph.links),
        "colours": {"within": WITHIN_COLOUR, "errors": ERROR_COLOURS},
        "topLevel": playback.LEVELS,
    }
    if tracks := layout.tracks:
        found["tracks"] = {
            "starts": _packed(tracks.starts, "u4"),
            "times": _packed(tracks.times),
            "x": _packed(tracks.points[:, 0], "f4"),
            "y": _packed(tracks.points[:, 1], "f4"),
        }
    if changes := layout.link_changes:
        found["linkChanges"] = {
            "times": _packed(changes.times),
            "links": _packed(changes.links, "u2"),
            "levels": _packed(changes.levels, "u1"),
        }
    return found


def _timeline(timeline: Timeline, total: int) -> dict[str, Any]:
    return {
        "total": total,
        "seconds": _packed(timeline.seconds),
        "senders": _packed(timeline.senders, "u4"),
        "sizes": _packed(timeline.sizes, "u2"),
        "comments": timeline.comments.tobytes().decode(errors="replace"),
        "copyDatagrams": _packed(timeline.copy_datagrams, "u2"),
        "copyReceivers": _packed(timeline.copy_receivers, "u4"),
        "copySeconds": _packed(timeline.copy_seconds),
        "copyFates": _packed(timeline.copy_fates, "u1"),
    }


def _data(series: Series) -> dict[str, Any]:
    run = series.run
    ids = run.graph.ids
    with np.errstate(all="ignore"):
        log_errors = np.log10(series.errors)
        columns = [
            _column(series.estimates[:, :, column], series.means(column))
            for column in range(series.estimates.shape[2])
        ]
    return {
        **network_data(series.layout),
        "tolerance": series.tolerance,
        "worstError": series.worst_error,
        "chasing": series.chasing,
        "timeScale": series.time_scale,
        "frames": {"seconds": _packed(series.seconds), "sent": _packed(series.sent)},
        "logErrors": _packed(log_errors, "f4"),
        "columns": columns,
        "columnCount": series.columns,
        "lines": series.lines.tolist(),
        "trace": {
            "seconds": _packed(series.trace_seconds),
            "sent": _packed(series.trace_sent),
            "errors": _packed(series.trace_errors),
        },
        "events": [
            {
                "seconds": _finite(event.seconds),
                "sent": _finite(sent),
                "action": printable(event.action),
                "detail": wording.describe(event, ids),
                "nodes": event.nodes,
                "oneWay": event.one_way,
            }
            for event, sent in zip(run.events, series.event_sent, strict=True)
        ],
        "nodes": {
            key: _packed(run.nodes[key])
            for key in ("alive", "degree", "error", *COSTS, *RADIO_COSTS, *BATTERY_COSTS)
            if key in run.nodes
        },
        "timeline": run.timeline and _timeline(run.timeline, run.summary["datagrams"]),
    }
