"""The paper's quantitative claims, each with the measurement that decides it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from hopnet.experiment.outcome import Outcome

HEADINGS = ("The paper", "Measured", "Holds")
# A figure that the paper gives as rough, or reads off a plot, holds if ours is this near it.
_ABOUT = 0.2


class Claim(NamedTuple):
    paper: str
    measured: str
    holds: bool

    def cells(self) -> tuple[str, str, str]:
        return self.paper, self.measured, "yes" if self.holds else "no"


def markdown(claims: Iterable[Claim]) -> str:
    rows = [HEADINGS, ("---",) * len(HEADINGS), *(claim.cells() for claim in claims)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _about(measured: float, stated: float) -> bool:
    return abs(measured / stated - 1) <= _ABOUT


def on_bounds(gammas: Mapping[str, list[dict[str, Any]]]) -> Iterator[Claim]:
    for kind, stated in (("path", 0.18), ("cycle", 0.18), ("complete", 0.25)):
        gains = [1 - found["gamma_ratio"] for found in gammas[kind] if found["nodes"] > 50]
        yield Claim(
            f"Past N = 50, γ_ICHA is {stated:.0%} below γ_PA on {kind} graphs",
            f"{min(gains):.1%} to {max(gains):.1%}",
            all(_about(gain, stated) for gain in gains),
        )
    for kind, general, specific, times in (("path", "G1", "S1", 6), ("cycle", "G2", "S2", 15)):
        largest = gammas[kind][-1]
        ratio = largest["closed_forms"][general] / largest["closed_forms"][specific]
        yield Claim(
            f"On a {kind}, {specific} is {times} times tighter than {general}",
            f"{ratio:.1f} times at N = {largest['nodes']}",
            _about(ratio, times),
        )


def on_one_network(
    outcomes: Mapping[str, Outcome], bounds: Mapping[str, Any], rows: list[dict[str, Any]]
) -> Iterator[Claim]:
    """The paper does not list its network, so its counts are held against the mean of many."""
    alike = {
        row["protocol.name"]: row
        for row in rows
        if (row["topology.nodes"], row["topology.degree"]) == (100, 20)
    }
    sent = {name: outcome.transmissions for name, outcome in outcomes.items()}
    done = {name: outcome.status == "converged" for name, outcome in outcomes.items()}
    text = {name: f"{'' if done[name] else 'over '}{sent[name]:,}" for name in outcomes}
    for name, stated in (("pa", 7000), ("a2", 7000), ("drg", 2100), ("cha", 1300)):
        mean, runs = alike[name]["mean_transmissions"], alike[name]["runs"]
        yield Claim(
            f"On a network of (100, 20), {name.upper()} needs about {stated:,} transmissions",
            f"{mean:,.0f} over {runs} networks; {text[name]} on Figure 2's",
            _about(mean, stated),
        )
    spread = float(np.ptp(outcomes["cp"].estimates))
    yield Claim(
        "There CP has not converged after 10,000, though its nodes agree",
        f"error {outcomes['cp'].max_error:.4f}; estimates lie within {spread:.4f} of each other",
        not done["cp"] and spread <= 2 * bounds["tolerance"],
    )
    yield Claim(
        "There RHA beats PA, CP and A2, but not DRG",
        text["rha"],
        sent["drg"] < sent["rha"] < min(sent["pa"], sent["cp"], sent["a2"]),
    )
    yield Claim(
        "CHA closely mimics ICHA",
        f"{text['cha']} against {text['icha']}",
        abs(sent["cha"] / sent["icha"] - 1) <= 0.05,
    )
    yield Claim(
        "Theorem 2 bounds what ICHA needs",
        f"{text['icha']}, where the bound is {bounds['transmissions']:,}",
        done["icha"] and sent["icha"] <= bounds["transmissions"],
    )


def on_efficiency(rows: list[dict[str, Any]]) -> Iterator[Claim]:
    grid: dict[tuple[int, int], dict[str, float]] = {}
    for row in rows:
        point = grid.setdefault((row["topology.nodes"], row["topology.degree"]), {})
        point[row["protocol.name"]] = row["mean_transmissions"]

    def everywhere(paper: str, verdicts: list[bool]) -> Claim:
        return Claim(paper, f"at {sum(verdicts)} of {len(verdicts)} points", all(verdicts))

    means = list(grid.values())
    yield everywhere(
        "CP is the worst at every N and degree", [at["cp"] == max(at.values()) for at in means]
    )
    yield everywhere(
        "PA and A2 are the next worst",
        [
            max(at["drg"], at["rha"], at["cha"]) < min(at["pa"], at["a2"])
            and max(at["pa"], at["a2"]) <= at["cp"]
            for at in means
        ],
    )
    yield everywhere("CHA is the best", [at["cha"] == min(at.values()) for at in means])
    savings = {point: 1 - at["cha"] / at["drg"] for point, at in grid.items()}
    short = sorted((saving, point) for point, saving in savings.items() if saving < 0.2)
    exceptions = "".join(f"; {saving:.0%} at {point}" for saving, point in short)
    yield Claim(
        "CHA needs at least 20% fewer than DRG",
        f"at {len(savings) - len(short)} of {len(savings)} points (N, degree){exceptions}",
        not short,
    )
    sparse = [saving for (_, degree), saving in savings.items() if degree == 10]
    yield Claim(
        "At degree 10 it needs about 50% fewer",
        f"{min(sparse):.0%} to {max(sparse):.0%}",
        all(_about(saving, 0.5) for saving in sparse),
    )
    control = [1 - at["cha"] / at["rha"] for at in means]
    yield Claim(
        "Control pays: CHA needs far fewer than RHA",
        f"{min(control):.0%} to {max(control):.0%} fewer",
        min(control) > _ABOUT,
    )
