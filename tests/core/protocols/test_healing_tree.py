import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from hopnet.protocols.branches import messages
from hopnet.protocols.branches.position import State
from hopnet.sim import Simulator
from hopnet.wire import Codec
from launcher.check.trial import Trial
from tests import schedules
from tests.core.protocols.bench import Bench
from tests.support import experiment, sim

TREE = {"name": "healing-tree"}
EXACT = {"tolerance": 1e-9}
MESH = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))


def grown(graph, seed=1, **given):
    bench = Bench(graph, [float(node) for node in graph], "healing-tree", seed, **given)
    bench.run(10)
    return bench


def root_of(bench):
    (root,) = (name for name, node in bench.nodes.items() if node.position.state is State.ROOT)
    return root


def assert_exact(bench, names=None):
    nodes = [bench.nodes[name] for name in names or bench.nodes]
    mean = math.fsum(node.reading for node in nodes) / len(nodes)
    assert [node.estimate for node in nodes] == pytest.approx([mean] * len(nodes), abs=1e-12)
    assert {(node.nodes_covered(), node.settled) for node in nodes} == {(len(nodes), True)}
    assert nx.is_tree(nx.Graph(ties(nodes) or {names[0]: []}))


def ties(nodes):
    return [(n.address, n.position.parent.address) for n in nodes if n.position.parent]


def carrying(bench, part):
    return Counter(sender for sender, message in bench.log if part in message.fields)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("victim", range(16))
def test_any_node_may_crash_and_return_with_no_memory(victim, seed):
    bench = grown(MESH, seed)
    assert_exact(bench)
    del bench.nodes[victim]
    bench.run(20)
    assert_exact(bench)
    bench.boot(victim)
    bench.run(20)
    assert_exact(bench)


@pytest.mark.parametrize("seed", range(20))
def test_a_root_that_restarts_unheard_is_believed_again(seed):
    bench = grown(nx.star_graph(3), seed)
    root = root_of(bench)
    bench.cut = {(other, root) for other in bench.nodes}
    bench.boot(root)
    bench.nodes[root].change_reading(bench.now, 50.0)
    bench.run(3)
    bench.cut = set()
    bench.run(30)
    assert_exact(bench)


def test_the_loss_of_a_leaf_is_mended_without_a_new_tree():
    bench = grown(MESH)
    names = {node.position.name for node in bench.nodes.values()}
    leaf = next(name for name, node in bench.nodes.items() if not node.children)
    above, node = set(), bench.nodes.pop(leaf)
    while node.position.parent:
        node = bench.nodes[node.position.parent.address]
        above.add(node.address)
    bench.log.clear()
    bench.run(20)
    assert_exact(bench)
    assert {node.position.name for node in bench.nodes.values()} == names
    assert carrying(bench, "total") == dict.fromkeys(above - {root_of(bench)}, 1)


@pytest.mark.parametrize("victim", range(16))
def test_a_node_that_leaves_is_not_waited_for(victim):
    bench = grown(MESH, quiet=1000)
    bench.nodes[victim].leave(bench.now)
    bench.flush()
    del bench.nodes[victim]
    bench.run(10)
    assert_exact(bench)


def test_a_ring_cut_off_from_its_root_does_not_count_itself_for_ever():
    graph = nx.cycle_graph(8)
    graph.add_edge(0, 8)
    bench = next(b for seed in range(99) if root_of(b := grown(graph, seed)) == 8)
    bench.cut = {(0, 8), (8, 0)}
    bench.run(20)
    assert_exact(bench, range(8))
    assert_exact(bench, [8])


def test_a_node_that_nobody_hears_ends_alone_and_leaves_the_rest_in_peace():
    bench = grown(nx.complete_graph(4))
    mute = next(name for name, node in bench.nodes.items() if node.position.parent)
    bench.cut = {(mute, other) for other in bench.nodes}
    bench.run(600)
    assert_exact(bench, [mute])
    assert_exact(bench, [name for name in bench.nodes if name != mute])


class FamilyOnly(Bench):
    """As if radios slept: a node with a parent is heard only by that and by its children."""

    asleep = False

    def hand(self, sender, receiver, message):
        position = self.nodes[sender].position
        family = [position.parent, *self.nodes[sender].children]
        placed = position.state is State.ATTACHED or (position.parent and self.nodes[sender].mean)
        if not (self.asleep and placed) or receiver in (each.address for each in family):
            super().hand(sender, receiver, message)


