"""`hopnet compare`: protocols side by side on one scenario. docs/sweeps.md is the manual.

`rivals` chooses them, `contest` runs them as a sweep, `ranking` orders them, and `page` draws them.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from launcher.compare import ranking
from launcher.compare.contest import plan_contest, with_allowance
from launcher.compare.page import write_page
from launcher.escaping import printable
from launcher.scenario.schema import Scenario
from launcher.sweep import carry_out
from launcher.sweep.folder import FORMAT

__all__ = ["compare", "show"]


def compare(
    scenario: Scenario,
    names: Sequence[str] | None,
    repeats: int,
    out: Path | None,
    console: Console,
    workers: int | None = None,
) -> dict[str, Any]:
    """Run what the folder still lacks, and return the object that `--json` prints."""
    contest = with_allowance(plan_contest(scenario, names, repeats, out))
    with carry_out(contest, contest.folder, console, workers=workers) as (results, rows):
        result = {
            "format": FORMAT,
            "folder": str(contest.folder),
            "page": str(contest.folder / "compare.html"),
            "keys": list(contest.axes),
            "cost": contest.cost,
            "method": ranking.method(contest),
            "rows": ranking.rank(contest, rows, results),
        }
        write_page(result, contest, results)
    return result


def show(result: dict[str, Any], console: Console) -> None:
    columns = ranking.columns(result)
    # A narrow terminal loses the last columns, not the digits of all.
    table = _table(result, columns)
    unbounded = console.options.update_width(10_000)
    while len(columns) > 1 and console.measure(table, options=unbounded).maximum > console.width:
        columns.popitem()
        table = _table(result, columns)
    console.print(table)
    for row in result["rows"]:
        if not row["rank"]:
            console.print(Text(ranking.trouble(row), "red" if row["failed"] else "yellow"))
    console.print(Text(f"{ranking.verdict(result)}.", "bold"))
    console.print(Text(result["method"], "dim"), soft_wrap=False)
    console.print(Text(f"The page is {printable(result['page'])}"))


def _table(result: dict[str, Any], columns: dict[str, str]) -> Table:
    table = Table(
        Column("", justify="right"),
        Column("protocol", overflow="fold"),
        *(Column(heading, justify="right") for heading in ("converged", *columns.values())),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        collapse_padding=True,
    )
    cells = [[ranking.cell(row, column) for column in columns] for row in result["rows"]]
    widths = [max(len(cell.interval) for cell in column) for column in zip(*cells, strict=True)]
    for row, figures in zip(result["rows"], cells, strict=True):
        table.add_row(
            str(row["rank"] or "–"),
            Text(printable(row["protocol.name"])),
            f"{row['converged']}/{row['runs']}",
            *(
                Text.assemble(cell.mean, (f" {cell.interval}".ljust(width + 1, "\xa0"), "dim"))
                for cell, width in zip(figures, widths, strict=True)
            ),
            style=None if row["rank"] else "red" if row["failed"] else "yellow",
        )
    return table
