"""Every node keeps the newest reading of each node that it has heard of."""

from hopnet import VALUE, VALUES, Choice, Discovering, Duration, Number, Refused

HELLO, NEWS = range(2)


class Census(Discovering):
    __slots__ = ("heard", "table")
    shapes = {HELLO: (str, float, VALUE), NEWS: [int, bytes, VALUES]}
    parameters = {
        "period": Duration(lambda site: max(0.1, site.period, site.beat, site.patience)),
        "misses": Number(8, above=1, most=100),
        "manner": Choice("polite", ("polite", "curt")),
    }
    steady_clock = True

    def __init__(self, address, neighbours, reading, rng, settings):
        super().__init__(address, neighbours, reading, rng, settings)
        self.table = {address: (0, reading)}
        self.heard = {}

    def start(self, now):
        assert bool(self.neighbours) != self.discovers
        self.deadline = now + self.settings["period"] * self.rng.random()

    def met(self, now, link):
        assert link not in self.heard and self.neighbours[link] != self.address
        self.heard[link] = now

    def timer(self, now):
        for link, at in list(self.heard.items()):
            if now - at > self.settings["misses"] * self.settings["period"]:
                del self.heard[link]
                self.forget(link)
        self.send(HELLO, self.settings["manner"], self.settings["period"], self.estimate)
        self.deadline = now + self.settings["period"] * self.rng.uniform(0.5, 1.5)

    def receive(self, now, link, message):
        assert link in self.heard or not self.discovers
        self.heard[link] = now
        match message:
            case (0, "polite" | "curt", _, estimate):
                if abs(estimate - self.estimate) > 1e-12:
                    keys = bytes(n for a, (edition, _) in self.table.items() for n in (a, edition))
                    values = [value for _, value in self.table.values()]
                    self.send(NEWS, len(values), keys, values, to=link)
            case (1, count, keys, values) if count == len(values):
                for address, edition, value in zip(keys[::2], keys[1::2], values, strict=True):
                    if edition > self.table.get(address, (-1,))[0]:
                        self.note(address, edition, value)
            case _:
                raise Refused

    def change_reading(self, now, reading):
        self.reading = reading
        self.note(self.address, self.table[self.address][0] + 1, reading)

    def note(self, address, edition, value):
        self.table[address] = (edition, value)
        self.estimate = sum(value for _, value in self.table.values()) / len(self.table)

    @property
    def settled(self):
        return len(self.table) > 1

    def links_up(self):
        return list(self.heard)

    def nodes_covered(self):
        return len(self.table)
