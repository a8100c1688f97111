"""Every protocol, mid-run, is fed arbitrary datagrams and damaged copies of real ones."""

import io
import math
import pickle
import random

import msgpack
from hypothesis import given, settings
from hypothesis import strategies as st

from hopnet.protocols import BUILT_IN
from hopnet.protocols.branches.messages import KINDS
from hopnet.protocols.shares.hopwise import Hopwise
from hopnet.sim import Simulator
from tests.support import experiment

fields = st.one_of(
    st.integers(-3, 300),
    st.integers(-(2**63), 2**64 - 1),
    st.floats(),
    st.sampled_from([0.0, -1.0, 1e149, 5e-324, math.nan, None, True, "x", [], [0.5], {}]),
    st.binary(max_size=12),
)
damage = st.one_of(
    st.tuples(st.just("field"), st.integers(0, 11), fields),
    st.tuples(st.just("field"), st.integers(5, 8), fields),
    st.tuples(st.just("byte"), st.integers(0, 200), st.integers(0, 255)),
    st.tuples(st.just("cut"), st.integers(0, 200), st.binary(max_size=3)),
    st.tuples(st.just("noise"), st.just(0), st.binary(max_size=60)),
)


def spoil(datagram, how, where, what):
    if how == "field":
        items = msgpack.unpackb(datagram)
        items[where % len(items)] = what
        return msgpack.packb(items)
    where %= len(datagram)
    if how == "byte":
        return datagram[:where] + bytes([what]) + datagram[where + 1 :]
    return datagram[:where] + what


def state_of(protocol):
    """Its pickle, with a hash in place of the 625 numbers of its random source."""
    if isinstance(protocol, Hopwise):  # any message may make it catch up on its bookkeeping
        protocol._end_streaks()
    pickler = pickle.Pickler(file := io.BytesIO())
    pickler.dispatch_table = {random.Random: lambda rng: (int, (hash(rng.getstate()),))}
    pickler.dispatch_table |= dict.fromkeys(KINDS, lambda message: (tuple, (message[:],)))
    pickler.dump(protocol)
    return file.getvalue()


class Recorded(Simulator):
    def __init__(self, experiment):
        self.tape = []
        super().__init__(experiment)

    def _transmit(self, now, sender, datagram, reals):
        self.tape.append((sender, datagram))
        super()._transmit(now, sender, datagram, reals)


@settings(max_examples=24, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, 999), damage), min_size=10, max_size=25), st.booleans())
def test_no_datagram_raises_and_a_refused_one_changes_nothing(spoilers, vectors):
    # Drawing the damage costs more than doing it, so each draw serves every protocol.
    for protocol in sorted(set(BUILT_IN) - {"icha"}):
        feed(protocol, spoilers, vectors)


def feed(protocol, spoilers, vectors):
    values = [[n, 2.0] if vectors else n for n in (1.0, 7.0, 3.0, 2.0)]
    simulator = Recorded(
        experiment(
            protocol={"name": protocol},
            topology={"kind": "cycle"},
            readings={"values": values},
            event=[{"at": 0.1, "action": "restart", "node": 1}],
        )
    )
    driver = simulator.driver
    for _ in range(40):
        simulator.step(math.inf)

    def states():
        return [state_of(agent.protocol) for agent in driver.agents.values()]

    for pick, (how, where, what) in spoilers:
        sender, datagram = simulator.tape[pick % len(simulator.tape)]
        datagram = spoil(datagram, how, where, what)
        invalid, deliveries = driver.invalid, driver.deliveries
        before = states() if driver.codec.decode(datagram) else None
        driver.deliver(simulator.now, datagram, (sender,))
        invalid, deliveries = driver.invalid - invalid, driver.deliveries - deliveries
        if before:
            changed = sum(old != new for old, new in zip(before, states(), strict=True))
            assert changed <= max(0, deliveries - invalid), protocol
        else:
            assert (invalid, deliveries) == (1, 0), protocol
        for _ in range(8):
            simulator.step(math.inf)


def test_a_datagram_from_a_non_neighbour_is_counted_and_dropped():
    simulator = Recorded(experiment(topology={"kind": "path", "nodes": 4}))
    while not simulator.tape:
        simulator.step(math.inf)
    sender, datagram = simulator.tape[0]
    simulator.driver.deliver(0.0, datagram, {sender + 1})
    assert (simulator.driver.invalid, simulator.driver.deliveries) == (1, 0)
