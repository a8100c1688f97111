"""Hosts on modelled radio modems, in virtual time, so that an hour takes a second or two."""

import asyncio
import random
import secrets
import selectors
import socket
from dataclasses import dataclass

from hopnet.host import line
from hopnet.host.node import HostNode
from hopnet.wire.kiss import KissReader, enclose
from launcher.deploy import settings
from launcher.deploy.watch import Watcher
from tests.launcher.deploy.rig import KEY


class VirtualLoop(asyncio.SelectorEventLoop):
    """Where it would wait, it sets its clock forward."""

    def __init__(self):
        loop, self._now = self, 0.0

        class Selector(selectors.DefaultSelector):
            def select(self, timeout=None):
                ready = super().select(0)
                loop._now += 0 if ready or not timeout else timeout + 1e-9
                return ready

        super().__init__(Selector())

    def time(self):
        return self._now


def play(story, monkeypatch, seed=0):
    """Run `story(air)`. An error in any callback fails it."""
    dice, errors = random.Random(seed), []
    monkeypatch.setattr(secrets, "randbits", dice.getrandbits)
    monkeypatch.setattr(secrets, "randbelow", dice.randrange)
    monkeypatch.setattr(secrets, "token_bytes", lambda size=32: dice.randbytes(size))
    monkeypatch.setattr(random, "random", dice.random)
    monkeypatch.setattr(random, "uniform", dice.uniform)

    async def run():
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        air = Air(dice)
        monkeypatch.setattr(line, "_connect", air.connect)
        try:
            return await story(air)
        finally:
            air.close()

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        try:
            return runner.run(run())
        finally:
            assert not errors


@dataclass
class Burst:
    sender: str
    begin: float
    end: float
    frame: bytes


class Air:
    """Half-duplex modems with Dire Wolf's default timings. Frames that overlap are lost.

    A modem is named by the host in its `tcp://HOST:1`. Like MeshCore's, it holds one frame.
    """

    def __init__(self, dice):
        self.dice, self.bitrate, self.loss, self.noise = dice, 9600, 0.0, 0.0
        self.links, self.bursts, self.overruns, self.unplugged = set(), [], 0, set()
        self._loop = asyncio.get_running_loop()
        self._sockets, self._holding, self._running, self._tasks = {}, set(), [], []

    @property
    def now(self):
        return self._loop.time()

    def link(self, *pairs):
        self.links |= {(a, b) for a, b in pairs} | {(b, a) for a, b in pairs}

    def node(self, name, reading, protocol="cha", key=KEY, **options):
        """On the modem of its name, and discovering, unless the options say otherwise."""
        own = {"id": name, "reading": str(reading), "discover": "neighbours" not in options}
        given = settings.gather(None, own | self._modem(name, options))
        host = settings.host_of(given, [f"protocol.name={protocol}"])
        node = HostNode(host, settings.links_of(given), key and key.encode(), lambda: None)
        self._running.append(node)
        return node

    def watch(self, name, key=KEY, **options):
        """A dict that holds the newest view, and the task that keeps it so."""
        given, view = settings.gather(None, self._modem(name, options)), {"nodes": {}}

        async def keep_asking():
            watcher = Watcher("hopnet", settings.links_of(given), key.encode())
            try:
                while True:
                    watcher.ask()
                    await asyncio.sleep(1)
                    view.update(watcher.view())
            finally:
                watcher.close()

        self._tasks.append(task := asyncio.create_task(keep_asking()))
        return view, task

    def stop(self, node):
        self._running.remove(node)
        node.leave()

    async def until(self, condition, seconds):
        """Return how long it took."""
        began = self.now
        while not condition():
            assert self.now - began < seconds, [node.status() for node in self._running]
            await asyncio.sleep(1)
        return self.now - began

    async def agree(self, nodes, mean, seconds):
        return await self.until(
            lambda: all(abs(node.status().estimate - mean) <= 1e-9 for node in nodes), seconds
        )

    def feed(self, name, data):
        """From a modem to its host."""
        if name in self._sockets:
            self._sockets[name].send(data, socket.MSG_NOSIGNAL)

    def hang_up(self, name):
        if sock := self._sockets.pop(name, None):
            self._loop.remove_reader(sock)
            sock.close()

    async def connect(self, endpoint):
        if endpoint.host in self.unplugged:
            raise ConnectionRefusedError(111, "")
        self.hang_up(endpoint.host)
        self._sockets[endpoint.host], theirs = socket.socketpair()
        theirs.setblocking(False)
        self._loop.add_reader(self._sockets[endpoint.host], self._read, endpoint.host, KissReader())
        return theirs

    def close(self):
        for node in list(self._running):
            self.stop(node)
        for name in list(self._sockets):
            self.hang_up(name)

    def _modem(self, name, options):
        on_air = {"kiss": f"tcp://{name[:1]}:1", "bitrate": self.bitrate}
        return options if options.get("kiss") == "" else on_air | options

    def _read(self, name, reader):
        try:
            data = self._sockets[name].recv(4096)
        except ConnectionResetError:
            data = b""
        if not data:
            self.hang_up(name)
        for frame in reader.feed(data):
            if name in self._holding:
                self.overruns += 1
            else:
                self._holding.add(name)
                self._loop.call_later(0.1, self._contend, name, frame)

    def _near(self, name, begin, end):
        """The bursts that this modem would sense, or sends itself, between those times."""
        return [
            each
            for each in self.bursts[-20:]
            if each.end > begin
            and each.begin < end
            and (each.sender == name or (each.sender, name) in self.links)
        ]

    def _contend(self, name, frame):
        if self._near(name, self.now, self.now - 0.05) or self.dice.random() > 0.25:
            self._loop.call_later(0.1, self._contend, name, frame)
            return
        end = self.now + 0.4 + 8 * (len(frame) + 4) / self.bitrate
        self.bursts.append(burst := Burst(name, self.now, end, frame))
        self._loop.call_at(end, self._arrive, burst)

    def _arrive(self, burst):
        self._holding.discard(burst.sender)
        for sender, receiver in sorted(self.links):
            clear = self._near(receiver, burst.begin, burst.end) == [burst]
            if sender == burst.sender and clear and self.dice.random() >= self.loss:
                data = bytearray(enclose(burst.frame))
                if self.dice.random() < self.noise:
                    data[self.dice.randrange(len(data))] ^= 1 << self.dice.randrange(8)
                    data += self.dice.randbytes(self.dice.randrange(300))
                self.feed(receiver, bytes(data))
