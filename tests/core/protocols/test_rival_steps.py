"""The rivals one message at a time: the paper's arithmetic, overlaps, and nonsense."""

import math
import pickle
import random

import pytest

from hopnet import protocols
from hopnet.errors import Refused
from hopnet.parameters import Conditions, resolve
from hopnet.protocols import cp, drg, flooding, flow_updating, pa, push_sum, tree
from hopnet.protocols.turns.gossip import pack_numbers
from hopnet.wire import VALUE, VALUES, Codec

NAMES = ["pa", "cp", "a2", "drg", "flooding", "tree", "push-sum", "flow-updating"]


def path(name, readings, **given):
    """Started nodes in a row."""
    kind = protocols.load(name)
    settings = resolve(kind.parameters, given, Conditions())
    nodes = []
    for i, reading in enumerate(readings):
        neighbours = [j for j in (i - 1, i + 1) if 0 <= j < len(readings)]
        nodes.append(kind(i, neighbours, reading, random.Random(i), settings))
        nodes[-1].start(0.0)
    return nodes


def deliver(sender, *receivers):
    """Hand the sender's oldest message to these nodes, and return it."""
    _, message = sender.outbox.pop(0)
    for receiver in receivers:
        receiver.receive(0.0, receiver.neighbours.index(sender.address), message)
    return message


def estimates(*nodes):
    return [node.estimate for node in nodes]


def test_pa_declines_while_it_waits():
    a, b, c = path("pa", [0.0, 4.0, 8.0])
    a.initiate(0.0, 0)
    b.initiate(0.0, 1)
    deliver(a, b)
    deliver(b, c)
    assert isinstance(deliver(b, a), pa.Busy)
    deliver(c, b)
    assert estimates(a, b, c) == [0.0, 6.0, 6.0]


def test_pa_keeps_the_sum_when_an_answer_comes_after_it_has_moved_on():
    a, b, c = path("pa", [0.0, 4.0, 8.0])
    b.initiate(0.0, 0)
    deliver(b, a)
    b.timer(b.deadline)
    c.initiate(0.0, 0)
    deliver(c, b)
    deliver(b, c)
    deliver(a, b, b)
    assert estimates(a, b, c) == [2.0, 4.0, 6.0]


def test_drg_averages_the_neighbourhood_and_calls_without_a_real_number():
    a, b, c = path("drg", [0.0, 3.0, 9.0])
    b.lead(0.0)
    call = deliver(b, a, c)
    deliver(a, b)
    deliver(c, b)
    deliver(b, a, c)
    assert estimates(a, b, c) == [4.0] * 3
    assert Codec(1, b.shapes).encode(1, None, call)[1] == 0


def test_drg_leaves_out_a_member_whose_offer_is_late():
    a, b, c = path("drg", [0.0, 3.0, 9.0])
    b.lead(0.0)
    deliver(b, a, c)
    deliver(a, b)
    b.timer(b.deadline)
    deliver(c, b)
    deliver(b, a, c)
    assert estimates(a, b, c) == [1.5, 1.5, 9.0]


def test_cp_does_not_tell_a_neighbour_its_own_news():
    a, b, _ = path("cp", [2.0, 8.0, 0.0], beta=1)
    a.initiate(0.0, 0)
    assert deliver(a, b) == cp.Belief(0.5, 2.0)
    assert b.estimate == 6.0
    b.initiate(0.0, 0)
    b.initiate(0.0, 1)
    assert b.outbox == [(0, cp.Belief(0.5, 8.0)), (1, cp.Belief(0.6, 6.0))]


def test_a2_trades_a_flow_and_relaxes_towards_it():
    a, b = path("a2", [10.0, 0.0])
    a.initiate(0.0, 0)
    deliver(a, b, b)
    deliver(b, a, a)
    assert a.flows + b.flows == pytest.approx([-4.9, 4.9])
    b.relax()
    assert b.estimate == pytest.approx(0.15 * 4.9)
    a.relax(2)
    assert a.estimate == pytest.approx(5.1 + 0.85**2 * 4.9)


