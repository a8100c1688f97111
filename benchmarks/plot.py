"""The benchmark page's figure."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

LOSS_TOLERANT = (
    "healing-tree",
    "tree",
    "aha",
    "cha",
    "push-sum",
    "rha",
    "flow-updating",
    "flooding",
)


def draw(protocols: list[dict[str, Any]], scale: dict[str, Any], path: Path) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    costs, times = figure.subplots(1, 2)
    colours = {name: f"C{number}" for number, name in enumerate(LOSS_TOLERANT)}
    for name in LOSS_TOLERANT:
        rows = [row for row in protocols if (row["protocol"], row["tolerance"]) == (name, 0.005)]
        points = [(100 * row["loss"], row["datagrams"]) for row in rows]
        costs.plot(*zip(*points, strict=True), "o-", color=colours[name], label=name)
    costs.set(xlabel="loss (%)", ylabel="datagrams sent", yscale="log", xticks=(0, 10, 30))
    costs.set_title("Cost to reach 0.005: 100 nodes in sim")
    costs.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    for name in ("aha", "cha"):
        rows = [row for row in scale["rows"] if row["protocol"] == name]
        points = [(row["nodes"], row["wall_seconds"]) for row in rows]
        times.loglog(*zip(*points, strict=True), "o-", color=colours[name], label=name)
    times.set(xlabel="nodes", ylabel="seconds, start-up included")
    times.set_title("Time to reach 0.005 over real multicast")
    times.legend(frameon=False)
    for axes in (costs, times):
        axes.grid(alpha=0.3, which="both")
    figure.savefig(path, dpi=90)
