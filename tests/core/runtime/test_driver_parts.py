"""The timers and the settling of a driver, with nodes that only hold a deadline and a flag."""

import math
import random
from types import SimpleNamespace

from hopnet.network.faults import Faults
from hopnet.runtime.agent import Agent
from hopnet.runtime.plan import NodePlan
from hopnet.runtime.settling import Settling
from hopnet.runtime.timers import Timers


def agents(count):
    faults = Faults(offset=5.0, drift_ppm=1000)
    made = {each: Agent(NodePlan("", each, (), 0.0), 1, faults) for each in range(count)}
    for agent in made.values():
        agent.running = True
        agent.protocol = SimpleNamespace(deadline=math.inf, outbox=[], settled=False)
    return made


def rings(skipping):
    """Each node that rings moves the deadlines of three, forwards or back."""
    nodes, rng, now, rung, steps = agents(8), random.Random(1), 0.0, [], 0
    timers = Timers(nodes)

    def move(agent):
        agent.protocol.deadline = agent.offset + agent.rate * (now + rng.random())
        timers.arm(now, [agent])

    for agent in nodes.values():
        move(agent)
    while len(rung) < 300:
        now, steps = timers.skip(now, math.inf) if skipping else now, steps + 1
        now = timers.next_due()
        if entry := timers.pop(now):
            agent, armed = entry
            if agent.protocol.deadline > armed:
                timers.arm(now, [agent])
                continue
            due = [(each.protocol.deadline - each.offset) / each.rate for each in nodes.values()]
            assert now == min(due) == due[agent.address]
            rung.append((now, agent.address))
            for each in (agent, *rng.sample([*nodes.values()], 2)):
                move(each)
    return rung, steps


def test_the_earliest_deadline_rings_and_skipping_saves_all_other_steps():
    (plain, many), (skipped, few) = rings(False), rings(True)
    assert plain == skipped
    assert few == len(plain) < many / 1.5


def test_nodes_are_settled_from_when_the_last_running_one_says_so():
    nodes, settling, since = agents(3), Settling(), []
    settling.start(0.0, nodes.values())
    nodes[1].running = False
    for now, node, settled in [(1, 2, True), (2, 0, True), (3, 0, True), (4, 2, False)]:
        nodes[node].protocol.settled = settled
        settling.review(now, [nodes[node]])
        since.append(settling.since)
    assert since == [None, 2, 2, None]
    assert settling.witness is nodes[2]
