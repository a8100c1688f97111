"""The paper's lemma, proposition and theorems, checked on the kernels' real trajectories."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy.special import lambertw

from hopnet import ideal
from hopnet.experiment import Experiment
from hopnet.ideal import theory
from hopnet.network.graph import Graph
from launcher.scenario.generators import generate

pytestmark = pytest.mark.kernels


def convert(network):
    network = nx.convert_node_labels_to_integers(nx.Graph(network))
    return Graph([str(node) for node in network], np.array(network.edges, np.int64))


GRAPHS = {
    "path": convert(nx.path_graph(9)),
    "odd cycle": convert(nx.cycle_graph(9)),
    "even cycle": convert(nx.cycle_graph(8)),
    "complete": convert(nx.complete_graph(8)),
    "regular": generate("regular", 16, 3, seed=1),
    "petersen": convert(nx.petersen_graph()),
    "paley": convert(nx.paley_graph(13)),
    "random": generate("geometric", 20, 6, seed=1),
    "lollipop": convert(nx.lollipop_graph(5, 4)),
}


@pytest.fixture(params=GRAPHS.values(), ids=GRAPHS)
def graph(request):
    return request.param


def start(graph, protocol, **settings):
    readings = np.random.default_rng(3).random(graph.size)
    return ideal.start(Experiment(graph, readings, protocol, settings, tolerance=1e-7))


def step(kernel):
    """Play one iteration, and return who fired, or None once the run is over."""
    before = kernel.network.messages.copy()
    kernel.advance(1, 10**9)
    fired = np.flatnonzero(kernel.network.messages - before)
    return int(fired[0]) if len(fired) else None


def link_values(graph, kernel):
    slots = zip(kernel.owners().tolist(), kernel.network.targets.tolist(), strict=True)
    values = dict(zip(slots, kernel.link_values()[:, 0], strict=True))
    return np.array([values[one, other] for one, other in graph.links.tolist()])


def matrix(graph, node):
    """The paper's A_i, from its state equation."""
    weights, incident = theory.link_weights(graph), (graph.links == node).any(axis=1)
    result = np.eye(len(weights))
    result[incident] = weights * incident / weights[incident].sum()
    return result


def test_lemma_1_v_falls_by_the_drop_of_the_node_that_fires(graph):
    kernel, weights = start(graph, "rha"), theory.link_weights(graph)
    assert kernel.potential() == pytest.approx(theory.initial_potential(graph, kernel.readings))
    for _ in range(30):
        before, potential = link_values(graph, kernel), kernel.potential()
        node = step(kernel)
        after = link_values(graph, kernel)
        incident = (graph.links == node).any(axis=1)
        estimate = np.average(before[incident], weights=weights[incident])
        drop = weights[incident] @ (before[incident] - estimate) ** 2
        assert potential - kernel.potential() == pytest.approx(drop, abs=1e-14)
        assert after == pytest.approx(matrix(graph, node) @ before, abs=1e-14)
        assert weights @ after == pytest.approx(kernel.readings.sum(), abs=1e-13)


def test_proposition_1_matrices_are_idempotent_and_commute_unless_adjacent(graph):
    matrices = [matrix(graph, node) for node in range(graph.size)]
    for one, first in enumerate(matrices):
        assert np.allclose(first @ first, first)
        for other, second in enumerate(matrices):
            hindered = other in graph.neighbours[one] and graph.degrees[[one, other]].min() > 1
            assert np.allclose(first @ second, second @ first) != hindered


class Scripted:
    """Stands in for a kernel's dice."""

    def __init__(self, nodes):
        self._nodes = iter(nodes)

    def integers(self, _, size):
        return np.array([next(self._nodes) - 1 for _ in range(size)], np.int64)


def test_proposition_1_five_of_ten_iterations_on_the_5_cycle_are_wasted():
    def play(sequence):
        kernel = start(convert(nx.cycle_graph(5)), "rha")
        kernel.rng = Scripted(sequence)
        wasted = []
        for place in range(len(sequence)):
            before = kernel.link_values()
            step(kernel)
            if np.allclose(kernel.link_values(), before, rtol=0, atol=1e-15):
                wasted.append(place + 1)
        return wasted, kernel.link_values()

    wasted, long_way = play([1, 1, 3, 4, 1, 2, 4, 5, 2, 5])
    none, short_way = play([1, 3, 4, 2, 5])
    assert (wasted, none) == ([2, 5, 7, 9, 10], [])
    assert long_way == pytest.approx(short_way, abs=1e-15)


INVERSES = {
    "inverse": lambda time: 1 / time,
    "log": lambda time: 1 / math.expm1(time),
    "lambert": lambda time: math.exp(-time) / time,
}


@pytest.mark.parametrize("phi", [None, *INVERSES], ids=["icha", *INVERSES])
def test_theorems_2_to_4_hold_at_every_iteration(graph, phi):
    kernel = start(graph, "cha" if phi else "icha", phi=phi, pace=1, scale=1, epsilon=0)
    gamma, mean = theory.rates(graph).gamma, kernel.readings.mean()
    link_factor, estimate_factor = theory.error_factors(graph)
    ceiling = potential = kernel.potential()
    promised = theory.iterations(gamma, math.sqrt(estimate_factor * potential), 1e-7)
    played = 0
    while step(kernel) is not None:
        played += 1
        ceiling *= 1 - 1 / gamma
        assert kernel.potential() <= (1 - 1 / gamma) * potential
        potential = kernel.potential()
        assert np.square(kernel.link_values() - mean).sum() / 2 <= link_factor * ceiling
        assert np.square(kernel.network.estimates - mean).sum() <= estimate_factor * ceiling
        if phi:
            assert potential <= (gamma - 1) * INVERSES[phi](kernel.seconds)
    assert np.abs(kernel.network.estimates - mean).max() <= 1e-7
    assert 0 < played <= promised


