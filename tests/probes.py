"""Protocols that measure the engine from inside. Live workers import them by name."""

from hopnet import Duration, Number, Protocol


class Ticker(Protocol):
    """Node 0 sends numbered ticks. The others keep each tick's number and its time on the way."""

    shapes = {0: (int, float)}
    parameters = {"period": Duration(0.01), "count": Number(20_000)}

    def start(self, now):
        self.sent, self.heard = 0, []
        if self.address == 0:
            self.deadline = now

    def timer(self, now):
        self.send(0, self.sent, now)
        self.sent += 1
        if self.sent < self.settings["count"]:
            self.deadline = now + self.settings["period"]

    def receive(self, now, link, message):
        self.heard.append((message[1], now - message[2]))


class Stepper(Protocol):
    """Says something each second. Node n jumps to 1 at n + 1 seconds, and is then settled."""

    shapes = {0: ()}

    def start(self, now):
        self.left, self.deadline = self.address + 1, now + 1

    def timer(self, now):
        self.left -= 1
        self.settled = self.left <= 0
        self.estimate = 1.0 if self.settled else self.estimate
        self.send(0)
        self.deadline = now + 1
