"""How soon a crash is mended, whatever came before, and that no two nodes keep the same time."""

import networkx as nx
import pytest

from benchmarks.healing import HISTORIES, time_to_heal
from hopnet import protocols
from tests.core.protocols.bench import Bench

ON_A_CLOCK = sorted({*protocols.BUILT_IN} - {"icha"})


@pytest.mark.parametrize("history", HISTORIES)
@pytest.mark.parametrize(("loss", "quiets"), [(0.0, 4), (0.25, 8)])
def test_the_tree_is_right_again_in_time(history, loss, quiets):
    assert 0 < time_to_heal("healing-tree", history, loss, seed=1) <= quiets


@pytest.mark.parametrize("protocol", ["cha", "aha"])
def test_hopwise_averaging_forgets_that_a_bridge_flapped(protocol):
    assert 0 < time_to_heal(protocol, "a bridge flaps every 11 s", 0.0, seed=1) <= 4


@pytest.mark.parametrize(
    ("protocol", "cut_off"),
    [*((name, True) for name in ON_A_CLOCK), ("cha", False), ("healing-tree", False)],
)
def test_no_two_nodes_speak_in_step_because_they_started_together(protocol, cut_off):
    class Timed(Bench):
        def step(self):
            node, before = self.next_up(), len(self.log)
            super().step()
            # Not the answers that a message sets off at once, which the bench does not delay.
            if len(self.log) > before and self.now > heard_at.get(node.address, -1):
                speakers.setdefault(self.now, set()).add(node.address)

        def hand(self, sender, receiver, message):
            heard_at[receiver] = self.now
            super().hand(sender, receiver, message)

    speakers, heard_at, graph = {}, {}, nx.circulant_graph(8, [1, 2])
    bench = Timed(graph, [float(node) for node in graph], protocol)
    assert not any(node.outbox for node in bench.nodes.values())
    bench.cut = {(a, b) for a in graph for b in graph if cut_off}
    bench.run(5)
    assert speakers
    assert {at: nodes for at, nodes in speakers.items() if len(nodes) > 1} == {}
