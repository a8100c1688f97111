"""A run uses the code that it names, in both engines, and records it."""

import hashlib
import importlib
import json
import os
import pickle
import sys
import threading

import networkx as nx
import pytest

from hopnet import InputError, Protocol, run
from hopnet.loading import user_code

PROTOCOL = """{}
import hopnet
class Mine(hopnet.Protocol):
    def start(self, now):
        self.estimate = {}
"""


def write(path, text):
    """Every version has the same time, which is all that a .pyc file goes by besides the size."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, (1e9, 1e9))


def answer(protocol, engine="sim", **keys):
    tables = {"stop": {"tolerance": 100}, "cluster": {"processes": 1}, **keys}
    return run(nx.path_graph(2), [0, 0], protocol=protocol, engine=engine, **tables).estimates[0]


def named(folder, name="mine"):
    return {"name": f"{name}:Mine", "folder": folder}


def recorded(folder):
    return json.loads((folder / "summary.json").read_text())["code"]


def checksum(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.fixture
def importable(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield tmp_path
    for name in ("mine", "helper"):
        sys.modules.pop(name, None)


def test_two_folders_with_the_same_names(tmp_path):
    before = list(sys.path)
    for folder, value in (("old", 1), ("new", 2)):
        write(tmp_path / folder / "mine.py", PROTOCOL.format("import helper", "helper.VALUE"))
        write(tmp_path / folder / "helper.py", f"VALUE = {value}")
    assert [answer(named(tmp_path / each)) for each in ("old", "new", "old")] == [1, 2, 1]
    assert (sys.path, {"mine", "helper"} & set(sys.modules)) == (before, set())


@pytest.mark.parametrize("engine", ["sim", "live"])
def test_an_edit_counts_though_the_module_was_imported(importable, engine):
    write(importable / "mine.py", PROTOCOL.format("", 1))
    importlib.import_module("mine")
    assert answer("mine:Mine") == 1
    write(importable / "mine.py", PROTOCOL.format("", 2))
    assert answer("mine:Mine", engine, out=importable / "run") == 2
    file = importable / "mine.py"
    assert recorded(importable / "run") == {"path": str(file), "sha256": checksum(file)}


@pytest.mark.parametrize(
    ("imports", "value", "helper"),
    [
        ("from . import helper", "helper.VALUE", "pack/helper.py"),
        ("import pack.helper", "pack.helper.VALUE", "pack/helper.py"),
        ("from other.helper import VALUE", "VALUE", "other/helper.py"),
        ("def late():\n    import helper\n    return helper.VALUE", "late()", "helper.py"),
    ],
)
def test_an_edit_to_a_file_that_it_imports_counts(tmp_path, imports, value, helper):
    write(tmp_path / "pack/__init__.py", "")
    write(tmp_path / "pack/mine.py", PROTOCOL.format(imports, value))
    for version in (1, 2):
        write(tmp_path / helper, f"VALUE = {version}")
        assert answer(named(tmp_path, "pack.mine")) == version
    record = user_code.find("pack.mine:Mine", str(tmp_path)).record()
    assert record["imports"][str(tmp_path / helper)] == checksum(tmp_path / helper)


def test_an_import_by_a_computed_name_is_not_kept(tmp_path):
    imports = "import importlib\nhelper = importlib.import_module('helper')"
    for value in (1, 2):
        write(tmp_path / f"{value}/mine.py", PROTOCOL.format(imports, "helper.VALUE"))
        write(tmp_path / f"{value}/helper.py", f"VALUE = {value}")
        assert answer(named(tmp_path / str(value))) == value


def test_the_code_travels_with_the_run(tmp_path):
    write(tmp_path / "mine.py", PROTOCOL.format("import helper", 1) + "    mark = helper.VALUE")
    write(tmp_path / "helper.py", "VALUE = 7")
    sent = pickle.dumps(user_code.find("mine:Mine", str(tmp_path)))
    for name in ("mine.py", "helper.py"):
        (tmp_path / name).unlink()
    assert pickle.loads(sent).load().mark == 7


@pytest.mark.parametrize(("name", "engine"), [("test", "live"), ("random", "sim"), ("os", "sim")])
def test_a_file_named_like_one_of_pythons(tmp_path, name, engine):
    write(tmp_path / "signal.py", "raise SystemExit")
    imports = "import os, random, signal"
    write(tmp_path / f"{name}.py", PROTOCOL.format(imports, "random.randint(5, 5) + os.EX_OK"))
    assert answer(named(tmp_path, name), engine) == 5


def test_workers_take_the_standard_library_before_the_users_path(importable):
    for name in ("signal", "random", "select"):
        write(importable / f"{name}.py", "raise SystemExit('the wrong one')")
    assert answer("cha", "live") == 0


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent:Mine", "no module named 'absent' in .*protocol.folder"),
        ("mine.py:Mine", "as in mine:Mine"),
        ("mine:Yours", r"mine\.py defines no 'Yours'"),
        ("math:pi", "not a subclass"),
        ("broken:Mine", "SyntaxError.*line 1"),
        ("__main__:Mine", "script or a notebook"),
    ],
)
def test_what_cannot_be_loaded_is_explained(tmp_path, name, cause):
    write(tmp_path / "mine.py", PROTOCOL.format("", 1))
    write(tmp_path / "broken.py", "class")
    with pytest.raises(InputError, match=cause):
        answer({"name": name, "folder": tmp_path})


def test_an_installed_protocol_is_imported_as_usual():
    from hopnet.protocols import cha

    code = user_code.find("hopnet.protocols.cha:Cha")
    assert (code.load(), code.record()["path"]) == (cha.Cha, cha.__file__)


@pytest.mark.parametrize("edited", ["VALUE = 1", "+ 2"])
def test_a_class_is_the_same_in_both_engines_whatever_its_file_says_now(importable, edited):
    text = PROTOCOL.format("import helper\nVALUE = 1", "VALUE + 2 + helper.MORE")
    write(importable / "mine.py", text)
    write(importable / "helper.py", "MORE = 10")
    mine = importlib.import_module("mine").Mine
    assert answer(mine, out=importable / "before") == 13
    assert recorded(importable / "before")["sha256"] == checksum(importable / "mine.py")
    assert run(scenario=importable / "before/scenario.toml").estimates["0"] == 13
    write(importable / "mine.py", text.replace(edited, edited + "0"))
    write(importable / "helper.py", "MORE = 200")
    assert (answer(mine), answer(mine, "live", out=importable / "after")) == (13, 13)
    assert recorded(importable / "after")["path"] is None


def test_a_class_that_cannot_be_pickled_comes_from_its_file_or_is_refused(importable):
    write(
        importable / "mine.py", PROTOCOL.format("import threading\nL = threading.Lock()", "L and 4")
    )
    assert answer(importlib.import_module("mine").Mine, "live") == 4

    class Local(Protocol):
        lock = threading.Lock()

    assert answer(Local) == 0
    with pytest.raises(InputError, match=r"cannot send Local.*lock"):
        answer(Local, "live")
