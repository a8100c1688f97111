"""Loss, bursts and jitter as a receiver measures them."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from hopnet import InputError
from hopnet.network.channel import JITTER_SHAPES, Channel, ShapedChannel
from hopnet.sim import Simulator
from tests.support import experiment

COUNT = 10_000


def heard(count=COUNT, **tables):
    """For each of two receivers, the numbers of the ticks that arrived and their delays."""
    simulator = Simulator(
        experiment(
            topology={"kind": "star", "nodes": 3},
            protocol={"name": "tests.probes:Ticker", "count": count},
            **tables,
        )
    )
    while simulator.step(math.inf):
        pass
    return [np.array(simulator.driver.agents[node].protocol.heard).T for node in (1, 2)]


def bursts(numbers):
    return np.array([b - a - 1 for a, b in pairwise(sorted(numbers)) if b - a > 1])


@pytest.mark.parametrize(("loss", "burst"), [(0.1, 5), (0.3, 1), (0.5, 20), (0.8, 4)])
def test_bursts_have_the_length_asked_for_at_the_same_loss(loss, burst):
    one, other = (numbers for numbers, _ in heard(network={"loss": loss, "burst": burst}))
    runs = bursts(one)
    # Lengths are geometric. The chain's memory widens the error of the mean loss.
    assert runs.mean() == pytest.approx(burst, abs=4 * math.sqrt(burst * (burst - 1) / len(runs)))
    error = math.sqrt(loss * (1 - loss) * 2 * burst / COUNT)
    assert 1 - len(one) / COUNT == pytest.approx(loss, abs=4 * error)
    both = len(set(one) & set(other)) / COUNT
    assert both == pytest.approx((1 - loss) ** 2, abs=6 * error), "each link has its own chain"


@pytest.mark.parametrize(
    ("shape", "law"),
    [("uniform", stats.uniform()), ("normal", stats.norm()), ("pareto", stats.pareto(5))],
)
def test_each_shape_of_jitter_has_the_mean_and_spread_asked_for(shape, law):
    (_, delays), _ = heard(network={"delay": 0.05, "jitter": 0.005, "jitter_shape": shape})
    spread = 0.005 / math.sqrt(3) if shape == "uniform" else 0.005
    assert delays.mean() == pytest.approx(0.05, abs=4 * spread / math.sqrt(COUNT))
    assert delays.std() == pytest.approx(
        spread, rel=4 * math.sqrt((law.stats("k") + 2) / 4 / COUNT)
    )
    assert stats.kstest((delays - 0.05) / spread * law.std() + law.mean(), law.cdf).pvalue > 1e-3


def test_a_network_event_changes_what_it_names_from_then_on():
    events = [
        {"at": 19.995, "action": "network", "loss": 0.4, "burst": 8},
        {"at": 79.995, "action": "network", "delay": "7ms", "loss": 0},
    ]
    (numbers, delays), _ = heard(9000, network={"delay": "2ms"}, event=events)
    assert list(numbers[numbers < 2000]) == list(range(2000))
    middle = numbers[(numbers >= 2000) & (numbers < 8000)]
    assert len(middle) == pytest.approx(3600, rel=0.15)
    assert bursts(middle).mean() == pytest.approx(8, rel=0.25)
    assert delays[numbers < 8000] == pytest.approx(0.002)
    assert delays[numbers >= 8000] == pytest.approx([0.007] * 1000)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"network": {"burst": 0.5}}, "network.burst: .*at least 1"),
        ({"network": {"burst": 2, "loss": 0.9}}, "at least 9 messages in a row"),
        ({"event": [{"at": 1, "action": "network"}]}, "network needs one of loss"),
        ({"event": [{"at": 1, "action": "heal", "loss": 0.1}]}, "does not take loss"),
        (
            {"network": {"burst": 2}, "event": [{"at": 1, "action": "network", "loss": 0.9}]},
            r"event\[0\]: at a loss of 0.9",
        ),
    ],
)
def test_what_cannot_be_is_refused(tables, cause):
    with pytest.raises(InputError, match=cause):
        experiment(**tables)


@pytest.mark.parametrize("shape", JITTER_SHAPES)
@pytest.mark.parametrize("delay", [0, 1, 3, 20])
def test_the_mean_delay_is_that_of_clipped_draws(shape, delay):
    channel, rng = Channel(delay, 5, 0, 0), random.Random(1)
    shaped = ShapedChannel(channel, 0, shape)
    drawn = [max(0, shaped.draw(rng)[0]) for _ in range(20_000)]
    assert channel.mean_delay(shape) == pytest.approx(sum(drawn) / len(drawn), abs=0.1)
