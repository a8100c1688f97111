"""The paper's four figures."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hopnet.experiment import Experiment
from hopnet.experiment.outcome import Outcome

# Name -> colour and marker. The colours stay apart for colour-blind readers.
ALGORITHMS = {
    "pa": ("#e69f00", "s"),
    "cp": ("#cc79a7", "x"),
    "a2": ("#56b4e9", "+"),
    "drg": ("#009e73", "^"),
    "rha": ("#d55e00", "v"),
    "cha": ("#0072b2", "o"),
}
_SENT = "real numbers sent"


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=90)


def gamma_ratio(gammas: Mapping[str, list[dict[str, Any]]]) -> Figure:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.add_subplot(xlabel="nodes N", ylabel=r"$\gamma_{ICHA}\,/\,\gamma_{PA}$")
    for (kind, found), marker in zip(gammas.items(), "os^", strict=False):
        sizes, ratios = ([item[key] for item in found] for key in ("nodes", "gamma_ratio"))
        axes.plot(sizes, ratios, marker=marker, markersize=4, fillstyle="none", label=kind)
    axes.set_title("Below 1, ICHA's bound beats PA's expected rate")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def network(experiment: Experiment) -> Figure:
    graph = experiment.graph
    assert graph.positions is not None
    figure = Figure(figsize=(5.4, 4.8), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    axes.add_collection(LineCollection(list(graph.positions[graph.links]), lw=0.4, color="0.7"))
    x, y = graph.positions.T
    figure.colorbar(axes.scatter(x, y, 30, experiment.readings, zorder=2), label="reading")
    axes.set_title(f"{graph.size} nodes, {len(graph.links):,} links")
    return figure


def estimates(experiment: Experiment, outcomes: Mapping[str, Outcome]) -> Figure:
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, (name, (colour, _)) in zip(panels.flat, ALGORITHMS.items(), strict=True):
        outcome = outcomes[name]
        sent = [frame.transmissions for frame in outcome.frames]
        axes.plot(sent, np.array([frame.estimates for frame in outcome.frames]), colour, lw=0.4)
        axes.axhline(outcome.targets[0], color="black", lw=0.8, linestyle="--")
        if outcome.status == "converged":
            axes.axvline(outcome.transmissions, color="black", lw=0.8, linestyle=":")
        verdict = "converged at" if outcome.status == "converged" else "not converged at"
        axes.set_title(f"{name.upper()}: {verdict} {outcome.transmissions:,}", size="medium")
        axes.set_xlim(0, experiment.budget)
    figure.supxlabel(_SENT, size="medium")
    figure.supylabel("each node's estimate (dashed: the true mean)", size="medium")
    return figure


def efficiency(rows: list[dict[str, Any]]) -> Figure:
    degrees = sorted({row["topology.degree"] for row in rows})
    sizes = np.unique([row["topology.nodes"] for row in rows])
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    for place, degree in enumerate(degrees, 1):
        first = figure.axes[0] if place > 1 else None
        axes = figure.add_subplot(math.ceil(len(degrees) / 3), 3, place, sharey=first, yscale="log")
        axes.plot(sizes, sizes**2, "k--", lw=1, label="flooding")
        for name, (colour, marker) in ALGORITHMS.items():
            line = [r for r in rows if (r["topology.degree"], r["protocol.name"]) == (degree, name)]
            axes.errorbar(
                [row["topology.nodes"] for row in line],
                [row["mean_transmissions"] for row in line],
                [row["ci95_transmissions"] or 0 for row in line],
                color=colour,
                marker=marker,
                markersize=5,
                lw=1.2,
                label=name.upper(),
            )
        axes.set_title(f"mean degree {degree}", size="medium")
        axes.grid(alpha=0.3)
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside upper center", ncols=len(names), frameon=False)
    figure.supxlabel("nodes N", size="medium")
    figure.supylabel(f"{_SENT} to converge, capped at 3N²", size="medium")
    return figure