def test_push_sum_keeps_its_totals_when_the_sums_dwarf_the_shares():
    a, b = path("push-sum", [1e6 / 3, 1e6 / 7], keep=0.3)
    for _ in range(20_000):
        for sender, receiver in ((a, b), (b, a)):
            sender.push(0.0)
            deliver(sender, receiver)
    # The sums are near 1e10, and each push rounds them by about 1e-6.
    assert a.mass + b.mass == pytest.approx(1e6 / 3 + 1e6 / 7, abs=1e-8, rel=0)


def test_flow_updating_mends_a_lost_answer():
    a, b = path("flow-updating", [10.0, 0.0], mode="in-turn")
    a.initiate(0.0, 0)
    deliver(a, b)
    deliver(b)
    assert estimates(a, b) == [10.0, 5.0]
    b.initiate(0.0, 0)
    deliver(b, a)
    assert estimates(a, b) == [5.0, 5.0]


def test_flooding_holds_a_bounded_number_of_readings():
    node, _ = path("flooding", [0.0, 0.0])

    def news(origins):
        labels = pack_numbers(item for origin in origins for item in (origin, 0))
        node.receive(0.0, 0, flooding.News(labels, (1.0,) * len(origins)))

    news(range(1, flooding.MAX_ORIGINS))
    with pytest.raises(Refused):
        news([flooding.MAX_ORIGINS])
    node.timer(1.0)
    node.timer(2.0)
    datagram, _ = Codec(2**32, node.shapes).encode(0, None, node.outbox[-1][1])
    assert len(datagram) > 8 * flooding.MAX_ORIGINS


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cp", cp.Belief(-1.0, 1.0)),
        ("push-sum", push_sum.Sums(1.0, 0.0)),
        ("drg", drg.Mean(1, 1.0, b"abc")),
        ("tree", tree.Announce(1, -1.0, 1)),
        ("flooding", flooding.News(bytes(8), ())),
        ("flooding", flooding.Held(bytes(4))),
        ("flow-updating", flow_updating.Flows(1.0, (), bytes(4))),
    ],
)
def test_nonsense_is_refused(name, message):
    with pytest.raises(Refused):
        path(name, [0.0, 1.0])[0].receive(0.0, 0, message)


def nonsense(rng, field):
    if field is int:
        return rng.choice([0, 1, 2, 3, -1, 2**64 - 1, -(2**63), rng.getrandbits(32)])
    if field is bytes:
        return pack_numbers(rng.choices([0, 1, 2, 2**32 - 1], k=rng.randrange(5)))
    if field is VALUES:
        return tuple(nonsense(rng, VALUE) for _ in range(rng.randrange(3)))
    return rng.choice([0.0, 1.0, -1.0, 5e-324, 9e149, -9e149, rng.random()])


def state(node):
    shared = (node.reading, node.estimate, node.deadline, node.outbox)
    return pickle.dumps((shared, vars(node)))


@pytest.mark.parametrize("name", NAMES)
def test_nonsense_never_breaks_a_node_or_fills_its_memory(name):
    rng = random.Random(1)
    node = path(name, [0.0, 1.0, 2.0])[1]
    codec = Codec(1, node.shapes)
    for step in range(3000):
        now = step / 100
        kind = rng.choice(list(node.shapes))
        message = (kind, *(nonsense(rng, field) for field in node.shapes[kind]))
        before = state(node)
        try:
            node.receive(now, rng.randrange(2), message)
        except Refused:
            assert state(node) == before
        if node.deadline <= now:
            node.deadline = math.inf
            node.timer(now)
        while node.outbox:
            codec.encode(1, *node.outbox.pop())
        assert math.isfinite(node.estimate)
    assert len(state(node)) < 4000
