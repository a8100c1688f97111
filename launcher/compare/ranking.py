"""The order of a comparison's rows, and the words that the terminal and the page both use."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from launcher.compare.contest import Contest
from launcher.escaping import printable
from launcher.report.wording import duration, lifetime, percent
from launcher.sweep.job import Result

Row: TypeAlias = dict[str, Any]


def _count(number: float) -> str:
    return f"{number:,.0f}"


def _joules(joules: float) -> str:
    return f"{joules * 1000:.3g} mJ" if joules < 0.9995 else f"{joules:,.3g} J"


# In the order shown, after the one that ranks: column -> its heading and how to write it.
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "battery_days": ("battery life", lifetime),
    "duty": ("radio on", percent),
    "airtime": ("airtime", duration),
    "joules": ("energy", _joules),
    "worst_node_joules": ("worst node", _joules),
    "bytes": ("bytes", _count),
    "datagrams": ("datagrams", _count),
    "seconds": ("time", duration),
    "within": ("within tolerance", lambda share: f"{share:.0%}"),
    "median_error": ("median error", lambda error: f"{error:.2g}"),
    "transmissions": ("real numbers", _count),
}


_RATES = ("within", "median_error", "duty", "battery_days")  # the others add up as a run goes on


def rank(contest: Contest, rows: list[Row], results: Mapping[int, Result]) -> list[Row]:
    """The cheapest first. One that ever missed the mean has no rank, however little it spent."""
    for point, row in enumerate(rows):
        runs = [results[run] for run in range(point, contest.runs, len(rows))]
        causes = Counter(run.cause for run in runs if run.status != "converged")
        row |= {"rank": None, "cause": causes.most_common(1)[0][0] if causes else None}
    cost, sign = f"mean_{contest.cost}", -1 if contest.cost == "battery_days" else 1
    rows = sorted(rows, key=lambda row: (-row["converged"], row["failed"], sign * (row[cost] or 0)))
    for place, row in enumerate(rows, 1):
        row["rank"] = place if row["converged"] == row["runs"] else None
    return rows


def columns(result: Mapping[str, Any]) -> dict[str, str]:
    """Those to show, with their headings."""
    cost, row = result["cost"], result["rows"][0]
    hidden = ["bytes", "datagrams", "seconds"] if cost == "transmissions" else []
    hidden += ["seconds"] if "mean_within" in row else []  # it is the same for all
    shown = [cost, *(key for key in _COLUMNS if f"mean_{key}" in row and key not in hidden)]
    return {key: _COLUMNS[key][0] for key in shown}


class Cell(NamedTuple):
    mean: str
    interval: str


def cell(row: Row, column: str) -> Cell:
    mean, half = row[f"mean_{column}"], row[f"ci95_{column}"]
    if mean is None:
        return Cell("–", "")
    written = _COLUMNS[column][1]
    if not row["rank"] and column not in _RATES:
        return Cell(f"> {written(mean)}", "")  # it had spent this when it stopped
    return Cell(written(mean), "" if half is None else f"± {written(half)}")


def trouble(row: Row) -> str:
    """What went wrong, in one line."""
    if row["rank"]:
        return ""
    what = "failed" if row["failed"] else "did not converge"
    count = row["failed"] or row["runs"] - row["converged"]
    cause = row["cause"].replace("\\n", "\n").strip().rpartition("\n")[2]
    return printable(f"{row['protocol.name']} {what} in {count} of {row['runs']} runs: {cause}")


def verdict(result: Mapping[str, Any]) -> str:
    cost = result["cost"]
    first, *others = [row for row in result["rows"] if row["rank"]] or [None]
    if first is None:
        return "No protocol converged in every run"
    name = printable(first["protocol.name"])
    if not others:
        return f"Only {name} converged in every run" if result["rows"][1:] else f"{name} converged"
    second = others[0]
    runner_up, halves = printable(second["protocol.name"]), (first, second)
    best, next_best = (row[f"mean_{cost}"] or 0 for row in halves)
    gap = abs(next_best - best)
    if gap <= sum(row[f"ci95_{cost}"] or 0 for row in halves):
        return f"{name} and {runner_up} pay least, and their intervals overlap"
    if cost == "battery_days":
        return f"{name} lasts longest: {lifetime(best)}, and {runner_up} {lifetime(next_best)}"
    share = best / next_best
    return (
        f"{name} pays least: {min(99, 100 * share):.2g}% of the {_COLUMNS[cost][0]} of {runner_up}"
    )


def method(contest: Contest) -> str:
    scenario = contest.scenarios[0]
    first, last = scenario.seed, scenario.seed + contest.repeats - 1
    seeds = f"Means over seeds {first} to {last} with 95% intervals"
    seeds = seeds if last > first else f"One run with seed {first}"
    if after := scenario.stop.after:
        return f"{seeds}, in {scenario.engine}, with all that was sent in {duration(after)}."
    hold = f", and for {duration(scenario.stop.hold)} more" if scenario.stop.hold else ""
    until = f"counted until every estimate is within {scenario.stop.tolerance:g}{hold}"
    advice = (
        " Nodes cannot see that moment: for what they send when left alone, set stop.after and "
        "protocol.precision."
    )
    if contest.cost == "battery_days":
        advice += (
            " Until then, battery life is at the rate of the start-up, which favours the slow."
        )
    return f"{seeds}, in {scenario.engine}, {until}.{advice * (scenario.engine != 'ideal')}"
