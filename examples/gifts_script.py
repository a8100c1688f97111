"""The tutorial's protocol as a script that knows nothing of hopnet. It can talk to gifts.c.

hopnet run --set "protocol.name=exec:python3 gifts_script.py" --set topology.nodes=20
"""

import os
import random
import struct
import sys

ANNOUNCE, GIFT = struct.Struct(">BdB"), struct.Struct(">Bd")  # the first byte is 0, or 1
PERIOD = float(os.environ.get("period", "0.02"))  # noqa: SIM112


class Node:
    def start(self, now, address, seed, reading, *neighbours):
        self.rng = random.Random(int(seed))
        self.value = self.estimate = float(reading)
        self.given = dict.fromkeys(neighbours, 0.0)
        self.taken = {}
        self.wait(now)

    def wait(self, now):
        print("wake", float(now) + PERIOD * self.rng.uniform(0.5, 1.5))

    def add(self, amount):
        self.estimate += amount
        print("estimate", self.estimate)

    def timer(self, now, *_):
        print("send", ANNOUNCE.pack(0, self.estimate, len(self.given) or 1).hex())
        self.wait(now)

    def receive(self, now, sender, payload, *_):
        data = bytes.fromhex(payload)
        self.given.setdefault(sender, 0.0)
        if data[0] == 0:
            _, estimate, degree = ANNOUNCE.unpack(data)
            gift = max(0.0, self.estimate - estimate) / (degree + 1)
            self.add(-gift)
            self.given[sender] += gift
            if self.given[sender]:
                print("send", GIFT.pack(1, self.given[sender]).hex(), sender)
        elif (total := GIFT.unpack(data)[1]) > self.taken.get(sender, 0.0):
            self.add(total - self.taken.get(sender, 0.0))
            self.taken[sender] = total

    def reading(self, now, value, *_):
        self.add(float(value) - self.value)
        self.value = float(value)


node = Node()
for line in sys.stdin:
    verb, *words = line.split()
    if verb in ("start", "timer", "receive", "reading"):
        getattr(node, verb)(*words)
    print("done", flush=True)
