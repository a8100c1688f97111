"""The radios, driven through scenarios by protocols that send what they are told."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.ns3 import in_hopnet
from hopnet import Protocol
from hopnet.errors import InputError
from hopnet.network.recording import LinkChanges, Recording
from hopnet.sim import Simulator, simulate
from hopnet.sim.air import Air
from launcher.runs.summary import summarise, warnings
from tests.support import experiment, sim

IEEE = {"kind": "802.15.4"}
LORA = {"kind": "lora", "duty_cycle": 1.0}
FRAME = 0.082176  # 38 bytes of LoRa


class Scripted(Protocol):
    """Sends the (time, bytes) of its address's script, and notes when it hears whom."""

    shapes = {0: (bytes,)}

    def start(self, now):
        self.heard = []
        self.todo = [
            item for item in self.settings["script"].get(self.address, []) if item[0] >= now
        ]
        self.timer(now)

    def timer(self, now):
        while self.todo and self.todo[0][0] <= now:
            size = self.todo.pop(0)[1]
            self.send(0, bytes(size - 12 - (size > 267)))
        self.deadline = self.todo[0][0] if self.todo else math.inf

    def receive(self, now, link, message):
        self.heard.append((now, self.neighbours[link]))


class Played:
    def __init__(self, script, nodes=2, kind="path", after=10, recording=None, **tables):
        made = experiment(
            protocol={"name": f"{__name__}:Scripted"},
            topology={"kind": kind, "nodes": nodes},
            stop={"after": after},
            **tables,
        )
        made = replace(made, settings={"script": script}, traced=False, recording=recording)
        simulator = Simulator(made)
        while simulator.step(after):
            pass
        simulator.now = after
        simulator.finish()
        self.outcome = simulator.judge.verdict(after, "")
        summary = summarise("sim", made, self.outcome)
        self.radio, self.dropped = summary["radio"], summary["dropped"]
        heard = [agent.protocol.heard for agent in simulator.driver.agents.values()]
        self.times = [[time for time, _ in each] for each in heard]
        self.senders = [[sender for _, sender in each] for each in heard]


@pytest.mark.parametrize(("factor", "seconds"), [(7, FRAME), (9, 0.267264), (12, 1.974272)])
def test_lora_time_on_air(factor, seconds):
    run = Played({0: [(1, 38)]}, radio={"kind": "lora", "spreading_factor": factor})
    assert run.radio["airtime"] == seconds
    assert run.times[1] == [1 + seconds]


@pytest.mark.parametrize(
    ("size", "frames", "headers"),
    [(40, 1, 0), (116, 1, 0), (117, 2, 9), (223, 2, 9), (224, 3, 14), (1000, 9, 44)],
)
def test_a_long_datagram_goes_as_fragments_with_headers(size, frames, headers):
    run = Played({0: [(1, size)]}, radio=IEEE)
    airtime = (size + headers + 17 * frames) * 32e-6
    assert (run.radio["frames"], run.radio["airtime"]) == (frames, pytest.approx(airtime))
    least = airtime + frames * 320e-6 + (frames - 1) * 640e-6
    assert least - 1e-9 < run.times[1][0] - 1 < least + frames * 7 * 320e-6 + 1e-9


def test_a_datagram_is_lost_with_any_of_its_frames():
    script = {0: [(at / 10, 300) for at in range(1500)]}
    run = Played(script, after=151, radio=IEEE, network={"loss": 0.2})
    assert len(run.times[1]) / 1500 == pytest.approx(0.8**3, abs=0.04)
    # Only the second frame, which follows the first by 0.4 s, meets the other sender's.
    run = Played({0: [(1, 300)], 2: [(1.41, 38)]}, 3, radio=LORA)
    assert (run.senders[1], run.dropped["collided"]) == ([], 2)


@pytest.mark.parametrize(
    ("load", "given_up", "overlapping"),
    [
        ((20, 40, 2), 0.000, 0.017),
        ((20, 40, 10), 0.010, 0.103),
        ((20, 40, 25), 0.126, 0.369),
        ((10, 100, 20), 0.114, 0.165),
    ],
)
def test_carrier_sense_does_as_in_ns3(load, given_up, overlapping):
    """The figures are those of ns-3 3.37's lr-wpan."""
    found = in_hopnet(*load, seconds=5000 / load[0] / load[2])
    assert found["given_up"] == pytest.approx(given_up, abs=0.03)
    assert found["overlapping"] == pytest.approx(overlapping, abs=0.03)


