"""`check` finds slips in the sturdy protocols that a plain run does not show."""

import pytest

from hopnet import check, run
from hopnet.protocols.aha import Aha
from hopnet.protocols.cha import Cha
from hopnet.protocols.healing_tree import HealingTree


class MissesAnEarlyReading(Cha):
    """Leaves a new reading out of its books while it is still greeting its neighbours."""

    def change_reading(self, now, reading):
        if self.ready:
            super().change_reading(now, reading)
        self.reading = reading


class SleepsThroughAReading(Aha):
    """A node that rests does not wake for a new reading, until a neighbour speaks."""

    def rearranged(self, now):
        asleep = self.resting and self.round > 0 and self.fire_at == float("inf")
        super().rearranged(now)
        if asleep:
            self.fire_at = float("inf")


class MissesALostLeaf(HealingTree):
    """Takes a leaf's height of 0 for "nothing has changed"."""

    def _drop_child(self, now, child):
        planned, height = self._sum_at, child.report.height
        super()._drop_child(now, child)
        if not height:
            self._sum_at = planned


@pytest.mark.parametrize("flawed", [MissesAnEarlyReading, SleepsThroughAReading, MissesALostLeaf])
def test_a_planted_bug_is_found(flawed, tmp_path, monkeypatch):
    monkeypatch.setattr("launcher.check.shrinker._TRIALS", 10)
    assert run(engine="sim", protocol=flawed, topology={"nodes": 20, "degree": 6}).converged
    with pytest.raises(AssertionError, match="wrong mean"):
        check(flawed, runs=30, out=tmp_path)
