"""A sweep's means as pictures: one key along x, one as lines, and a panel for the rest."""

import math
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hopnet.errors import InputError
from hopnet.parameters import seconds
from launcher.escaping import printable
from launcher.sweep.plan import Plan, label

Rows: TypeAlias = list[dict[str, Any]]

_PANELS_A_PAGE = 12
_MAX_PAGES = 10
_MARKERS = "osD^v<>"


def _text(value: object) -> str:
    text = printable(label(value))
    return text if len(text) <= 40 else f"{text[:19]}…{text[-20:]}"


def _numbers(values: list[Any]) -> list[float] | None:
    """Where numbers and durations lie on an axis."""
    try:
        return [seconds(value) for value in values]
    except InputError:
        return None


def _grouped(rows: Rows, keys: list[str]) -> list[tuple[str, Rows]]:
    groups: dict[tuple[str, ...], Rows] = defaultdict(list)
    for row in rows:
        groups[tuple(label(row[key]) for key in keys)].append(row)
    return [
        (", ".join(f"{key} = {_text(group[0][key])}" for key in keys), group)
        for group in groups.values()
    ]


def draw(plan: Plan, rows: Rows, folder: Path) -> list[str]:
    """Write the plots, and return their names."""
    varied = [key for key, values in plan.axes.items() if len(values) > 1] or list(plan.axes)
    across = next(
        (key for key in varied if _numbers(plan.axes[key])), varied[0] if varied else "runs"
    )
    others = sorted(
        (key for key in varied if key != across), key=lambda key: key != "protocol.name"
    )
    panels = _grouped(rows, others[1:])[: _PANELS_A_PAGE * _MAX_PAGES]
    # The ideal engine has no clock that compares across protocols.
    timed = any(scenario.engine != "ideal" for scenario in plan.scenarios)
    measures = ["transmissions", *["seconds"] * timed]
    measures += [
        measure for measure in ("airtime", "joules", "battery_days") if measure in plan.extras
    ]
    names = []
    with (
        matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file's name may be in any script
        for measure in measures:
            for page, first in enumerate(range(0, len(panels), _PANELS_A_PAGE), 1):
                figure = _page(panels[first : first + _PANELS_A_PAGE], across, others[:1], measure)
                names.append(f"{measure}.png" if page == 1 else f"{measure}-{page}.png")
                figure.savefig(folder / names[-1], dpi=110)
    return names


def _page(panels: list[tuple[str, Rows]], across: str, lines: list[str], measure: str) -> Figure:
    width = 2 if len(panels) == 4 else min(3, len(panels))
    height = math.ceil(len(panels) / width)
    figure = Figure(figsize=(3 + 3.6 * width, 0.8 + 3 * height), layout="constrained")
    for place, (title, rows) in enumerate(panels, 1):
        axes = figure.add_subplot(
            height, width, place, sharey=figure.axes[0] if place > 1 else None
        )
        axes.set_title(title, fontsize="medium")
        axes.set_ylabel(measure if (place - 1) % width == 0 else "")
        _panel(axes, rows, across, lines, measure)
    means = [row[f"mean_{measure}"] or 0 for _, rows in panels for row in rows]
    if min(means) > 0 and max(means) > 20 * min(means):
        figure.axes[0].set_yscale("log")
    else:
        figure.axes[0].set_ylim(bottom=0)
    for axes in figure.axes:
        for axis, scale in ((axes.xaxis, axes.get_xscale()), (axes.yaxis, axes.get_yscale())):
            if scale == "log":  # the usual labels are mathematical text, which is switched off
                axis.set_major_formatter("{x:,.10g}")
                axis.set_minor_formatter("")
    if lines:
        handles, names = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, names, loc="outside right center", title=lines[0], frameon=False)
    figure.suptitle("Means with 95% intervals; hollow where a run did not converge", size="medium")
    return figure


def _panel(axes: Axes, rows: Rows, across: str, lines: list[str], measure: str) -> None:
    for number, (_, series) in enumerate(_grouped(rows, lines)):
        values = [row[across] for row in series]
        numbers = _numbers(values)
        places = numbers or [float(place) for place in range(len(values))]
        points = sorted(zip(places, series, strict=True), key=lambda point: point[0])
        points = [(x, row) for x, row in points if row[f"mean_{measure}"] is not None]
        style: dict[str, Any] = {"color": f"C{number}", "marker": _MARKERS[number % len(_MARKERS)]}
        axes.errorbar(
            [x for x, _ in points],
            [row[f"mean_{measure}"] for _, row in points],
            [row[f"ci95_{measure}"] or 0 for _, row in points],
            linestyle="-" if numbers else "",
            capsize=3,
            label=_text(series[0][lines[0]]) if lines else None,
            **style,
        )
        for x, row in points:
            if row["converged"] < row["runs"]:
                axes.plot(x, row[f"mean_{measure}"], markerfacecolor="white", zorder=3, **style)
    if not numbers:
        axes.set_xticks(places, map(_text, values), rotation=20, ha="right")
    elif min(numbers) > 0 and max(numbers) > 50 * min(numbers):
        axes.set_xscale("log")
    in_seconds = numbers and any(isinstance(value, str) for value in values)
    axes.set_xlabel(f"{across} (s)" if in_seconds else across)
    axes.grid(alpha=0.3)
