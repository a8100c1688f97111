import sys

import pytest

from hopnet import InputError, check
from tests.launcher.check.searching import HANGS, find, scenario

MINE = """
from hopnet.protocols.healing_tree import HealingTree

class Mine(HealingTree):
    def change_reading(self, now, reading):
        if len(self.neighbours) > 3:
            raise KeyError("too many")
        super().change_reading(now, reading)
"""


def test_dask_gives_the_same_result_also_for_a_call_that_never_returns(home, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("launcher.check.survey._DASK_BATCH", 3)
    monkeypatch.setattr("launcher.check.shrinker._TRIALS", 2)
    monkeypatch.setattr("launcher.check.trial._CALL", 2.0)  # to undo what HANGS does
    (home / "mine.py").write_text(MINE)
    (home / "hangs.py").write_text(HANGS)
    # Workers in threads start quickly, and like any others run their tasks off the main thread.
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(home),
    ) as cluster:
        address = cluster.scheduler_address
        there = find("mine:Mine", "reading", runs=12, seed=2, scheduler=address)
        assert cluster.scheduler.n_tasks == 4
        here = find("mine:Mine", "reading", runs=12, seed=2)
        stuck = find("hangs:Hangs", "none", runs=1, scheduler=address)
    assert here["runs"] > 3  # so the results of several tasks are put together
    assert scenario(there) == scenario(here)
    assert there | {"scenario": ""} == here | {"scenario": ""}
    assert "has not returned" in stuck["cause"]


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1", 8786])
def test_a_bad_address_is_bad_input(address):
    with pytest.raises(InputError, match="scheduler"):
        check("cha", scheduler=address)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"hopnet\[dask\]"):
        check("cha", scheduler="tcp://127.0.0.1:1")
