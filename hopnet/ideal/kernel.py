"""What every kernel is built from. The package's docstring has the rules."""

import math
import random
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from hopnet.experiment import Experiment
from hopnet.network.graph import Floats, Ints

PAUSED, CONVERGED, SPENT, SILENT = range(4)
NOBODY = -1

Function = TypeVar("Function", bound=Callable[..., Any])
# A wrapper for callers in C or in Python takes longer to compile than most of the steps do.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _edition() -> str:
    """A checksum of all the source that loops are compiled from."""
    folder = Path(__file__).parent
    borrowed = (folder.parent / "protocols/turns" / name for name in ("relaxation.py", "timing.py"))
    sources = sorted([*folder.glob("*.py"), *borrowed])
    return f"{zlib.crc32(b''.join(source.read_bytes() for source in sources)):08x}"


def compiled(function: Function) -> Function:
    """Compile a loop on first use, and keep the machine code for the next process."""
    # Numba watches only the loop's own file, and would go on using steps inlined from an older
    # version of another. Its cache files are named after the function.
    function.__qualname__ += f"_{_edition()}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a step into the loops that call it: a real call costs more than most steps.

    Only compiled code may call the result.
    """
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


class Network(NamedTuple):
    """What every loop needs. A *slot* is an index into `targets`: one direction of one link."""

    starts: Ints  # node i owns the slots starts[i] to starts[i + 1] - 1
    targets: Ints  # slot -> the neighbour
    estimates: Floats  # shape (N, columns)
    reals: Ints  # node -> real numbers sent
    messages: Ints  # node -> messages sent
    mean: Floats  # shape (columns,); only the verdict may read it
    tolerance: float


@inlined
def find_outlier(network: Network, suspect: int) -> int:
    """A node that is out of tolerance, or NOBODY. Pass the previous answer, or 0, as `suspect`.

    One such node proves that the run goes on, and it stays one until an iteration touches it. So
    the exact test after every iteration nearly always looks at a single node.
    """
    size, columns = network.estimates.shape
    node = suspect
    for _ in range(size):
        for column in range(columns):
            if not abs(network.estimates[node, column] - network.mean[column]) <= network.tolerance:
                return node
        node = node + 1 if node + 1 < size else 0
    return NOBODY


class Kernel:
    """The state of a whole network under one algorithm."""

    def __init__(self, experiment: Experiment) -> None:
        graph = experiment.graph
        self.size = graph.size
        self.degrees = graph.degrees
        self.readings = np.array(experiment.readings, np.float64, order="C").reshape(self.size, -1)
        self.columns = self.readings.shape[1]
        self.rng = np.random.default_rng(random.Random(f"{experiment.seed}/ideal").getrandbits(128))
        self.network = Network(
            *graph.csr,
            estimates=self.readings.copy(),
            reals=np.zeros(self.size, np.int64),
            messages=np.zeros(self.size, np.int64),
            mean=np.array([math.fsum(column) / self.size for column in self.readings.T.tolist()]),
            tolerance=float(experiment.tolerance),
        )

    def advance(self, steps: int, allowance: int) -> int:
        """Play `steps` iterations, sending at most `allowance` real numbers; say why it stopped."""
        raise NotImplementedError

    @property
    def seconds(self) -> float:
        """The model's time. Most algorithms have none."""
        return 0.0

    def potential(self) -> float:
        """The paper's V, or Σ(x̂_i − x*)² where there are no link variables."""
        return float(np.square(self.network.estimates - self.network.mean).sum())

    def owners(self) -> Ints:
        """Slot -> the node that it belongs to."""
        return np.repeat(np.arange(self.size, dtype=np.int64), self.degrees)

    def opposites(self) -> Ints:
        """Slot -> the slot of the same link at its other end."""
        return _opposites(self.network.starts, self.network.targets)


@compiled
def _opposites(starts: Ints, targets: Ints) -> Ints:
    # Neighbours are sorted, so each node's slots are met in order.
    following = starts.copy()
    opposites = targets.copy()
    for slot in range(len(targets)):
        opposites[slot] = following[targets[slot]]
        following[targets[slot]] += 1
    return opposites
