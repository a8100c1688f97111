"""Protocols are made of parts, and not of layers that share one object."""

import ast
from pathlib import Path

import pytest

from hopnet import Discovering, Protocol, protocols

ROOT = Path(protocols.__file__).parent
PARTS = [*sorted(ROOT.glob("neighbours/*.py")), *sorted(ROOT.glob("shares/*.py"))]
_CHANGES = {"add", "append", "clear", "discard", "extend", "pop", "remove", "setdefault", "update"}


def slots(tree):
    return {
        name
        for node in ast.walk(tree)
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__slots__"
        for name in ast.literal_eval(node.value)
    }


def changed(tree):
    """The fields that are assigned to, or whose items are, other than those of `self`."""
    containers = {"acks", "handshakes", "history", "lags", "includes", "outbound", "unwanted"}
    for node in ast.walk(tree):
        target = None
        if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            target = node.value if isinstance(node, ast.Subscript) else node
        elif isinstance(node, ast.Attribute) and node.attr in _CHANGES:
            target = node.value if getattr(node.value, "attr", None) in containers else None
        if isinstance(target, ast.Attribute) and ast.unparse(target.value) != "self":
            yield target.attr


@pytest.mark.parametrize("name", sorted({*protocols.BUILT_IN} - {"healing-tree"}))
def test_no_algorithm_is_more_than_two_classes_below_the_interface(name):
    own = set(protocols.load(name).__mro__) - {Discovering, Protocol, object}
    assert 1 <= len(own) <= 2


def test_a_part_is_written_only_by_its_own_module():
    assert {*changed(ast.parse("self.a = b.c = 1; b.d[0] += 1; b.lags.pop()"))} == {*"cd", "lags"}
    for path in [*PARTS, ROOT / "cha.py", ROOT / "rha.py", ROOT / "aha.py"]:
        tree = ast.parse(path.read_text())
        # `SharesWithDrop` is the same part as `Shares`.
        home = path.with_name("shares.py") if path.stem == "potential_drop" else path
        assert set(changed(tree)) <= slots(ast.parse(home.read_text())), path.name


def test_the_tree_writes_to_neither_its_detector_nor_its_estimator():
    parts = (ROOT / f"neighbours/{name}.py" for name in ("failure_detector", "link_estimator"))
    theirs = {name for path in parts for name in slots(ast.parse(path.read_text()))}
    assert {"due", "expected"} <= theirs
    for path in [ROOT / "healing_tree.py", *ROOT.glob("branches/*.py")]:
        assert not theirs & set(changed(ast.parse(path.read_text()))), path.name
