"""The report's pictures as image files, for a paper or a slide."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hopnet.network.graph import Floats
from launcher.escaping import printable
from launcher.report import wording
from launcher.report.series import ERROR_COLOURS, WITHIN_COLOUR, Series
from launcher.runs.folder import replacing

_BLUE, _PALE, _BAND, _INK, _EVENT = "#2a5fa5", "#8fb0d9", "#e4edf7", "#1c2530", "#7a4fb5"
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "savefig.dpi": 160,
    "svg.fonttype": "none",
}
MAX_NAMES = 50
MAX_EVENT_LABELS = 12
MAX_EVENT_LINES = 60
MAX_VECTOR_LINKS = 5000  # more would make an SVG that viewers cannot open in good time


def save_figures(series: Series, kind: str) -> list[Path]:
    drawings: dict[str, Callable[[Series], Figure]]
    drawings = {"network": _network, "error": _error, "estimates": _estimates, "cost": _cost}
    if series.run.summary.get("radio"):
        drawings["energy"] = lambda series: _cost(series, "joules", "joules to send and receive")
    paths = []
    # Starting from the default keeps a user's matplotlibrc from sending names through TeX.
    with style.context(["default", _STYLE]), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for name, draw in drawings.items():
            figure = draw(series)
            figure.suptitle(wording.setting(series.run.summary), parse_math=False)
            paths.append(series.run.folder / f"{name}.{kind}")
            with replacing(paths[-1]) as partial:
                figure.savefig(partial, format=kind)
    return paths


def _drawable(values: Floats) -> Floats:
    """A run that diverged reaches values whose axis would overflow; they are left as gaps."""
    return np.where(abs(values) < 1e150, values, np.nan)


def _panels(figure: Figure, series: Series, label: str) -> Iterator[tuple[Axes, Floats, Floats]]:
    """One panel for time, if there is any, and one for transmissions: (axes, frame x, trace x)."""
    events = series.run.events
    kinds = [("transmissions", series.sent, series.trace_sent, series.event_sent)]
    if series.time_scale:
        kinds.insert(
            0, ("seconds", series.seconds, series.trace_seconds, [e.seconds for e in events])
        )
    panels = figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0]
    panels[0].set_ylabel(label)
    for axes, (title, frames, trace, marks) in zip(panels, kinds, strict=True):
        axes.set_xlabel(title)
        axes.grid(axis="y", color="#e3e7eb")
        if title == "seconds" and series.time_scale == "log":
            axes.set_xscale("log", nonpositive="mask")
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5))
        # Hundreds of lines would only hide the curves.
        shown = list(zip(events, marks, strict=True))[:: 1 + len(events) // MAX_EVENT_LINES]
        for event, at in shown:
            axes.axvline(at, color=_EVENT, linestyle=":", linewidth=0.8)
            if len(events) <= MAX_EVENT_LABELS:
                axes.annotate(
                    printable(event.action),
                    (at, 1),
                    (2, 0),
                    xycoords=axes.get_xaxis_transform(),
                    textcoords="offset points",
                    rotation=90,
                    va="top",
                    color=_EVENT,
                    fontsize=8,
                    parse_math=False,
                )
        yield axes, frames, trace
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _error(series: Series) -> Figure:
    figure = Figure(figsize=(9, 3.8))
    traced = len(series.trace_errors) > 0
    largest = series.trace_errors if traced else np.fmax.reduce(series.errors, axis=1)
    largest = np.maximum(_drawable(largest), series.tolerance * 1e-4)
    for axes, frames, trace in _panels(figure, series, "error"):
        marker = "o" if len(largest) == 1 else ""
        xs = trace if traced else frames
        axes.step(xs, largest, marker, where="post", color=_BLUE, label="largest")
        axes.axhline(series.tolerance, color=WITHIN_COLOUR, linestyle="--", label="tolerance")
        axes.set_yscale("log")
        axes.set_ylim(
            np.fmin.reduce(largest, initial=series.tolerance) / 2,
            np.fmax.reduce(largest, initial=series.tolerance) * 2,
        )
    return figure


def _estimates(series: Series) -> Figure:
    figure = Figure(figsize=(9, 3.8))
    values, means = _drawable(series.estimates[:, :, 0]), series.means(0)
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    label = "estimate" if series.columns == 1 else f"estimate, column 1 of {series.columns}"
    marker = "." if len(values) == 1 else ""
    for axes, frames, _ in _panels(figure, series, label):
        axes.fill_between(frames, low, high, step="post", color=_BAND, label="range")
        lines = axes.step(
            frames, values[:, series.lines], marker, where="post", color=_BLUE, alpha=0.35, lw=0.7
        )
        size = series.run.graph.size
        lines[0].set_label("each node" if len(lines) == size else f"{len(lines)} of {size:,} nodes")
        axes.step(frames, means, "--", where="post", color=_INK, linewidth=1.2)[0].set_label(
            "true mean"
        )
    return figure


def _network(series: Series) -> Figure:
    figure = Figure(figsize=(7, 6))
    axes = figure.subplots()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    axes.add_collection(
        LineCollection(
            list(series.layout.positions[series.layout.final_links]),
            color="#66788a",
            linewidth=0.5,
            alpha=float(np.clip(12 / np.sqrt(len(series.layout.links) + 1), 0.08, 0.6)),
            rasterized=len(series.layout.links) > MAX_VECTOR_LINKS,
            zorder=0,
        )
    )
    errors, ids = series.errors[-1], series.run.graph.ids
    known = ~np.isnan(errors)
    area = float(np.clip(9000 / len(ids), 4, 70))
    top = max(min(series.worst_error, 1e150), 10 * series.tolerance)
    dots = axes.scatter(
        series.layout.positions[known, 0],
        series.layout.positions[known, 1],
        area,
        errors[known].clip(series.tolerance / 2, top),
        cmap=LinearSegmentedColormap.from_list("error", ERROR_COLOURS).with_extremes(
            under=WITHIN_COLOUR
        ),
        norm=LogNorm(series.tolerance, top),
        linewidths=0,
    )
    axes.scatter(
        series.layout.positions[~known, 0],
        series.layout.positions[~known, 1],
        area,
        _INK,
        marker="x",
    )
    label = f"final error (below the scale: within {series.tolerance:g})"
    figure.colorbar(dots, extend="min", shrink=0.7, label=label)
    if len(ids) <= MAX_NAMES:
        for name, (x, y) in zip(ids, series.layout.positions, strict=True):
            axes.annotate(
                wording.short(name, 18),
                (x, y),
                (0, 6),
                textcoords="offset points",
                ha="center",
                fontsize=7,
                parse_math=False,
            )
    return figure


def _cost(series: Series, key: str = "transmissions", label: str = "transmissions") -> Figure:
    figure = Figure(figsize=(9, 3.8))
    axes = figure.subplots()
    sent = series.run.nodes[key]
    ranked = np.argsort(-sent, kind="stable")
    if len(sent) <= MAX_NAMES:
        axes.bar(range(len(sent)), sent[ranked], color=_PALE)
        names = [wording.short(series.run.graph.ids[node], 18) for node in ranked]
        axes.set_xticks(range(len(sent)), names, rotation=90, parse_math=False)
    else:
        axes.stairs(sent[ranked], fill=True, color=_PALE)
    axes.axhline(sent.mean(), color=_INK, linestyle="--", linewidth=1, label="mean")
    axes.set(xlabel="nodes, busiest first", ylabel=f"{label} in the whole run")
    axes.legend(loc="upper right")
    return figure
