"""`hopnet bounds`: what the paper's theorems guarantee on a scenario's network."""

import math
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.table import Table

from hopnet.network.faults import Faults
from hopnet.protocols.turns.timing import SHAPES

if TYPE_CHECKING:
    from launcher.scenario.prepare import Prepared

FORMAT = 1
_PAPER_CONTROLLER = {"phi": "inverse", "pace": 1.0, "scale": 1.0}


def bounds(prepared: "Prepared") -> dict[str, Any]:
    """The object that `--json` prints. docs/paper.md describes its fields."""
    from hopnet.ideal import theory

    experiment = prepared.experiment
    graph, tolerance = experiment.graph, experiment.tolerance
    rates = theory.rates(graph)
    gamma = rates.gamma
    potential = theory.initial_potential(graph, experiment.readings)
    link_factor, estimate_factor = theory.error_factors(graph)
    estimate_error = math.sqrt(estimate_factor * potential)
    iterations = theory.iterations(gamma, estimate_error, tolerance)
    columns = experiment.columns or 1
    gamma_icha, gamma_pa = theory.gamma_icha(gamma), theory.gamma_pa(graph)

    settings = experiment.settings if experiment.protocol in ("cha", "cha-literal") else {}
    controller = {key: settings.get(key, paper) for key, paper in _PAPER_CONTROLLER.items()}
    # Theorem 4 rests on t(k) ≤ Φ(V(k − 1)/γ), and V ≤ tolerance²/factor is enough. So the
    # iteration that takes V that low comes no later than this.
    span = controller["scale"] / tolerance
    seconds = controller["pace"] * SHAPES[controller["phi"]](gamma * estimate_factor * span * span)

    notes = []
    if not rates.diameter_exact:
        notes.append("the diameter is an upper bound, for which every γ still holds")
    if gamma_pa is None:
        notes.append(f"γ_PA is computed for up to {theory.MAX_PAIRWISE_NODES:,} nodes")
    if experiment.events or experiment.faults != Faults():
        notes.append("the theorems assume no faults or events, so this scenario's are left out")
    return {
        "format": FORMAT,
        "nodes": graph.size,
        "links": len(graph.links),
        "families": list(rates.families),
        "alpha": rates.alpha,
        "beta": rates.beta,
        "diameter": rates.diameter,
        "diameter_exact": rates.diameter_exact,
        "gamma": gamma,
        "gamma_general": rates.general,
        "closed_forms": rates.closed_forms,
        "potential": potential,
        "link_error": math.sqrt(link_factor * potential),
        "estimate_error": estimate_error,
        "tolerance": tolerance,
        "iterations": iterations,
        "transmissions": graph.size * (1 + columns) + iterations * columns,
        "controller": controller,
        "seconds": (seconds if math.isfinite(seconds) else None) if iterations else 0.0,
        "gamma_icha": gamma_icha,
        "gamma_pa": gamma_pa,
        "gamma_ratio": gamma_icha / gamma_pa if gamma_pa else None,
        "notes": notes,
    }


def _number(value: float | None) -> str:
    if value is None:
        return "n/a"
    return f"{value:,.0f}" if 1e5 <= value < 1e12 else f"{value:,.6g}"


def show(result: dict[str, Any], console: Console) -> None:
    text = {
        key: _number(item) for key, item in result.items() if isinstance(item, int | float | None)
    }
    controller = result["controller"]
    decay = "× (1 − 1/γ)^(k/2)"
    sections = {
        "Theorem 2": [
            ("α", text["alpha"]),
            ("β", text["beta"]),
            ("diameter D", ("" if result["diameter_exact"] else "≤ ") + text["diameter"]),
            ("γ for any graph", text["gamma_general"]),
        ],
        "Closed forms": [
            (f"γ by {key}", _number(form)) for key, form in result["closed_forms"].items()
        ],
        "After k iterations": [
            ("the tightest γ", text["gamma"]),
            ("V", f"≤ {text['potential']} × (1 − 1/γ)^k"),
            ("‖x − x*‖ over links", f"≤ {text['link_error']} {decay}"),
            ("‖x̂ − x*‖ over nodes", f"≤ {text['estimate_error']} {decay}"),
        ],
        f"To reach {text['tolerance']}": [
            ("iterations", f"≤ {text['iterations']}"),
            ("transmissions", f"≤ {text['transmissions']}"),
            ("seconds (Theorem 4)", f"≤ {text['seconds']}"),
            ("with ε = 0 and Φ", "{phi}, pace {pace:.3g} s, scale {scale:g}".format(**controller)),
        ],
        "Against PA": [
            ("γ_ICHA", text["gamma_icha"]),
            ("γ_PA", text["gamma_pa"]),
            ("γ_ICHA / γ_PA", text["gamma_ratio"]),
        ],
    }
    family = ", ".join(result["families"]) or "no family with a closed form"
    console.print(
        f"{result['nodes']:,} nodes, {result['links']:,} links: {family}", highlight=False
    )
    table = Table(show_header=False)
    table.add_column(style="bold")
    for title, rows in sections.items():
        for place, row in enumerate(rows):
            table.add_row("" if place else title, *row, end_section=place == len(rows) - 1)
    console.print(table)
    for note in result["notes"]:
        console.print(f"Note: {note}.", highlight=False)
