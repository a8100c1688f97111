"""`hopnet node` on a real serial line, which is a pseudo-terminal, and on a real TCP connection."""

import asyncio
import os
import random
import socket
import tty
from contextlib import ExitStack, suppress

import pytest

from hopnet.wire.kiss import KissReader, enclose
from tests.launcher.deploy.rig import agree
from tests.support import until

FAST = ("--bitrate=1000000", "--set=protocol.name=healing-tree")


class Cable:
    """Passes each frame from one end to the others, with noise in between."""

    def __init__(self):
        self._loop, self._ends, self._dice = asyncio.get_running_loop(), set(), random.Random(1)

    def attach(self, end):
        os.set_blocking(end, False)
        self._ends.add(end)
        self._loop.add_reader(end, self._pass_on, end, KissReader())

    def detach(self, end):
        self._ends.remove(end)
        self._loop.remove_reader(end)
        os.close(end)

    def plug(self, path):
        """As udev would, under a name that stays while the device behind it changes."""
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        path.unlink(missing_ok=True)
        path.symlink_to(os.ttyname(theirs))
        os.close(theirs)
        self.attach(ours)
        return ours

    def close(self):
        for end in list(self._ends):
            self.detach(end)

    def _pass_on(self, end, reader):
        try:
            frames = reader.feed(os.read(end, 4096))
        except OSError:  # the terminal is not open, and reads as ready until it is
            self._loop.remove_reader(end)
            self._loop.call_later(0.05, lambda: end in self._ends and self.attach(end))
            return
        for frame in frames:
            for other in self._ends - {end}:
                with suppress(OSError):
                    os.write(other, self._dice.randbytes(40) + enclose(frame))


@pytest.mark.waits(10)
async def test_a_serial_modem_and_one_on_tcp_come_late_and_are_replaced(start, tmp_path):
    loop, device = asyncio.get_running_loop(), tmp_path / "modem"
    with ExitStack() as stack:
        stack.callback((cable := Cable()).close)
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        server.setblocking(False)
        tcp = f"--kiss=tcp://localhost:{server.getsockname()[1]}"

        async def accept():
            connection, _ = await asyncio.wait_for(loop.sock_accept(server), 60)
            cable.attach(end := connection.detach())
            return end

        a = await start("--id=a", "--reading=1", "--discover", f"--kiss={device}", *FAST)
        b = await start("--id=b", "--reading=3", "--discover", tcp, *FAST)
        await a.says("warning: cannot reach the modem", "No such file")
        ends = [cable.plug(device), await accept()]
        await agree([a, b], 2)
        await a.says("resolved:", "modem")

        rival = await start(f"--kiss={device}", command="watch")
        await until(lambda: "another program is using it" in str(rival.last["troubles"]))
        await rival.stop()

        for end in ends:
            cable.detach(end)
        a.process.stdin.write(b"7\n")
        cable.plug(device)
        await accept()
        await agree([a, b], 5)
        assert await a.stop() == 0
        assert all(line.startswith(("note", "warning", "resolved")) for line in a.log)
