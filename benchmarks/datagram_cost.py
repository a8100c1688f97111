"""The CPU time of fault-free `cha` in `sim` for each datagram, over that of release 0.1.

One interpreter runs each tree. They take turns, so that a busy machine slows both alike.
"""

import subprocess
import tempfile
from contextlib import ExitStack
from statistics import median

from benchmarks.common import show
from tests.compatibility import released

RUNS = {0.005: 40, 1e-6: 15}  # by tolerance

# It runs under either tree. For each line it makes one run, and answers with seconds a datagram.
_RUNNER = """
import sys, time
from hopnet.sim import simulate
try:
    from launcher.scenario.prepare import prepare
    from launcher.scenario.schema import validate
except ImportError:
    from launcher.prepare import prepare
    from launcher.scenario import validate

for line in sys.stdin:
    seed, tolerance = line.split()
    tables = {"engine": "sim", "seed": int(seed), "stop": {"tolerance": float(tolerance)}}
    experiment = prepare(validate(tables)).experiment
    began = time.process_time()
    outcome = simulate(experiment)
    assert outcome.status == "converged"
    print((time.process_time() - began) / outcome.node_datagrams.sum(), flush=True)
"""


def cost(runner: subprocess.Popen[str], seed: int, tolerance: float) -> float:
    print(seed, tolerance, file=runner.stdin, flush=True)
    return float(runner.stdout.readline())


def benchmark() -> dict[str, float]:
    """By tolerance, the median ratio on the default network."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [*released.PYTHON, "-c", _RUNNER]
        now, then = (
            stack.enter_context(subprocess.Popen(command, env=released.environment(tree), **pipes))
            for tree in (released.ROOT, released.unpack(folder, released.V0_1))
        )
        return {
            f"to {tolerance}": median(
                cost(now, seed, tolerance) / cost(then, seed, tolerance)
                for seed in range(1, runs + 1)
            )
            for tolerance, runs in RUNS.items()
        }


if __name__ == "__main__":
    show(benchmark())
