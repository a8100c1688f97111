"""The same Poisson load on IEEE 802.15.4 in ns-3 and in hopnet: what is lost, and the CPU time.

ns-3 is optional. On Debian: `apt-get install g++ libns3-dev`.
"""

import json
import subprocess
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from benchmarks.common import experiment
from hopnet import Protocol
from hopnet.parameters import Number, Parameter
from hopnet.sim import simulate
from hopnet.wire import Shape

# Nodes, bytes, and broadcasts a second from each node.
LOADS = [(20, 40, 2), (20, 40, 10), (20, 40, 25), (10, 100, 20)]
LOADS += [(5, 20, 80), (40, 60, 12), (30, 116, 3), (20, 20, 50), (3, 116, 60)]
OFFERED = 20_000  # datagrams in each load
_LIBRARIES = ("lr-wpan", "spectrum", "propagation", "mobility", "network", "core")
_HEADER = 12  # bytes of a datagram round one field of bytes


class Poisson(Protocol):
    shapes: ClassVar[Mapping[int, Shape]] = {0: (bytes,)}
    parameters: ClassVar[Mapping[str, Parameter]] = {"rate": Number(1), "size": Number(40)}

    def start(self, now: float) -> None:
        self._padding = bytes(int(self.settings["size"]) - _HEADER)
        self.deadline = now + self.rng.expovariate(self.settings["rate"])

    def timer(self, now: float) -> None:
        self.send(0, self._padding)
        self.deadline = now + self.rng.expovariate(self.settings["rate"])


def _shares(frames: int, busy: int, overlapping: float, cpu_seconds: float) -> dict[str, float]:
    return {
        "given_up": busy / (busy + frames),
        "overlapping": overlapping / frames,
        "cpu_seconds": cpu_seconds,
    }


def in_hopnet(nodes: int, size: int, rate: float, seconds: float) -> dict[str, float]:
    """As `hopnet run` does it, with the trace and the judge, but without start-up."""
    made = experiment(
        "sim",
        traced=True,
        topology={"kind": "complete", "nodes": nodes},
        protocol={"name": f"{__name__}:Poisson", "rate": rate, "size": size},
        radio={"kind": "802.15.4"},
        stop={"after": seconds},
    )
    began = time.process_time()
    outcome = simulate(made)
    cpu = time.process_time() - began
    assert outcome.radio
    assert outcome.node_bytes.sum() == size * outcome.node_datagrams.sum()
    overlapping = outcome.dropped["collided"] / (nodes - 1)
    return _shares(int(outcome.radio.frames.sum()), outcome.radio.busy, overlapping, cpu)


def _compile(program: Path) -> str:
    """Return why that failed, if it did."""
    command = ["g++", "-O2", "-std=c++17", str(Path(__file__).with_name("poisson.cc"))]
    command += ["-o", str(program), *(f"-lns3-{name}" for name in _LIBRARIES)]
    try:
        done = subprocess.run(command, capture_output=True, text=True)
    except FileNotFoundError:
        return "there is no g++"
    return done.stderr[-500:] if done.returncode else ""


def benchmark() -> dict[str, Any]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        missing = _compile(program := Path(folder, "poisson"))
        for nodes, size, rate in LOADS:
            load = (nodes, size, rate, OFFERED / nodes / rate)
            ours = in_hopnet(*load)
            row: dict[str, Any] = {"nodes": nodes, "bytes": size, "rate": rate, "hopnet": ours}
            if not missing:
                output = subprocess.check_output([program, *map(str, load), "1"])
                row["ns-3"] = theirs = _shares(**json.loads(output))
                row["cpu_over_ns-3"] = ours["cpu_seconds"] / theirs["cpu_seconds"]
            rows.append(row)
    return {"loads": rows} | ({"ns-3 was left out": missing} if missing else {})
