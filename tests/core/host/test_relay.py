"""A watcher's queries and reports on any graph, with frames that overtake each other."""

import random
from types import SimpleNamespace

import networkx as nx
import pytest

from hopnet.host.relay import Relay
from hopnet.host.status import Frames, Query, Status, address_of
from hopnet.host.transport import Copies
from launcher.deploy.survey import Survey

KEY = b"sixteen or more bytes"
FRAMES = Frames("net", KEY)


class Network:
    """Each host has one link, which its neighbours in the graph hear. The watcher is node 0."""

    def __init__(self, graph, seed=0, names=str):
        self.graph, self.names, self.dice = graph, names, random.Random(seed)
        self.survey, self.flying, self.tape = Survey("net", KEY), [], []
        self.ways = {
            n: SimpleNamespace(
                name="wlan0", authenticates=False, send=lambda _, frame, n=n: self.send(n, frame)
            )
            for n in graph
        }
        self.relays = {
            n: Relay(address_of(str(n)), FRAMES, SimpleNamespace(all=[self.ways[n]]))
            for n in graph
            if n
        }

    def send(self, sender, frame):
        self.tape.append((sender, frame))
        self.flying += [(receiver, frame) for receiver in self.graph[sender]]

    def settle(self, now):
        for _ in range(100_000):
            if not self.flying:
                return
            self._hear(now, *self.flying.pop(self.dice.randrange(len(self.flying))))
        pytest.fail("frames go round for ever")

    def ask(self, now):
        """Return how many frames it took."""
        before = len(self.tape)
        self.send(0, self.survey.query(now))
        self.settle(now)
        return len(self.tape) - before

    def status(self, n):
        up = tuple(self.names(each) for each in self.graph[n] if each)
        return Status(self.names(n), 1.0, 1.0, 0, 0, True, up, (), 0.0, 0, "cha", ())

    def _hear(self, now, n, frame):
        if not n:
            return self.survey.hear(now, frame, "somewhere")
        relay, body, way = self.relays[n], FRAMES.read(frame).body, self.ways[n]
        beside = [each for each in self.graph[n] if each]
        if not isinstance(body, Query):
            relay.take_report(body, "somewhere")
        elif relay.take_query(now, body, way):
            peers = {address_of(str(each)): way for each in beside}
            relay.pass_on(body, relay.onward(body, peers), peers.keys())
            relay.answer(self.status(n))


@pytest.mark.parametrize("seed", range(12))
def test_every_node_and_link_is_seen_and_a_recording_gets_no_answer(seed):
    graph = nx.connected_watts_strogatz_graph(16, 2 + 2 * (seed % 2), 0.3, seed=seed)
    network = Network(graph, seed)
    for now in range(3):
        network.ask(now)
    view = network.survey.view(2)
    assert set(view["nodes"]) == {str(n) for n in graph if n}
    assert view["links"] == sorted(sorted(map(str, link)) for link in graph.edges if 0 not in link)
    tape, network.tape = network.tape, []
    network.flying = [(n, frame) for sender, frame in tape for n in graph[sender]]
    network.settle(3)
    assert network.tape == []


def test_on_one_segment_each_node_sends_one_report_and_nothing_is_repeated():
    network = Network(nx.complete_graph(9))
    assert [network.ask(now) for now in range(3)] == [1 + 8] * 3


def test_a_farewell_is_passed_back():
    network = Network(nx.path_graph(5))
    for now in range(2):
        network.ask(now)
    network.relays[4].leave(2, network.status(4))
    network.settle(2)
    assert list(network.survey.view(2)["nodes"]) == ["1", "2", "3"]


def test_two_hosts_of_one_id_are_found_however_far_apart():
    network = Network(nx.path_graph(6), names=lambda n: "twin" if n in (2, 5) else str(n))
    for now in range(5):
        network.ask(now)
    assert "two hosts answer as 'twin'" in network.survey.view(4)["troubles"][0]


def test_a_copy_comes_another_way_and_a_repeat_the_same_way_or_later():
    copies = Copies(lag=1.0)
    arrivals = [(0.0, "a"), (0.1, "b"), (0.2, "a"), (0.3, "b"), (1.3, "b"), (1.4, "a")]
    assert [copies.is_copy(at, way, b"x") for at, way in arrivals] == [False, True] * 3