def test_the_first_iteration_comes_at_phi_of_the_largest_drop():
    kernel = start(GRAPHS["random"], "cha", phi="lambert", pace=2, scale=3, epsilon=0)
    before = kernel.potential()
    step(kernel)
    assert kernel.seconds == pytest.approx(2 * lambertw(9 / (before - kernel.potential())).real)


@pytest.mark.parametrize("size", [5, 6, 7, 12, 51])
@pytest.mark.parametrize(
    ("kind", "form"), [("path", "G1"), ("cycle", "G2"), ("cycle", "G3"), ("complete", "G4")]
)
def test_corollary_1_is_the_general_formula(kind, form, size):
    rates = theory.rates(generate(kind, size, None, seed=1))
    assert rates.families[0] == kind
    assert rates.closed_forms[form] == pytest.approx(rates.general, rel=1e-12)


def test_theorem_2_from_its_definitions(graph):
    network = nx.Graph(graph.links.tolist())
    n, rates = graph.size, theory.rates(graph)
    c = {(i, j): 1 / network.degree[i] + 1 / network.degree[j] for i in network for j in network[i]}
    b = {i: sum(c[i, j] for j in network[i]) / 2 for i in network}
    alpha = max((b[i] + b[j]) / c[i, j] for i, j in c)
    beta = sum(b[i] * b[j] for i in network for j in (i, *network[i]))
    d = nx.diameter(network)
    gamma = n / 2 + alpha + (n**2 - beta) * (3 * (n - 1) - d) * (d + 1) / (2 * n)
    found = (rates.alpha, rates.beta, rates.diameter, rates.general)
    assert found == pytest.approx((alpha, beta, d, gamma))
    assert n / 2 + 1 <= rates.general <= n**3 - 2 * n**2 + n / 2 + 1
    assert rates.closed_forms.get("G3", gamma) == pytest.approx(gamma)


@pytest.mark.parametrize(
    ("network", "families", "forms", "gamma"),
    [
        (nx.path_graph(2), ("complete", "path"), "G4", 2),
        (nx.path_graph(4), ("path",), "S1", 5),
        (nx.path_graph(10), ("path",), "G1 S1", 148),
        (nx.cycle_graph(3), ("complete", "cycle", "regular"), "G2 G3 G4 S2 S3", 4 / 3),
        (nx.cycle_graph(5), ("cycle", "strongly regular", "regular"), "G2 G3 S2 S3 S4", 6.4),
        (nx.cycle_graph(10), ("cycle", "regular"), "G2 G3 S2 S3", 47.4),
        (nx.petersen_graph(), ("strongly regular", "regular"), "G3 S3 S4", 62),
        (nx.paley_graph(13), ("strongly regular", "regular"), "G3 S3 S4", 72.5),
        (nx.circulant_graph(8, [1, 2]), ("regular",), "G3 S3", 44),  # diameter 2, yet μ varies
        (nx.hypercube_graph(3), ("regular",), "G3 S3", 79),
    ],
)
def test_families_and_the_tightest_gamma(network, families, forms, gamma):
    rates = theory.rates(convert(network))
    assert (rates.families, " ".join(rates.closed_forms)) == (families, forms)
    assert rates.gamma == pytest.approx(gamma)


@pytest.mark.parametrize(
    ("kind", "degree"), [("geometric", 8), ("regular", 3), ("grid", None), ("star", None)]
)
def test_the_diameter_is_exact_or_else_said_to_be_an_upper_bound(kind, degree):
    graph = generate(kind, 400, degree, seed=4)
    true = nx.diameter(nx.Graph(graph.links.tolist()))
    assert theory.diameter(graph) == (true, True)
    hurried, exact = theory.diameter(graph, work=0)
    assert hurried == true if exact else true <= hurried <= 2 * true


@pytest.mark.parametrize(
    "graph", [*GRAPHS.values(), convert(nx.path_graph(3)), convert(nx.star_graph(6))]
)
def test_gamma_pa_is_the_spectral_radius_of_the_full_matrix(graph):
    size = graph.size
    full = np.zeros((size**2, size**2))
    for one, other in graph.links:
        difference = np.eye(size)[one] - np.eye(size)[other]
        averaging = np.eye(size) - np.outer(difference, difference) / 2 - 1 / size
        full += np.kron(averaging, averaging) / len(graph.links)
    assert theory.gamma_pa(graph) == pytest.approx(1 / (1 - np.linalg.eigvalsh(full)[-1]), rel=1e-7)


@pytest.mark.parametrize("size", [51, 80])
@pytest.mark.parametrize(("kind", "ratio"), [("path", 0.82), ("cycle", 0.82), ("complete", 0.75)])
def test_icha_beats_pa_by_what_the_paper_says(kind, ratio, size):
    graph = generate(kind, size, None, seed=1)
    found = theory.gamma_icha(theory.rates(graph).gamma) / theory.gamma_pa(graph)
    assert found == pytest.approx(ratio, abs=0.015)
