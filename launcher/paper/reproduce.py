"""`python -m launcher.paper`: the paper's four figures, and its claims beside our numbers."""

from pathlib import Path
from typing import Any

from rich.console import Console

from hopnet import ideal
from launcher.paper import claims, figures
from launcher.paper.bounds import bounds
from launcher.scenario import catalogue
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import load
from launcher.sweep import run_sweep
from launcher.sweep.plan import read_plan

CONFIGS = catalogue.FOLDER / "paper"


def reproduce(out: Path, console: Console, configs: Path = CONFIGS) -> list[claims.Claim]:
    """Write the figures, claims.md and the sweep's folder into `out`."""
    efficiency = run_sweep(configs / "efficiency.toml", out / "efficiency", None, console)["rows"]

    gammas: dict[str, list[dict[str, Any]]] = {}
    for scenario in read_plan(configs / "gamma.toml").scenarios:
        gammas.setdefault(str(scenario.topology.kind), []).append(bounds(prepare(scenario)))

    prepared = {
        name: prepare(load(configs / "network.toml", [f"protocol.name={name}"]))
        for name in (*figures.ALGORITHMS, "icha")
    }
    outcomes = {name: ideal.run(item.experiment) for name, item in prepared.items()}
    if any(outcome.status == "interrupted" for outcome in outcomes.values()):
        raise KeyboardInterrupt
    network = prepared["cha"].experiment

    figures.save(figures.gamma_ratio(gammas), out / "paper-1-gamma.png")
    figures.save(figures.network(network), out / "paper-2-network.png")
    figures.save(figures.estimates(network, outcomes), out / "paper-3-estimates.png")
    figures.save(figures.efficiency(efficiency), out / "paper-4-efficiency.png")
    found = [
        *claims.on_bounds(gammas),
        *claims.on_one_network(outcomes, bounds(prepared["cha"]), efficiency),
        *claims.on_efficiency(efficiency),
    ]
    (out / "claims.md").write_text(claims.markdown(found), encoding="utf-8")
    return found
