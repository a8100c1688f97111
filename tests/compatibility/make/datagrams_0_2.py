"""Provoking the protocols of release 0.2 into sending as many kinds of datagram as they can."""

import random

from hopnet import protocols
from hopnet.sim import Simulator
from hopnet.wire import Codec
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import validate
from tests.compatibility import released
from tests.compatibility.make import RUN

SCALARS = [1.0, 2.0, 6.0, 3.0, 9.0, 4.0]
VECTORS = [[1.0, 0.0], [2.0, 3.0], [6.0, 9.0]]
_SECONDS = 20


class Recorder(Simulator):
    """Keeps the first datagram of each kind, and what the release reads in it."""

    def __init__(self, name, values, seed=1, events=(), loss=0.3, **settings):
        tables = {"topology": {"kind": "complete"}, "readings": {"values": values}, "seed": seed}
        tables |= {"protocol": {"name": name, **settings}, "event": [*events], "engine": "sim"}
        tables |= {"network": {"delay": 0.002, "jitter": 0.002, "loss": loss}}
        experiment = prepare(validate(tables)).experiment
        self.codec = Codec(RUN, protocols.load(name).shapes, experiment.columns)
        self.first = {}
        super().__init__(experiment)

    def _transmit(self, now, sender, datagram, reals):
        decoded = self.codec.decode(datagram)
        kind = decoded[2][0]
        self.first.setdefault(kind, [round(now, 6), datagram.hex(), kind, repr(decoded)])
        super()._transmit(now, sender, datagram, reals)

    def play(self, until):
        while self.step(until):
            pass
        return self

    def recording(self, kinds=None):
        return {
            "protocol": self.experiment.protocol,
            "readings": self.experiment.readings.tolist(),
            "settings": self.experiment.settings,
            "sent": [entry for kind, entry in self.first.items() if not kinds or kind in kinds],
        }


def storm(name, values, seed, **settings):
    """Loss, new readings, restarts and cuts, and at the end a farewell."""
    rng, events = random.Random(seed), []
    for at in range(2, _SECONDS - 2, 2):
        a, b = map(str, rng.sample(range(len(values)), 2))
        events += rng.choice(
            [
                [{"at": at, "action": "reading", "node": a, "value": rng.choice(values)}],
                [{"at": at, "action": "restart", "node": a}],
                [{"at": at, "action": "link-down", "from": a, "to": b, "one_way": True}],
                [
                    {"at": at, "action": "partition", "nodes": [a]},
                    {"at": at + rng.uniform(1, 9), "action": "heal"},
                ],
            ]
        )
    recorder = Recorder(name, values, seed, events, **settings).play(_SECONDS)
    recorder.driver.leave(_SECONDS)
    return recorder


def beside_a_node_of_0_1(old):
    """Such a neighbour makes the others fall back on its kinds."""
    crash = {"at": 0, "action": "crash", "node": "0"}
    recorder = Recorder(old["protocol"], old["readings"], events=[crash])
    for now, datagram, _, _ in old["sent"]:
        recorder.play(now).driver.deliver(now, bytes.fromhex(datagram), [0])
    return recorder.play(_SECONDS)


def attempts(name):
    yield from (storm(name, SCALARS, seed) for seed in range(40 if name == "healing-tree" else 2))
    if name == "flow-updating":
        yield storm(name, SCALARS, 1, mode="farthest")
    if name in ("cha", "rha", "aha"):
        earlier = released.lines(released.V0_1, "datagrams.jsonl")
        yield beside_a_node_of_0_1(next(each for each in earlier if each["protocol"] == name))


def recordings():
    for name in protocols.BUILT_IN:
        if name == "icha":
            continue
        lacking = set(protocols.load(name).shapes)
        for recorder in attempts(name):
            if new := lacking & recorder.first.keys():
                yield recorder.recording(new)
            if not (lacking := lacking - new):
                break
        else:
            print(f"{name} never sent the kinds {sorted(lacking)}")
    for name in ("cha", "healing-tree", "flooding"):
        yield Recorder(name, VECTORS, loss=0).play(5).recording()
