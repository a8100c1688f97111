"""One row for each combination: counts, and means with 95% confidence intervals."""

import math
import statistics
from collections.abc import Mapping
from typing import Any

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from launcher.escaping import printable
from launcher.sweep.job import Result
from launcher.sweep.plan import Plan, label

MEASURES = ("transmissions", "datagrams", "bytes", "seconds")
_FORMS = {"duty": ".3%", "battery_days": ".0f"}


def interval(values: list[float]) -> tuple[float | None, float | None]:
    """The mean, and the half-width of Student's 95% interval around it."""
    if len(values) < 2:
        return (float(values[0]) if values else None), None
    from scipy.special import stdtrit

    quantile = float(stdtrit(len(values) - 1, 0.975))
    return statistics.fmean(values), quantile * statistics.stdev(values) / math.sqrt(len(values))


def summarise(plan: Plan, results: Mapping[int, Result]) -> list[dict[str, Any]]:
    """As in the paper, a run that did not converge counts with what it had spent."""
    rows = []
    for number, point in enumerate(plan.points):
        runs = [results[run] for run in range(number, plan.runs, len(plan.points))]
        measured = [run for run in runs if run.status != "failed"]
        row = point | {
            "runs": len(runs),
            "converged": sum(run.status == "converged" for run in runs),
            "failed": len(runs) - len(measured),
        }
        for measure in (*MEASURES, *plan.extras):
            values = [run.measure(measure) for run in measured]
            # The mean of only those runs that settled would flatter the protocol.
            whole = all(value is not None and math.isfinite(value) for value in values)
            row[f"mean_{measure}"], row[f"ci95_{measure}"] = interval(values if whole else [])
        rows.append(row)
    return rows


def _amount(number: float | None, form: str = ".0f") -> str:
    return "" if number is None else f"{number:,{form}}"


def show(result: dict[str, Any], console: Console) -> None:
    radio = ("airtime", "joules") if "mean_airtime" in result["rows"][0] else ()
    radio = ("duty", "battery_days") if "mean_duty" in result["rows"][0] else radio
    table = Table(
        *(Column(Text(printable(key)), overflow="fold") for key in result["keys"]),
        *(Column(name, justify="right") for name in ("converged", "transmissions", "± (95%)")),
        *(Column(name, justify="right") for name in radio),
    )
    for row in result["rows"]:
        table.add_row(
            *(Text(printable(label(row[key]))) for key in result["keys"]),
            Text(
                f"{row['converged']}/{row['runs']}",
                "green" if row["converged"] == row["runs"] else "yellow",
            ),
            _amount(row["mean_transmissions"]),
            _amount(row["ci95_transmissions"]),
            *(_amount(row[f"mean_{name}"], _FORMS.get(name, ".3g")) for name in radio),
        )
    console.print(table)
    if failed := sum(row["failed"] for row in result["rows"]):
        console.print(Text(f"{failed:,} failed and are in no mean; runs.csv has the causes", "red"))
    console.print(Text(f"Results are in {printable(result['folder'])}"), soft_wrap=True)