@pytest.mark.parametrize("seed", range(4))
def test_a_node_in_its_place_needs_only_its_parent_and_children_to_hear_it(seed):
    bench = FamilyOnly(MESH, [float(node) for node in MESH], "healing-tree", seed)
    bench.run(10)
    bench.asleep, before = True, ties(bench.nodes.values())
    for step, node in enumerate(bench.nodes.values()):
        node.change_reading(bench.now, step**2.0)
        bench.run(1)
        assert_exact(bench)
        bench.run(10)
    assert ties(bench.nodes.values()) == before
    bench.log.clear()
    bench.run(40)
    assert len(bench.log) <= 11 * len(MESH)  # only keep-alives
    del bench.nodes[next(name for name, node in bench.nodes.items() if not node.children)]
    bench.run(8)
    assert_exact(bench)


def test_changes_that_come_together_travel_together():
    bench = grown(MESH)
    bench.log.clear()
    for node in bench.nodes.values():
        node.change_reading(bench.now, node.reading + 1)
    bench.run(2)
    assert_exact(bench)
    assert sum(carrying(bench, "total").values()) <= 1.2 * len(MESH)


def test_small_changes_are_not_sent_and_do_not_add_up_unseen():
    bench = grown(MESH, precision=0.1, quiet=1000)
    bench.log.clear()
    bench.nodes[3].change_reading(bench.now, 3.04)
    bench.run(100)
    assert not bench.log
    for step in range(1, 40):
        for name, node in bench.nodes.items():
            node.change_reading(bench.now, name + 0.012 * step)
        bench.run(2)
        assert bench.estimates() == pytest.approx([7.5 + 0.012 * step] * 16, abs=0.1)


def test_a_first_mean_comes_although_readings_never_hold_still():
    events = [
        {"at": step / 50, "action": "reading", "node": step % 20, "value": step % 2}
        for step in range(500)
    ]
    tables = {"topology": {"nodes": 20, "degree": 6}, "network": {"loss": 0.2}, "event": events}
    outcome = sim(protocol=TREE, stop={"after": 9.9, "tolerance": 0.15}, **tables)
    assert outcome.tracking.within > 0.6


@pytest.mark.parametrize("seed", range(6))
def test_new_means_keep_coming_although_readings_never_hold_still(seed):
    bench = grown(nx.path_graph(12), seed)
    root = bench.nodes[root_of(bench)]
    root.relatives.estimator.count(0, 1, was_away=False)
    before = root.mean.edition
    for _ in range(150):
        for node in bench.nodes.values():
            node.change_reading(bench.now, node.reading + 1)
        bench.run(0.02)
    assert root.mean.edition > before + 3


def test_zero_and_minus_zero_are_one_report():
    tokens = [messages.token(7, messages.Report(total, 1, 0), 0, 3) for total in (0.0, -0.0, 1.0)]
    assert tokens[0] == tokens[1] != tokens[2]


def test_parents_are_chosen_by_the_quality_of_their_links():
    ring = {(n, (n + 1) % 8) for n in range(8)}
    poor = [(a, b) for a in range(8) for b in range(8) if a != b and not {(a, b), (b, a)} & ring]
    links = [{"from": a, "to": b, "loss": 0.9} for a, b in poor]
    used = Counter()
    for seed in range(10):
        topology = {"kind": "complete", "nodes": 8}
        simulator = Simulator(experiment(seed=seed, protocol=TREE, topology=topology, link=links))
        while simulator.step(30):
            pass
        nodes = [agent.protocol for agent in simulator.driver.agents.values()]
        used.update(tie in poor for tie in ties(nodes))
    # A blind choice among those that are heard would take a poor link one time in five.
    assert used[True] < 0.1 * used.total()


@pytest.mark.parametrize("loss", [0, 0.3])
def test_vector_readings_reach_the_mean_in_a_few_datagrams_a_node(loss):
    values = np.random.default_rng(1).random((100, 3))
    tables = {"readings": {"values": values.tolist()}, "network": {"delay": "1ms", "loss": loss}}
    outcome = sim(protocol=TREE, stop=EXACT, **tables)
    assert np.abs(outcome.estimates - values.mean(axis=0)).max() <= 1e-9
    assert outcome.node_datagrams.sum() < (600 if loss else 250)


