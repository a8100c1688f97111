"""Which package may import which, and what a worker has to load."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import hopnet
import launcher
from hopnet.protocols import BUILT_IN

ROOT = Path(__file__).parent.parent
# A part of `hopnet` imports only from the rows above its own.
LAYOUT = [
    {"errors"},
    {"values", "parameters", "loading"},
    {"wire"},
    {"network"},
    {"protocols"},
    {"runtime"},
    {"experiment"},
    {"live", "sim", "ideal", "host"},
]


def imports(package):
    """(module, what it imports), each as a tuple of names."""
    for path in sorted((ROOT / package).rglob("*.py")):
        own = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
                yield from ((own, (*prefix, *alias.name.split("."))) for alias in node.names)


def test_hopnet_names_launcher_in_one_place():
    assert {own for own, other in imports("hopnet") if other[0] == "launcher"} == {
        ("hopnet", "__init__")
    }


def test_no_import_runs_up_the_layout():
    row = {part: number for number, parts in enumerate(LAYOUT) for part in parts}
    entry_points = {"__init__", "__main__", "pytest_plugin"}
    found = [(own, other) for own, other in imports("hopnet") if own[1] not in entry_points]
    assert {own[1] for own, _ in found} == row.keys()
    crossing = [(own, other) for own, other in found if other[0] == "hopnet" and own[1] != other[1]]
    assert len(crossing) > 100
    assert [(own, other) for own, other in crossing if row[other[1]] >= row[own[1]]] == []


def test_the_parts_of_launcher_form_no_cycle():
    graph = nx.DiGraph(
        (own[1], other[1])
        for own, other in imports("launcher")
        if other[0] == "launcher" and len(other) > 1 and own[1] != other[1]
    )
    assert len(graph) > 8
    assert list(nx.simple_cycles(graph)) == []


def test_the_neighbour_layer_knows_no_algorithm():
    used = {
        other[2]
        for own, other in imports("hopnet/protocols/neighbours")
        if other[:2] == ("hopnet", "protocols")
    }
    assert used <= {"neighbours", "base"}


def test_only_algorithms_stand_beside_the_interface():
    modules = {path.stem for path in (ROOT / "hopnet/protocols").glob("*.py")}
    assert modules - {"__init__", "base"} == {each.split(":")[0] for each in BUILT_IN.values()}


@pytest.mark.fresh_processes
def test_a_worker_loads_nothing_heavy():
    code = (
        "import sys, hopnet.live.worker, hopnet.protocols as p; [*map(p.load, p.BUILT_IN)];"
        "print({'launcher', 'numpy', 'networkx', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_both_packages_export_the_same_interface():
    for name in ("run", "Cluster", "Result"):
        assert getattr(hopnet, name) is getattr(launcher, name)
    assert not hasattr(hopnet, "runs")
