"""Protocols for live tests. Each worker imports this file, so it imports nothing heavy."""

import os

from hopnet import VALUE, Protocol


class Stopwatch(Protocol):
    """Its estimate is the local time at which it last heard a message, sent at local time 1."""

    shapes = {0: (VALUE,)}

    def start(self, now):
        self.deadline = 1.0

    def timer(self, now):
        self.send(0, now)

    def receive(self, now, link, message):
        self.estimate = now


class Faulty(Stopwatch):
    def start(self, now):
        self.deadline = now

    def receive(self, now, link, message):
        self.estimate = 1 / (self.address - 1)


class Chatter(Protocol):
    shapes = {0: (float,)}

    def start(self, now):
        self.deadline, self.count = now, 0

    def timer(self, now):
        self.send(0, 1.0)
        self.count += 1
        if self.count < 20_000:
            self.deadline = now
        else:
            open(f"{os.environ['DONE']}/{self.address}", "w").close()


class Settler(Protocol):
    """Greets, settles when it has heard everyone, and speaks again for a new reading."""

    shapes = {0: ()}

    def start(self, now):
        self.send(0)
        self.heard = set()

    def receive(self, now, link, message):
        self.heard.add(link)
        self.settled = len(self.heard) == len(self.neighbours)

    def change_reading(self, now, reading):
        self.send(0)