def test_a_child_that_wrongly_thinks_that_a_hub_holds_its_report_finds_out():
    bench = grown(nx.star_graph(40))
    hub, names = bench.nodes[0], {node.position.name for node in bench.nodes.values()}
    hub._drop_child(bench.now, next(iter(hub.children)))
    hub._arm()
    bench.run(20)
    assert_exact(bench)
    assert {node.position.name for node in bench.nodes.values()} == names


def test_a_hub_sends_nothing_longer_than_one_frame():
    class Measured(Simulator):
        longest = 0

        def _transmit(self, now, sender, datagram, reals):
            # On real hosts the run and every address take five bytes.
            _, _, message = self.driver.codec.decode(datagram)
            wide = (*message[:5], 2**32 - 1, message[6], 2**32 - 1, *message[8:])
            datagram_on_hosts, _ = Codec(2**32 - 1, messages.SHAPES).encode(2**32 - 1, None, wide)
            self.longest = max(self.longest, len(datagram_on_hosts))
            super()._transmit(now, sender, datagram, reals)

    crashes = [{"at": 10, "action": "crash", "node": node} for node in range(1, 60)]
    tables = {"topology": {"kind": "star", "nodes": 200}, "network": {"loss": 0.1}}
    simulator = Measured(experiment(protocol=TREE, stop=EXACT, event=crashes, **tables))
    assert simulator.run() == ""
    assert 70 < simulator.longest <= 116


class Invariants:
    """Those of `position.py` and `healing_tree.py`, checked after every call of every node."""

    def __init__(self):
        self.nodes, self.places = {}, {}

    def __call__(self, now, agents):
        for node in (agent.protocol for agent in agents):
            self.nodes[node.address] = node
            position, parent = node.position, node.position.parent
            assert (parent is None) == (position.state in (State.SEARCHING, State.ROOT))
            if parent:  # 1
                assert parent.status.name == position.name
                assert (parent.status.depth, parent.address) < (position.depth, node.address)
            if position.depth < math.inf:  # 2
                depth = self.places.setdefault((node, position.name), position.depth)
                assert position.depth == depth
            holds = [peer for peer in node.relatives.links if peer.report]
            assert {*holds} == {*node.children}  # 3
            assert len(holds) == len(node.children)
            for child in holds:  # 1 and 4
                assert (child.status.name, child.status.parent) == (position.name, node.address)
                assert (child.status.depth, child.address) > (position.depth, node.address)
            for peer in filter(None, [parent, *holds]):  # so no silence goes unnoticed
                assert node.relatives.detector.links[peer.link].due < math.inf
                assert node.deadline <= node.relatives.detector.check_at < math.inf


@pytest.mark.parametrize("seed", range(40))
def test_the_invariants_hold_under_any_schedule(seed):
    invariants = Invariants()
    drawn = schedules.schedule(seed, "healing-tree", moving=seed % 4 == 0)
    assert Trial(drawn, observe=invariants).run() is None
    assert len(invariants.nodes) > 1


def test_a_poor_link_that_is_the_only_way_across_is_kept():
    links = [{"from": a, "to": b, "loss": 0.85} for a, b in ((1, 2), (2, 1))]
    tables = {"topology": {"kind": "path", "nodes": 4}, "readings": {"values": [0, 0, 8, 8]}}
    for seed in range(3):
        outcome = sim(seed=seed, protocol=TREE, link=links, stop={"after": 2000}, **tables)
        assert outcome.tracking.within > 0.9


@pytest.mark.parametrize(
    "seed",
    [
        *(137, 1047, 1109, 1195, 3457, 4946),  # two nodes stood against each other for ever
        *(4455, 4675),  # a node took turns between two parents that could not hear it
        *(12059, 21159, 26313),  # a root took keep-alives for news, and waited for ever for a lull
    ],
)
def test_schedules_that_once_failed(seed):
    assert schedules.check(seed, "healing-tree", nodes=40, histories=0) > 0
