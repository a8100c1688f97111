"""`make bench`: run the benchmarks one after another, and save their figures in out/bench."""

import subprocess
import sys
from json import loads
from pathlib import Path

from benchmarks.plot import draw

OUT = Path("out/bench")
# First those that count, and then those that time.
BENCHMARKS = ("protocols", "alone", "choice", "tree", "tree_rules", "radio", "packed", "battery")
BENCHMARKS += ("acceleration", "commands", "scale", "simulator", "datagram_cost", "ns3", "inputs")
BENCHMARKS += ("ideal", "serve", "programs")

if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    for name in BENCHMARKS:
        print(f"{name} → {OUT / name}.json", flush=True)
        result = subprocess.check_output([sys.executable, "-m", f"benchmarks.{name}"])
        (OUT / f"{name}.json").write_bytes(result)
    protocols, scale = (loads((OUT / f"{n}.json").read_text()) for n in ("protocols", "scale"))
    draw(protocols, scale, OUT / "benchmarks.png")
    print(f"plot → {OUT / 'benchmarks.png'}")
