"""The paper's convergence bounds (Theorems 2 to 4), and the rate of Pairwise Averaging.

Every γ says that one iteration of ICHA, or of CHA with ε = 0, leaves at most 1 − 1/γ of V.
All functions take a connected graph.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from hopnet.network.graph import Floats, Graph, Ints

# γ_PA takes a few dozen products of N × N matrices.
MAX_PAIRWISE_NODES = 1000
# Visits to links that the search for the diameter may spend: some seconds.
_DIAMETER_WORK = 1_000_000_000


@dataclass(frozen=True)
class Rates:
    alpha: float
    beta: float
    diameter: int  # if not `diameter_exact`, an upper bound, for which every γ still holds
    diameter_exact: bool
    families: tuple[str, ...]  # the most specific first
    general: float  # Theorem 2
    closed_forms: dict[str, float]  # those of G1–G4 and S1–S4 that apply

    @property
    def gamma(self) -> float:
        return min([self.general, *self.closed_forms.values()])


def link_weights(graph: Graph) -> Floats:
    """c_ij, in the order of `graph.links`."""
    weights: Floats = (1 / graph.degrees[graph.links]).sum(axis=1)
    return weights


def rates(graph: Graph) -> Rates:
    """Theorem 2, with Corollary 1 and Theorem 3 where the graph is of their families."""
    size, degrees, weights = graph.size, graph.degrees, link_weights(graph)
    halves = np.bincount(graph.links.ravel(), np.repeat(weights, 2)) / 2  # b_i
    ends = halves[graph.links]
    alpha = float((ends.sum(axis=1) / weights).max())
    beta = float(np.square(halves).sum() + 2 * ends.prod(axis=1).sum())

    families: list[str] = []
    forms: dict[str, float] = {}
    degree = int(degrees.max())
    regular = degree >= 2 and degrees.min() == degree
    hops, exact = 0, True
    if degrees.min() == size - 1:
        families.append("complete")
        forms |= complete_forms(size)
        hops, beta = 1, float(size * size)  # exactly, since N² − β is multiplied by N
    if degree <= 2 and not regular:
        families.append("path")
        forms |= path_forms(size)
        hops = size - 1
    if degree == 2 and regular:
        families.append("cycle")
        forms |= cycle_forms(size)
        hops = size // 2
    if not hops:
        hops, exact = diameter(graph)
    if regular:
        strangers = size - degree - 1
        if hops == 2 and (mu := _shared_neighbours(graph)):
            families.append("strongly regular")
            forms["S4"] = size / 2 + degree + degree * (mu + 2) * strangers / mu
        families.append("regular")
        forms["G3"] = size / 2 + degree + strangers * (3 * (size - 1) - hops) * (hops + 1) / 2
        forms["S3"] = size / 2 + degree + degree * hops * (hops + 1) * strangers / 2
    general = (
        size / 2 + alpha + (size**2 - beta) * (3 * (size - 1) - hops) * (hops + 1) / (2 * size)
    )
    return Rates(alpha, beta, hops, exact, tuple(families), general, dict(sorted(forms.items())))


def path_forms(n: int) -> dict[str, float]:
    forms = {"G1": n**3 - 4 * n**2 + 9 * n / 2 + 5 / 4} if n >= 5 else {}
    return forms | ({"S1": n**3 / 6 - 13 * n / 6 + 3} if n >= 4 else {})


def cycle_forms(n: int) -> dict[str, float]:
    if n % 2:
        return {
            "G2": (5 * n**3 - 15 * n**2 - n + 31) / 8,
            "S2": n**3 / 24 + 7 * n / 12 - 2 + 11 / (8 * n),
        }
    return {
        "G2": (5 * n**3 - 11 * n**2 - 20 * n + 52) / 8,
        "S2": n**3 / 24 + 5 * n / 6 - 3 + 4 / n,
    }


def complete_forms(n: int) -> dict[str, float]:
    return {"G4": 3 * n / 2 - 1}


def initial_potential(graph: Graph, readings: Floats) -> float:
    """V(x(0)); for vector readings, the sum over the columns."""
    weights = link_weights(graph)
    potential = 0.0
    for column in readings.reshape(graph.size, -1).T:
        shares = (column - column.mean()) / graph.degrees
        potential += float((shares[graph.links].sum(axis=1) ** 2 / weights).sum())
    return potential


def error_factors(graph: Graph) -> tuple[float, float]:
    """(a, b) such that ‖x − x*‖² ≤ a·V over the links and ‖x̂ − x*‖² ≤ b·V over the nodes."""
    least, most = int(graph.degrees.min()), int(graph.degrees.max())
    return most / 2, 2 * most / (least + most)


def iterations(gamma: float, error: float, tolerance: float) -> int:
    """The least k with error·(1 − 1/γ)^(k/2) ≤ tolerance."""
    if error <= tolerance:
        return 0
    return math.ceil(2 * (math.log(tolerance) - math.log(error)) / math.log1p(-1 / gamma))


def gamma_icha(gamma: float) -> float:
    """The bound for two iterations of ICHA, which cost as much as one of Pairwise Averaging."""
    return gamma**2 / (2 * gamma - 1)


def gamma_pa(graph: Graph) -> float | None:
    """The γ with which PA's expected squared error decays, or None for too large a graph.

    One iteration maps the errors' second moments M to the mean of P·M·P over the L links, where
    P = I − ddᵀ/2 and d is the difference of the link's ends. That takes from M

        [(ΛM + MΛ)/2 − Σ (dᵀMd) ddᵀ/4] / L,

    with Λ the Laplacian, and 1/γ is the least eigenvalue of this map away from consensus. In Λ's
    eigenbasis the first term is diagonal and the second at most half of it, so the diagonal is a
    good preconditioner and the paper's N² × N² matrix is never formed.
    """
    size, (one, other) = graph.size, graph.links.T
    if graph.degrees.min() == size - 1:
        return size - 1.0
    if size > MAX_PAIRWISE_NODES:
        return None

    def laplacian(weights: Floats) -> Floats:
        matrix = np.zeros((size, size))
        matrix[one, other] = matrix[other, one] = -weights
        matrix[np.diag_indices(size)] = -matrix.sum(axis=1)
        return matrix

    spectrum, basis = np.linalg.eigh(laplacian(np.ones(len(one))))
    spectrum, basis = spectrum[1:], np.ascontiguousarray(basis[:, 1:])
    diagonal = np.add.outer(spectrum, spectrum).ravel() / (2 * spectrum[0])

    def decay(flat: Floats) -> Floats:
        moments = basis @ flat.reshape(size - 1, size - 1) @ basis.T
        gaps = moments[one, one] + moments[other, other] - moments[one, other] - moments[other, one]
        returned = basis.T @ laplacian(gaps) @ basis / (4 * spectrum[0])
        result: Floats = diagonal * flat.ravel() - returned.ravel()
        return result

    # The slowest moments are positive semidefinite, so a positive definite guess overlaps them.
    guess = np.diag((spectrum[0] / spectrum) ** 4).reshape(-1, 1)
    operator = linalg.LinearOperator((len(diagonal),) * 2, decay, dtype=np.float64)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that a tiny problem is solved densely
        least, _ = linalg.lobpcg(
            operator,
            guess,
            M=sparse.diags_array(1 / diagonal),
            largest=False,
            tol=1e-4,
            maxiter=500,
        )
    return float(len(one) / (least[0] * spectrum[0]))


def _adjacency(graph: Graph) -> "sparse.csr_array[np.float64]":
    starts, targets = (array.astype(np.int32) for array in graph.csr)
    return sparse.csr_array((np.ones(len(targets)), targets, starts), (graph.size, graph.size))


def _shared_neighbours(graph: Graph) -> int | None:
    """μ, if this regular graph of diameter 2 is strongly regular."""
    adjacency = _adjacency(graph)
    adjacent: set[int] = set()
    apart: set[int] = set()
    for first in range(0, graph.size, 64):
        block = adjacency[first : first + 64].toarray().T
        shared = np.asarray(adjacency @ block, np.int64)
        np.fill_diagonal(block[first:], -1)
        adjacent.update(np.unique(shared[block == 1]).tolist())
        apart.update(np.unique(shared[block == 0]).tolist())
        if len(adjacent) > 1 or len(apart) > 1:
            return None
    return apart.pop()


def diameter(graph: Graph, work: int = _DIAMETER_WORK) -> tuple[int, bool]:
    """The diameter and True, or, if that would take more than `work`, an upper bound and False.

    A search from one node bounds every other node's eccentricity by the triangle inequality, and
    a few searches settle most graphs. Where nodes look alike, the rest go 64 at a time.
    """
    adjacency, slots = _adjacency(graph), 2 * len(graph.links)
    lower, upper = np.zeros(graph.size, np.int64), np.full(graph.size, graph.size - 1)
    for search in range(max(2, min(200, work // (5 * slots)))):
        open_ = upper > lower.max()
        if not open_.any():
            break
        # By turns a node on the rim, to raise the lower bound, and a central one, to cut the upper.
        source = (
            np.where(lower < upper, lower, graph.size).argmin() if search % 2 else upper.argmax()
        )
        hops = _distances(adjacency, int(source))
        lower = np.maximum(lower, np.maximum(hops, hops.max() - hops))
        upper = np.minimum(upper, hops + hops.max())
    longest = int(lower.max())
    sources = np.flatnonzero(upper > longest)
    if math.ceil(len(sources) / 64) * longest * slots > work:
        return int(upper.max()), False
    for first in range(0, len(sources), 64):
        longest = max(longest, _farthest(graph, sources[first : first + 64]))
    return longest, True


def _distances(adjacency: "sparse.csr_array[np.float64]", source: int) -> Ints:
    _, above = csgraph.breadth_first_order(adjacency, source, return_predecessors=True)
    above[source] = source
    hops = np.ones(len(above), np.int64)
    hops[source] = 0
    while (above != source).any():  # each round doubles how far up the tree a node sees
        hops, above = hops + hops[above], above[above]
    return hops


def _farthest(graph: Graph, sources: Ints) -> int:
    """The greatest eccentricity of up to 64 nodes. Each has one bit, which spreads hop by hop."""
    starts, targets = graph.csr
    reached = np.zeros(graph.size, np.uint64)
    reached[sources] = np.uint64(1) << np.arange(len(sources), dtype=np.uint64)
    hops = 0
    while True:
        spread = reached | np.bitwise_or.reduceat(reached[targets], starts[:-1])
        if np.array_equal(spread, reached):
            return hops
        reached, hops = spread, hops + 1
