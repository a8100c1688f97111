from hopnet import VALUE, Duration, Protocol, Refused

ANNOUNCE, GIFT = range(2)


class Gifts(Protocol):
    shapes = {ANNOUNCE: (VALUE, float), GIFT: (VALUE,)}
    parameters = {"period": Duration(0.02)}

    def start(self, now):
        self.given = [0.0] * len(self.neighbours)
        self.taken = [0.0] * len(self.neighbours)
        self.wait(now)

    def wait(self, now):
        self.deadline = now + self.settings["period"] * self.rng.uniform(0.5, 1.5)

    def timer(self, now):
        self.send(ANNOUNCE, self.estimate, float(len(self.neighbours)))
        self.wait(now)

    def receive(self, now, link, message):
        if message[0] == ANNOUNCE:
            _, estimate, degree = message
            if degree < 1:
                raise Refused
            # All its neighbours may give at once, so each gives only a part.
            gift = max(0.0, self.estimate - estimate) / (degree + 1)
            self.estimate -= gift
            self.given[link] += gift
            if self.given[link]:
                self.send(GIFT, self.given[link], to=link)
        elif message[1] > self.taken[link]:
            self.estimate += message[1] - self.taken[link]
            self.taken[link] = message[1]
