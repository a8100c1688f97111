"""Whole runs in packed frames."""

from dataclasses import replace
from statistics import fmean, median

import numpy as np
import pytest

from hopnet.protocols import BUILT_IN
from hopnet.sim import Simulator
from tests.support import experiment, sim

PACKED = {"kind": "802.15.4", "packed": True}
SMALL = {"nodes": 12, "degree": 5}
STOPPING = ["cha", "rha", "aha", "healing-tree"]


def said(**tables):
    """The bytes and the message of each datagram."""
    simulator = Simulator(replace(experiment(radio=PACKED, **tables), capture=True, traced=False))
    assert simulator.run() == ""
    codec, sent = simulator.driver.codec, simulator.judge.capture.sent
    return [(len(x.datagram) - codec.link_header, codec.decode(x.datagram)[2]) for x in sent]


@pytest.mark.parametrize("kind", ["802.15.4", "lora"])
@pytest.mark.parametrize("name", [name for name in BUILT_IN if name != "icha"])
def test_every_protocol_sends_fewer_bytes_and_none_is_refused(name, kind):
    tables = {"protocol": {"name": name}, "topology": SMALL, "stop": {"flood_budget": 1}}
    runs = [sim(radio={"kind": kind, "packed": each}, **tables) for each in (True, False)]
    packed, plain = (run.node_bytes.sum() / run.node_datagrams.sum() for run in runs)
    assert packed < 0.85 * plain
    assert runs[0].dropped["invalid"] == 0


def test_the_usual_update_on_the_papers_network_is_at_most_14_bytes():
    sent = said(protocol={"precision": 0.005})
    updates = [size for size, message in sent if message.label.endswith("update")]
    assert median(updates) <= 14
    assert len(updates) > 0.85 * len(sent)


def test_aha_takes_less_of_the_air_than_push_sum():
    def airtime(**protocol):
        runs = [sim(seed=seed, radio=PACKED, protocol=protocol) for seed in (1, 2)]
        assert {run.status for run in runs} == {"converged"}
        return fmean(run.radio.airtime.sum() for run in runs)

    assert airtime(name="aha", precision=0.005) < airtime(name="push-sum")


@pytest.mark.parametrize("name", STOPPING)
def test_each_thousandfold_of_precision_costs_about_ten_bits(name):
    def longest(precision):
        sent = said(protocol={"name": name, "precision": precision}, topology=SMALL)
        values = [
            getattr(message, "total", getattr(message, "estimate", 0.0)) for _, message in sent
        ]
        return max(value.as_integer_ratio()[1].bit_length() for value in values)

    assert 9 <= longest(1e-6) - longest(1e-3) <= 11
    assert longest(0) > 50


RNG = np.random.default_rng(1)
READINGS = {
    "ordinary": (RNG.random(12), 0.005),
    "large": (1e12 + 1e3 * RNG.random(12), 1.0),
    "huge": (1e90 * RNG.random(12), 1e85),
    "tiny": (1e-30 * RNG.random(12), 1e-34),
    "mixed": (np.array([1e7, -1e7, 1e-9, 0, *RNG.random(8)]), 1e-4),
    "columns": (RNG.random((12, 2)) * [1e4, 1e-3], 1e-5),
}


@pytest.mark.parametrize("name", STOPPING)
@pytest.mark.parametrize("which", READINGS)
def test_nodes_left_alone_come_to_rest_within_their_precision(name, which):
    values, precision = READINGS[which]
    outcome = sim(
        radio=PACKED,
        topology=SMALL,
        readings={"values": values.tolist()},
        protocol={"name": name, "precision": precision},
        stop={"after": 100},
    )
    assert outcome.settled
    assert np.abs(outcome.estimates - values.mean(axis=0)).max() <= precision


@pytest.mark.parametrize("name", STOPPING)
def test_with_no_precision_they_stay_exact(name):
    outcome = sim(radio=PACKED, topology=SMALL, protocol={"name": name}, stop={"tolerance": 1e-12})
    assert outcome.estimates == pytest.approx([outcome.readings.mean()] * 12, abs=1e-12)
