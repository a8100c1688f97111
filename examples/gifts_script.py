"""The tutorial's protocol as a script that knows nothing of hopnet. It can talk to gifts.c.

hopnet run --set "protocol.name=exec:python3 gifts_script.py" --set topology.nodes=20
"""

import os
import random
import struct
import sys
from collections import defaultdict

ANNOUNCE, GIFT, THANKS = range(3)
HEAD = struct.Struct(">Bd")  # the kind and a number; an announcement adds a byte for the degree
PERIOD = float(os.environ.get("period", "0.02"))  # noqa: SIM112


class Node:
    def start(self, now, address, seed, reading, *neighbours):
        self.rng = random.Random(int(seed))
        self.value = self.estimate = float(reading)
        self.given = dict.fromkeys(neighbours, 0.0)
        self.thanked, self.taken = defaultdict(float), defaultdict(float)
        self.wait(now)

    def wait(self, now):
        print("wake", float(now) + PERIOD * self.rng.uniform(0.5, 1.5))

    def add(self, amount):
        self.estimate += amount
        print("estimate", self.estimate)

    def timer(self, now, *_):
        print("send", (HEAD.pack(ANNOUNCE, self.estimate) + bytes([len(self.given) or 1])).hex())
        for neighbour, total in self.given.items():
            if self.thanked[neighbour] < total:
                print("send", HEAD.pack(GIFT, total).hex(), neighbour)
        self.wait(now)

    def receive(self, now, sender, payload, *_):
        data = bytes.fromhex(payload)
        kind, number = HEAD.unpack_from(data)
        self.given.setdefault(sender, 0.0)
        if kind == ANNOUNCE:
            if self.estimate > number and self.thanked[sender] == self.given[sender]:
                gift = (self.estimate - number) / (data[-1] + 1)
                self.given[sender] += gift
                self.add(-gift)
                print("send", HEAD.pack(GIFT, self.given[sender]).hex(), sender)
        elif kind == GIFT:
            if number > self.taken[sender]:
                self.add(number - self.taken[sender])
                self.taken[sender] = number
            print("send", HEAD.pack(THANKS, self.taken[sender]).hex(), sender)
        elif self.thanked[sender] < number <= self.given[sender]:
            self.thanked[sender] = number

    def reading(self, now, value, *_):
        self.add(float(value) - self.value)
        self.value = float(value)


node = Node()
for line in sys.stdin:
    verb, *words = line.split()
    if verb in ("start", "timer", "receive", "reading"):
        getattr(node, verb)(*words)
    print("done", flush=True)
