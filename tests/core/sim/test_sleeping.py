"""Radios that sleep, driven by a protocol that sends what it is told."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hopnet import InputError, Protocol
from hopnet.network.faults import Event, Faults, NodeFaults
from hopnet.sim import Simulator
from launcher.runs.summary import summarise
from tests.support import experiment, sim

SLEEP, CHECK = 0.25, 600e-6
IEEE = {"kind": "802.15.4", "sleep": SLEEP}
LORA = {"kind": "lora", "sleep": 1.0, "duty_cycle": 1.0}
FRAME = (17 + 38 + 2) * 32e-6  # with the two bytes that tell of the next check
CYCLE = FRAME + 400e-6
LORA_FRAME = 0.082176


class Scripted(Protocol):
    """Sends 38 bytes at each time of its script: to all, to one address, or to a list of them."""

    shapes = {0: (bytes,)}

    def start(self, now):
        self.heard, self.tries = [], []
        self.todo = [each for each in self.settings.get(self.address, []) if each[0] >= now]
        self.timer(now)

    def timer(self, now):
        while self.todo and self.todo[0][0] <= now:
            whom, link = self.todo.pop(0)[1], self.neighbours.index
            to = link(whom) if type(whom) is int else None
            self.send(0, bytes(26), to=to, audience=map(link, whom) if type(whom) is list else None)
        self.deadline = self.todo[0][0] if self.todo else math.inf

    def receive(self, now, link, message):
        self.heard.append(now)

    def link_measured(self, now, link, tries):
        self.tries.append(tries)


class Played:
    def __init__(self, script, after, nodes=2, kind="path", radio=IEEE, more=(), **tables):
        topology, protocol = {"kind": kind, "nodes": nodes}, {"name": f"{__name__}:Scripted"}
        stop = {"after": after}
        made = experiment(protocol=protocol, topology=topology, radio=radio, stop=stop, **tables)
        made = replace(made, settings=script, traced=False, events=(*made.events, *more))
        simulator, self.steps = Simulator(made), 0
        while simulator.step(after):
            self.steps += 1
        simulator.now = after
        simulator.finish()
        outcome = simulator.judge.verdict(after, "")
        self.use, self.dropped = outcome.radio, outcome.dropped
        self.summary = summarise("sim", made, outcome)["radio"]
        self.on = outcome.radio.battery.duty * after
        nodes = [agent.protocol for agent in simulator.driver.agents.values()]
        self.heard, self.tries = ([getattr(n, key) for n in nodes] for key in ("heard", "tries"))


def every(gap, count, whom=None, first=1.0):
    """The gaps are uneven, so that they meet every phase of a check."""
    return [(first + gap * n + n * 0.618034 % 1, whom) for n in range(count)]


def test_an_idle_radio_pays_for_its_checks_and_costs_no_steps():
    power = {"volts": 2, "listen_ma": 10, "sleep_ma": 0.1, "battery_mah": 1000}
    run = Played({}, 86_400, radio=IEEE | power)
    duty = CHECK / SLEEP
    milliamperes = 10 * duty + 0.1 * (1 - duty)
    assert (run.summary["duty"], run.summary["worst_duty"]) == pytest.approx((duty, duty), rel=1e-4)
    assert run.summary["battery_days"] == pytest.approx(1000 / milliamperes / 24, rel=1e-4)
    assert run.summary["listening_joules"] == pytest.approx(2 * 2 * milliamperes * 86.4, rel=1e-4)
    assert run.steps == 0


@pytest.mark.parametrize(("kind", "nodes"), [("path", 2), ("star", 5), ("path", 4)])
def test_broadcasts_cost_what_the_formula_says(kind, nodes):
    count, after = 300, 610
    run = Played({0: every(2, count)}, after, nodes, kind)
    checks = after / SLEEP * CHECK
    # The sender listens, turns round, repeats for an interval and ends with a whole copy. That
    # covers one of its checks. A receiver waits for half a cycle and a copy, from its check on.
    sender = checks + count * (CHECK + 192e-6 + SLEEP + CYCLE / 2 + FRAME - CHECK)
    hearer = checks + count * (CYCLE / 2 + FRAME - CHECK) + 7 * CYCLE
    near = nodes - 1 if kind == "star" else 1
    assert run.on == pytest.approx([sender, *[hearer] * near, *[checks] * (nodes - 1 - near)], 0.02)
    assert [len(each) for each in run.heard[1 : 1 + near]] == [count] * near
    assert run.use.airtime[0] == pytest.approx(count * SLEEP * FRAME / CYCLE, rel=0.02)


def test_on_lora_a_receiver_listens_to_the_rest_of_the_preamble():
    count, after, check = 300, 910, 4 * 1.024e-3
    run = Played({0: every(3, count)}, after, radio=LORA)
    checks = after * check
    expected = [checks + count * (share + LORA_FRAME - check) for share in (1, 0.5)]
    assert run.on == pytest.approx(expected, rel=0.02)
    assert run.use.airtime[0] == pytest.approx(count * (1 + LORA_FRAME), rel=1e-3)


def test_a_long_preamble_counts_against_the_duty_cycle():
    run = Played({0: [(1, None)] * 60}, 3600, radio=LORA | {"duty_cycle": 0.01})
    assert 30 < run.use.airtime[0] <= 36
    assert np.diff(run.heard[1]).min() > 100


def test_a_sleeping_radio_hears_only_at_its_checks():
    phases = np.array(Played({0: every(2, 50)}, 110).heard[1]) % SLEEP
    assert np.ptp((phases - phases[0] + SLEEP / 2) % SLEEP) < CYCLE + CHECK


@pytest.mark.parametrize("radio", [IEEE, LORA], ids=["802.15.4", "lora"])
@pytest.mark.parametrize("whom", [1, [1]], ids=["addressed", "audience"])
def test_a_message_for_one_costs_a_small_part_of_a_broadcast(radio, whom):
    aimed, broadcast = (
        Played({0: every(5, 60, each)}, 310, 3, "star", radio) for each in (whom, None)
    )
    assert [len(each) for each in aimed.heard] == [0, 60, 0]
    assert aimed.use.airtime[0] < 0.11 * broadcast.use.airtime[0]
    ack = 416e-6 if radio is IEEE else 0.030976
    assert (aimed.use.frames[1], aimed.use.airtime[1]) == (60, pytest.approx(60 * ack))


def test_awake_an_audience_changes_nothing():
    runs = [Played({0: every(1, 9, w)}, 12, 4, "star", IEEE | {"sleep": 0}) for w in ([1], None)]
    assert runs[0].heard == runs[1].heard
    assert [len(each) for each in runs[0].heard] == [0, 9, 9, 9]
    assert runs[0].summary["duty"] == 1
    assert runs[0].summary["battery_days"] == pytest.approx(2500 / 18.8 / 24, rel=1e-3)


def test_the_guard_grows_with_the_time_since_they_met_and_covers_the_drift():
    node = [{"id": 0, "drift_ppm": 20}, {"id": 1, "drift_ppm": -20, "clock_offset": "1h"}]
    for gap in (100, 1000):
        run = Played({0: every(gap, 41, 1)}, 41 * gap, node=node)
        first = Played({0: every(gap, 1, 1)}, 5, node=node).use.airtime[0]
        # The receiver is slow, so its check comes at the very end of 4 × 20 ppm of the gap.
        each = (run.use.airtime[0] - first) / 40 * CYCLE / FRAME
        assert 80e-6 * gap < each < 80e-6 * gap + 3 * CYCLE
        assert run.tries[0] == [1] * 41


@pytest.mark.parametrize(
    "change",
    [
        Event(50, "restart", (1,)),
        Event(50, "faults", faults=Faults(nodes={1: NodeFaults(clock_offset=0.1)})),
        Event(50, "faults", faults=Faults(nodes={0: NodeFaults(clock_offset=0.1)})),
    ],
    ids=["restart", "its clock", "our clock"],
)
def test_a_restart_or_a_step_of_a_clock_makes_the_schedule_wrong_until_it_is_found_again(change):
    run = Played({0: every(10, 9, 1)}, 100, more=[change])
    assert run.tries[0][:5] + run.tries[0][6:] == [1] * 8
    assert run.tries[0][5] > 20
    assert len([at for at in run.heard[1] if at > 50]) == 4


def test_frames_and_acknowledgements_are_lost_and_no_repeat_is_delivered_twice():
    script = {0: every(2, 300, 1)}
    for way in ({"from": 0, "to": 1}, {"from": 1, "to": 0}):
        run = Played(script, 610, link=[way | {"loss": 0.5}])
        assert len(run.heard[1]) == 300
        assert np.mean(run.tries[0]) > 1.3
        assert run.use.frames[1] / 300 == pytest.approx(2 if way["from"] else 1, rel=0.15)
    broadcast = Played({0: every(2, 300)}, 610, network={"loss": 0.3})
    assert len(broadcast.heard[1]) / 300 == pytest.approx(0.7, abs=0.07)


def test_hidden_senders_collide_and_those_in_range_wait():
    both = every(3, 20)
    hidden, near = (Played({0: both, 2: both}, 70, 3, kind) for kind in ("path", "complete"))
    assert len(hidden.heard[1]) <= 2
    assert hidden.dropped["collided"] >= 38
    assert len(near.heard[1]) >= 32


def test_one_who_overhears_pays_and_gets_nothing():
    # Node 1 never answers, so that each message is tried for a whole interval too.
    run = Played(
        {0: every(10, 50, 1)}, 510, 3, "star", event=[{"at": 0, "action": "crash", "node": 1}]
    )
    assert run.heard[2] == []
    assert run.on[2] > 510 / SLEEP * CHECK + 50 * (FRAME - CHECK)


def test_a_crash_ends_a_train_and_a_pause_holds_what_is_left():
    def run(stop, start):
        event = [{"at": 1.1, "action": stop, "node": 0}, {"at": 5, "action": start, "node": 0}]
        return Played({0: [(1, None)] * 3}, 10, event=event)

    crashed, paused = run("crash", "restart"), run("pause", "resume")
    assert crashed.use.airtime[0] == pytest.approx(0.1 * FRAME / CYCLE, abs=0.004)
    assert (crashed.dropped["queue"], len(paused.heard[1])) == (3, 3)
    assert crashed.use.battery.duty[0] == pytest.approx(0.1 / 6.1 + CHECK / SLEEP, rel=0.05)


@pytest.mark.parametrize("radio", [IEEE, {"kind": "lora", "sleep": 1}], ids=str)
@pytest.mark.parametrize(
    "name", ["cha", "aha", "healing-tree", "push-sum", "tree", "flow-updating"]
)
def test_protocols_converge_with_no_tuning(name, radio):
    outcome = sim(protocol={"name": name}, topology={"nodes": 12, "degree": 5}, radio=radio)
    assert (outcome.status, outcome.dropped["queue"]) == ("converged", 0)
    assert outcome.radio.battery.duty.mean() < 0.05


def test_an_interval_shorter_than_two_checks_is_refused():
    with pytest.raises(InputError, match=r"radio\.sleep: one check of the channel takes 0\.6 ms"):
        experiment(radio=IEEE | {"sleep": "1ms"})
