from pathlib import Path

from gifts import Gifts
from hopnet import check


class Fragile(Gifts):
    def change_reading(self, now, reading):
        raise ZeroDivisionError


assert check("gifts:Gifts", faults=["loss"], runs=1) is None
check({"name": "healing-tree", "quiet": "2s"}, faults="none", runs=1, seed=3, tolerance=1e-3)
try:
    check(Fragile, faults=["reading"], out="broken", runs=30)
except AssertionError as error:
    assert "broken/scenario.toml" in str(error) and Path("broken/scenario.toml").exists()
else:
    raise AssertionError("Fragile survived new readings")
