"""Each kernel against its protocol objects, on the kernel's schedule with instant delivery."""

import copy
import math
import random
from collections import deque

import numpy as np
import pytest

from hopnet import ideal, protocols
from hopnet.values import as_value
from hopnet.wire import Codec
from tests.support import experiment

pytestmark = pytest.mark.kernels

NODES = 14
PLENTY = 10**9
READINGS = {
    "scalar": {},
    "vector": {"values": np.random.default_rng(5).normal(size=(NODES, 3)).tolist()},
}


class Twins:
    """A kernel, and a network of protocol objects that the test moves in step with it."""

    def __init__(self, name, readings, objects=None, **settings):
        def build(protocol):
            return experiment(
                engine="ideal",
                topology={"nodes": NODES, "degree": 5},
                readings=readings,
                protocol={"name": protocol, **settings},
                stop={"tolerance": 1e-13},
            )

        self.kernel = ideal.start(build(name))
        setup = build(objects or name)
        protocol = protocols.load(setup.protocol)
        self.codec = Codec(1, protocol.shapes, setup.columns)
        self.nodes = [
            protocol(node, neighbours, as_value(reading), random.Random(node), setup.settings)
            for node, (neighbours, reading) in enumerate(
                zip(setup.graph.neighbours, setup.readings.tolist(), strict=True)
            )
        ]
        self.reals, self.messages = [0] * NODES, [0] * NODES
        for node in self.nodes:
            node.start(0.0)

    def deliver(self, now=0.0):
        """Pass messages on, oldest first, until none is left."""
        waiting = deque(node for node in self.nodes if node.outbox)
        while waiting:
            sender = waiting.popleft()
            outbox, sender.outbox = sender.outbox, []
            for to, message in outbox:
                self.reals[sender.address] += self.codec.encode(sender.address, None, message)[1]
                self.messages[sender.address] += 1
                for address in sender.neighbours if to is None else [sender.neighbours[to]]:
                    receiver = self.nodes[address]
                    receiver.receive(now, receiver.neighbours.index(sender.address), message)
                    if receiver.outbox:
                        waiting.append(receiver)

    def greet(self):
        for node in sorted(self.nodes, key=lambda node: node.deadline):
            now = node.deadline
            node.timer(now)
            self.deliver(now)

    def next_draw(self, choices):
        return int(copy.deepcopy(self.kernel.rng).integers(choices))

    def step_kernel(self):
        """Play one iteration, and return the object of the node that sent most in it."""
        before = self.kernel.network.messages.copy()
        self.kernel.advance(1, PLENTY)
        return self.nodes[(self.kernel.network.messages - before).argmax()]

    def assert_alike(self):
        network = self.kernel.network
        estimates = [np.ravel(getattr(n.estimate, "items", n.estimate)) for n in self.nodes]
        np.testing.assert_allclose(network.estimates, estimates, rtol=0, atol=1e-12)
        assert network.reals.tolist() == self.reals
        assert network.messages.tolist() == self.messages


@pytest.fixture(params=READINGS.values(), ids=READINGS)
def readings(request):
    return request.param


@pytest.mark.parametrize("name", ["pa", "cp", "a2"])
def test_iterations_on_links(name, readings):
    twins = Twins(name, readings)
    owners, starts = twins.kernel.owners(), twins.kernel.network.starts
    for _ in range(200):
        slot = twins.next_draw(len(owners))
        twins.step_kernel()
        twins.nodes[owners[slot]].initiate(0.0, int(slot - starts[owners[slot]]))
        twins.deliver()
        if name == "a2":
            for node in twins.nodes:
                node.relax()
        twins.assert_alike()


def test_drg(readings):
    twins = Twins("drg", readings)
    for _ in range(50):
        twins.step_kernel().lead(0.0)
        twins.deliver()
        twins.assert_alike()


def test_rha(readings):
    twins = Twins("rha", readings)
    twins.greet()
    twins.assert_alike()
    for _ in range(100):
        twins.step_kernel().act(1.0)
        twins.deliver(1.0)
        twins.assert_alike()


def test_icha_fires_the_node_whose_object_has_the_largest_drop(readings):
    twins = Twins("icha", readings, objects="cha-literal")
    twins.greet()
    for _ in range(100):
        node = twins.step_kernel()
        largest = max(other.potential_drop for other in twins.nodes)
        assert node.potential_drop == pytest.approx(largest, rel=1e-6, abs=0)
        node.timer(1.0)
        twins.deliver(1.0)
        twins.assert_alike()


@pytest.mark.parametrize("phi", ["inverse", "log", "lambert"])
@pytest.mark.parametrize("name", ["cha", "cha-literal"])
def test_cha_fires_when_its_objects_would(name, phi, readings):
    rule = {"timing": "shared"} if name == "cha" else {}
    twins = Twins(name, readings, phi=phi, pace=3, scale=2, epsilon=0, **rule)
    twins.greet()
    for _ in range(100):
        due = [node.fire_at if name == "cha" else node.deadline for node in twins.nodes]
        node = twins.step_kernel()
        now = twins.kernel.seconds
        assert now == pytest.approx(min(due), rel=1e-6)
        assert now == pytest.approx(due[node.address], rel=1e-6)
        node.fire_at = node.deadline = math.inf
        (node.act if name == "cha" else node.timer)(now)
        twins.deliver(now)
        twins.assert_alike()


def test_flooding(readings):
    twins = Twins("flooding", readings)
    for _ in range(NODES):
        for node in twins.nodes:
            node.forward(0.0)
        twins.deliver()
    twins.step_kernel()
    twins.messages = [NODES] * NODES  # the objects put several readings in a datagram
    twins.assert_alike()


def test_tree(readings):
    twins = Twins("tree", readings)
    twins.nodes[twins.next_draw(NODES)].lead(0.0)
    twins.deliver()
    twins.step_kernel()
    twins.assert_alike()
