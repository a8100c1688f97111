"""Assemble compare.html: the ranking as HTML, and the curves as data for the report's charts."""

import json
from collections.abc import Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import tomli_w

from launcher.compare import ranking
from launcher.compare.contest import Contest
from launcher.escaping import printable
from launcher.inputs.text.decoding import counted
from launcher.report.page import MAX_SCENARIO, asset
from launcher.runs.folder import replacing
from launcher.sweep.job import Result

_CURVES = 10  # for each protocol; more would only fill the picture


def write_page(result: dict[str, Any], contest: Contest, results: Mapping[int, Result]) -> None:
    rows, scenario = result["rows"], contest.scenarios[0]
    columns = ranking.columns(result)
    network = next((run for _, run in sorted(results.items()) if run.nodes), None)
    setting = [f"{scenario.engine} engine"]
    if network:
        setting += [counted(network.nodes or 0, "node"), counted(network.links or 0, "link")]
    written = scenario.model_dump(by_alias=True, exclude_defaults=True, exclude={"protocol"})
    parameters = {
        k: v for each in contest.scenarios for k, v in (each.protocol.model_extra or {}).items()
    }
    written |= {"protocol": parameters} if parameters else {}
    texts = {
        "status": "converged" if rows[0]["rank"] else "not-converged",
        "verdict": ranking.verdict(result),
        "setting": " · ".join(setting),
        "method": result["method"],
        "troubles": "\n".join(filter(None, map(ranking.trouble, rows))),
        "notes": "\n".join(f"Note: {printable(note)}" for note in contest.notes),
        "cost": columns["airtime" if "airtime" in columns else result["cost"]],
        "scenario": tomli_w.dumps(written)[:MAX_SCENARIO],
    }
    data = {
        "tolerance": scenario.stop.tolerance,
        "cost": "seconds of airtime" if "airtime" in columns else texts["cost"],
        "timed": scenario.engine != "ideal",
        "protocols": [_protocol(row, contest, results) for row in rows],
    }
    most = max(row[f"mean_{result['cost']}"] or 0 for row in rows if row["rank"] or row is rows[0])
    page = Template(asset("compare/page.html")).substitute(
        {key: escape(text) for key, text in texts.items()},
        headings="".join(f"<th>{heading}</th>" for heading in columns.values()),
        rows="\n".join(_row(place, row, [*columns], most) for place, row in enumerate(rows)),
        style=asset("report/page.css") + asset("compare/page.css"),
        script="\n".join(map(asset, ("report/format.js", "report/chart.js", "compare/page.js"))),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )
    with replacing(Path(result["page"])) as partial:
        partial.write_text(page, encoding="utf-8")


def _protocol(row: ranking.Row, contest: Contest, results: Mapping[int, Result]) -> dict[str, Any]:
    point = contest.axes["protocol.name"].index(row["protocol.name"])
    curves = []
    for run in range(point, contest.runs, len(contest.points))[:_CURVES]:
        try:
            points = json.loads(contest.curve_file(run).read_bytes())
        except (OSError, ValueError):  # the run could not start, or a sweep made it
            continue
        reached = results[run].status == "converged"
        curves.append({"seed": contest.seed(run), "converged": reached, "points": points})
    return {"name": printable(row["protocol.name"]), "curves": curves}


def _row(place: int, row: ranking.Row, columns: list[str], most: float) -> str:
    cells = [ranking.cell(row, column) for column in columns]
    figures = [f"<td>{escape(mean)} <small>{interval}</small></td>" for mean, interval in cells]
    share = row[f"mean_{columns[0]}"] / most if row["rank"] and most else 0
    bar = f'<i style="width: {share:.2%}"></i>' if row["rank"] else ""
    bar = bar or ("failed" if row["failed"] else "did not converge")
    name = escape(printable(row["protocol.name"]))
    label = f'<label><input type="checkbox" checked> <b>{row["rank"] or "–"}</b> {name}</label>'
    return (
        f'<tr class="{"" if row["rank"] else "unranked"}" style="--own: var(--series{place % 10})">'
        f'<td>{label}</td><td>{row["converged"]}/{row["runs"]}</td><td class="bar">{bar}</td>'
        f"{''.join(figures)}</tr>"
    )