@pytest.mark.parametrize("load", [0.1, 0.5, 1.0])
def test_without_carrier_sense_delivery_is_that_of_pure_aloha(load):
    rng, nodes = np.random.default_rng(1), 30
    span = 4000 * FRAME / load
    script = {n: [(t, 38) for t in np.sort(rng.uniform(0, span, 4000 // 30))] for n in range(nodes)}
    run = Played(script, nodes, "complete", span + 1, radio=LORA)
    delivered = sum(map(len, run.times)) / run.radio["frames"] / (nodes - 1)
    assert delivered == pytest.approx(math.exp(-2 * load * (nodes - 1) / nodes), abs=0.025)


def test_carrier_sense_does_not_see_a_hidden_terminal():
    # A frame of 116 bytes lasts 4.3 ms, and a first backoff at most 2.3 ms.
    script = {node: [(1 + at / 10, 116) for at in range(80)] for node in (0, 2)}
    assert Played(script, 3, radio=IEEE).senders[1] == []
    # In range of each other, they collide only when both draw the same one of 8 backoffs.
    heard = Played(script, 3, "complete", radio=IEEE).senders[1]
    assert len(heard) / 160 == pytest.approx(7 / 8, abs=0.1)


@pytest.mark.parametrize("tables", [{"radio": LORA}, {"network": {"airtime": FRAME}}], ids=str)
def test_frames_collide_only_where_they_overlap(tables):
    script = {0: [(1, 38), (3.1, 38)], 1: [(3, 38), (3, 38)], 2: [(1.05, 38)]}
    run = Played(script, 4, **tables)
    # Node 1's second frame waits for its first. It and node 0 are deaf while they speak.
    assert run.senders == [[1], [], [1, 1], [2]]
    assert run.times[2] == pytest.approx([3 + FRAME, 3 + 2 * FRAME])
    assert run.dropped["collided" if run.radio else "injected"] == 4
    assert sum(run.dropped.values()) == 4


def test_a_frame_that_outlasts_two_others_spoils_both():
    air, (long, first, second, after) = Air([[]], None), (set() for _ in range(4))
    for span, garbled in (((0, 9), long), ((1, 2), first), ((3, 4), second), ((9, 10), after)):
        air.fill([0], *span, garbled)
    assert (long, first, second, after, air.busy_seconds) == ({0}, {0}, {0}, set(), [10])


def test_a_full_queue_drops_and_counts():
    run = Played({0: [(1, 40)] * 5000}, radio=IEEE | {"queue": 10})
    assert (len(run.times[1]), run.radio["frames"], run.dropped["queue"]) == (10, 10, 4990)


@pytest.mark.parametrize("factor", [7, 12])
def test_no_hour_holds_more_than_the_duty_cycle(factor):
    radio = {"kind": "lora", "spreading_factor": factor, "queue": 10_000}
    run = Played({0: [(0, 200)] * 400}, after=3 * 3600, radio=radio)
    ends, length = np.array(run.times[1]), run.times[1][0]
    assert np.diff(ends).min() >= 100 * length - 1e-6
    for end in ends:
        assert np.clip(ends[ends <= end] - (end - 3600), 0, length).sum() <= 36 + 1e-6
    assert 3 * (0.95 * 36 - length) < run.radio["airtime"] <= 108


def test_a_restart_does_not_lift_the_duty_cycle():
    event = [{"at": 2, "action": "restart", "node": 0}]
    run = Played({0: [(1, 38), (3, 38)]}, after=20, radio={"kind": "lora"}, event=event)
    assert run.times[1][1] - run.times[1][0] >= 100 * FRAME


def test_a_crash_empties_the_queue_and_a_pause_holds_it():
    def run(stop, start):
        event = [{"at": 1.1, "action": stop, "node": 0}, {"at": 5, "action": start, "node": 0}]
        return Played({0: [(1, 38)] * 4}, radio=LORA, event=event)

    crashed, paused = run("crash", "restart"), run("pause", "resume")
    assert (crashed.times[1], crashed.dropped["queue"]) == ([1 + FRAME], 3)
    expected = [1 + FRAME, 1 + 2 * FRAME, 5 + FRAME, 5 + 2 * FRAME]
    assert (paused.times[1], paused.dropped["queue"]) == (pytest.approx(expected), 0)


def test_a_crash_cuts_a_frame_short():
    """The frame would last 1.97 s. Node 2's begins in that time, and nothing is in its way."""
    radio = LORA | {"spreading_factor": 12, "volts": 2, "send_ma": 100, "receive_ma": 10}
    event = [{"at": 1.25, "action": "crash", "node": 0}]
    run = Played({0: [(1, 38)], 2: [(2, 38)]}, 3, radio=radio, event=event)
    use, whole = run.outcome.radio, 1.974272
    assert (run.senders[1], run.dropped["collided"]) == ([2], 0)
    assert use.airtime == pytest.approx([0.25, 0, whole])
    assert use.joules == pytest.approx([0.05, 0.02 * (0.25 + whole), 0.2 * whole])
    assert use.listening_joules[:2] == pytest.approx([0.02, 0.02 * (9.75 - whole)])


def test_what_met_a_frame_before_the_crash_stays_lost_and_spoils_the_next():
    radio, event = LORA | {"spreading_factor": 12}, [{"at": 1.5, "action": "crash", "node": 1}]
    script = {1: [(1.2, 200)], 2: [(1, 38)], 3: [(2.5, 38), (5, 38)]}
    assert Played(script, 4, "star", radio=radio, event=event).times[0] == [5 + 1.974272]


@pytest.mark.parametrize(
    ("stop", "start"),
    [
        ({"action": "crash", "node": 1}, {"action": "restart", "node": 1}),
        ({"action": "partition", "nodes": [1]}, {"action": "heal"}),
    ],
    ids=["crash", "partition"],
)
def test_a_receiver_that_is_away_for_part_of_a_frame_neither_gets_nor_pays_for_it(stop, start):
    radio = LORA | {"spreading_factor": 12, "volts": 1, "receive_ma": 1000}
    run = Played({0: [(1, 38)]}, radio=radio, event=[{"at": 1.5, **stop}, {"at": 2.5, **start}])
    assert (run.times[1], sum(run.dropped.values())) == ([], 0)
    assert run.outcome.radio.joules[1] == pytest.approx(0.974272)


def test_a_frame_longer_than_an_hours_allowance_is_never_sent_and_the_cause_says_so():
    radio = {"kind": "lora", "spreading_factor": 12, "duty_cycle": 0.001}
    run = Played({0: [(1, 230), (2, 38)]}, radio=radio)
    assert (run.radio["airtime"], run.times[1]) == (1.974272, [2 + 1.974272])
    assert run.dropped["too_long"] == 1
    assert "raise radio.duty_cycle" in run.outcome.cause
    assert "duty cycle" in warnings({"status": "converged", "dropped": run.dropped})[0]


def test_a_paused_node_that_was_backing_off_sends_on_resuming():
    event = [{"at": 1.0001, "action": "pause", "node": 0}, {"at": 5, "action": "resume", "node": 0}]
    assert Played({0: [(1, 40)]}, radio=IEEE, event=event).times[1] == [pytest.approx(5, abs=0.01)]


@pytest.mark.parametrize(
    ("cut", "mend"),
    [
        ({"action": "partition", "nodes": [2]}, {"action": "heal"}),
        ({"action": "link-down", "from": 1, "to": 2}, {"action": "link-up", "from": 1, "to": 2}),
    ],
    ids=["partition", "link"],
)
def test_nothing_interferes_across_a_cut(cut, mend):
    # The last frames are already on the air when the cut is mended.
    both = [(1, 38), (3, 38), (4.95, 38)]
    run = Played({0: both, 2: both}, 3, radio=LORA, event=[{"at": 2, **cut}, {"at": 5, **mend}])
    assert (run.times[1], run.senders[1]) == ([3 + FRAME], [0])


def test_interference_follows_recorded_links():
    rows = [(0, 0, 1, 1), (0, 1, 0, 1), (2, 2, 1, 0.01), (4, 2, 1, 0)]
    times, senders, receivers, shares = map(np.array, zip(*rows, strict=True))
    recording = Recording(4.0, links=LinkChanges(times * 1.0, senders, receivers, shares))
    both = [(1, 38), (3, 38), (5, 38)]
    run = Played({0: both, 2: both}, 3, radio=LORA, recording=recording)
    assert run.times[1] == [1 + FRAME, 5 + FRAME]


def test_energy_is_power_times_the_time_in_each_state():
    power = {"volts": 2, "send_ma": 100, "receive_ma": 10, "listen_ma": 1}
    event = [{"at": 4, "action": "crash", "node": 3}]
    # Node 1 has a frame in range from 1 s to 1.05 s + FRAME, and again at 5 s.
    run = Played({0: [(1, 38)], 2: [(1.05, 38), (5, 38)]}, 4, radio=LORA | power, event=event)
    sending, receiving = np.array([[1, 0, 2, 0], [0, 2 + 0.05 / FRAME, 0, 1]]) * FRAME
    joules = 0.2 * sending + 0.02 * receiving
    listening = 0.002 * (np.array([10, 10, 10, 4]) - sending - receiving)
    assert run.outcome.radio.joules == pytest.approx(joules)
    assert run.outcome.radio.listening_joules == pytest.approx(listening)
    found = [run.radio[key] for key in ("joules", "listening_joules", "worst_node_joules")]
    assert found == pytest.approx([joules.sum(), listening.sum(), joules.max()])


def test_airtime_is_the_sum_over_the_captured_datagrams():
    made = experiment(protocol={"name": "tree"}, radio=IEEE, stop={"after": 60})
    outcome = simulate(replace(made, capture=True, traced=False))
    airtime = np.zeros(100)
    for sent in outcome.capture.sent:
        airtime[sent.sender] += (len(sent.datagram) + 17) * 32e-6 * sent.left
    assert outcome.radio.airtime == pytest.approx(airtime)
    heard = [airtime[others].sum() for others in made.graph.neighbours]
    most = 3 * (0.0174 * airtime + 0.0188 * np.array(heard))  # were no two frames to overlap
    assert (outcome.radio.joules <= most + 1e-12).all()
    assert outcome.radio.joules.sum() > 0.9 * most.sum()


@pytest.mark.parametrize("radio", ["802.15.4", "lora"])
@pytest.mark.parametrize("name", ["cha", "aha", "rha", "push-sum", "flow-updating", "flooding"])
def test_protocols_converge_with_no_tuning(name, radio):
    outcome = sim(
        protocol={"name": name}, topology={"nodes": 24, "degree": 8}, radio={"kind": radio}
    )
    assert (outcome.status, outcome.dropped["queue"]) == ("converged", 0)


AIRS = [{"radio": IEEE}, {"radio": {"kind": "lora"}}, {"network": {"airtime": "2ms"}}]


@pytest.mark.parametrize("air", AIRS, ids=str)
@pytest.mark.parametrize("topology", [{}, {"kind": "star", "nodes": 60}], ids=str)
def test_tree_does_not_choke_on_its_repeats(air, topology):
    outcome = sim(protocol={"name": "tree"}, topology=topology, stop={"tolerance": 1e-9}, **air)
    assert outcome.status == "converged"
    assert outcome.node_datagrams.mean() < 25


@pytest.mark.parametrize("air", AIRS, ids=str)
@pytest.mark.parametrize("name", ["pa", "a2", "drg", "cp"])
def test_gossip_leaves_room_on_the_air(name, air):
    topology = {"nodes": 24, "degree": 8}
    outcome = sim(protocol={"name": name}, topology=topology, stop={"flood_budget": 1}, **air)
    assert sum(outcome.dropped.values()) < 0.25 * outcome.node_datagrams.sum()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"engine": "live", "radio": IEEE}, "live engine has no radio.*--engine sim"),
        ({"engine": "ideal", "radio": IEEE}, "ideal engine has no radio"),
        ({"radio": IEEE, "network": {"airtime": "1ms"}}, "remove one"),
        ({"radio": IEEE | {"duty_cycle": 0.1}}, 'duty_cycle needs radio.kind = "lora"'),
        ({"radio": {"spreading_factor": 9}}, "radio.kind is missing"),
        ({"radio": {"kind": "LoRa"}}, "did you mean 'lora'"),
        ({"radio": LORA | {"spreading_factor": 13}}, "spreading_factor"),
    ],
)
def test_what_cannot_be_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        experiment(**tables)
