"""Three nodes on real Dire Wolf modems in a line, and a fourth on a wire beside the last.

    python -m benchmarks.direwolf [PROTOCOL [BITRATE]]

It needs root and Debian's `direwolf`. Each host is a network namespace of its own. ALSA writes each
modem's audio to a FIFO, and this program plays it to the modem's neighbours.
"""

import asyncio
import os
import sys
import tempfile
import time
from collections.abc import Awaitable
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any

import numpy as np

from benchmarks.common import show
from tests.launcher.deploy.rig import Mesh, Running, agree
from tests.support import until

SAMPLE_RATE, BLOCK = 48_000, 1_200  # samples a second, and at a time
LIMIT = 1_500  # seconds for each step


class Modem:
    """A Dire Wolf with its default timings, whose KISS port is 8001 in its host."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.seconds_on = folder, 0.0
        folder.mkdir()
        os.mkfifo(folder / "speaker")
        self._speaker = os.open(folder / "speaker", os.O_RDWR | os.O_NONBLOCK)
        self._unplayed = b""

    async def start(self, host: list[str], bitrate: int) -> None:
        alsa = f'type file\nfile "{self.folder}/speaker"\nformat "raw"\nslave.pcm "null"'
        (self.folder / ".asoundrc").write_text(f"pcm.speaker {{\n{alsa}\n}}\n")
        lines = ("ADEVICE stdin speaker", f"ARATE {SAMPLE_RATE}", "MYCALL TEST", f"MODEM {bitrate}")
        (self.folder / "direwolf.conf").write_text("\n".join(lines) + "\n")
        self.process = await asyncio.create_subprocess_exec(
            *host,
            "direwolf",
            cwd=self.folder,
            env=os.environ | {"HOME": str(self.folder)},
            stdin=PIPE,
            stdout=DEVNULL,
        )

    async def stop(self) -> None:
        self.process.kill()
        await self.process.wait()
        os.close(self._speaker)

    def next_block(self) -> np.ndarray:
        """It writes a whole transmission at once, and that is played in real time."""
        with suppress(BlockingIOError):
            while True:
                self._unplayed += os.read(self._speaker, 2**16)
        block, self._unplayed = self._unplayed[: 2 * BLOCK], self._unplayed[2 * BLOCK :]
        self.seconds_on += len(block) / 2 / SAMPLE_RATE
        return np.frombuffer(block + bytes(2 * BLOCK - len(block)), np.int16)


async def carry_sound(modems: list[Modem]) -> None:
    """Each hears the modems beside it in the list. Two that send at once garble each other."""
    began = time.monotonic()
    for step in range(4 * LIMIT * SAMPLE_RATE // BLOCK):
        quiet = np.zeros(BLOCK, np.int16)
        blocks = [quiet, *(modem.next_block() // 2 for modem in modems), quiet]
        for modem, left, right in zip(modems, blocks, blocks[2:], strict=False):
            modem.process.stdin.write((left + right).tobytes())
        await asyncio.sleep(began + (step + 1) * BLOCK / SAMPLE_RATE - time.monotonic())


async def timed(step: Awaitable[None]) -> int:
    began = time.monotonic()
    await step
    return round(time.monotonic() - began)


async def measure(protocol: str, bitrate: int, stack: AsyncExitStack) -> dict[str, Any]:
    folder, mesh = Path(stack.enter_context(tempfile.TemporaryDirectory())), Mesh()
    stack.callback(mesh.close)
    hosts = {name: mesh.host() for name in "abcd"}
    mesh.wire("eth0", hosts["c"], hosts["d"])
    modems = [Modem(folder / name) for name in "abc"]
    for modem in modems:
        await modem.start(hosts[modem.folder.name], bitrate)
        stack.push_async_callback(modem.stop)
    stack.callback(asyncio.create_task(carry_sound(modems)).cancel)
    radio = ["--kiss=tcp://127.0.0.1:8001", f"--bitrate={bitrate}"]
    wire = ["--interface=eth0", "--ipv6"]
    links = {"a": radio, "b": radio, "c": radio + wire, "d": wire}

    async def start(name: str, *arguments: str) -> Running:
        each = await Running.start(*arguments, *links[name], inside=hosts[name])
        stack.push_async_callback(each.kill)
        await until(lambda: each.last)
        return each

    def node(name: str, reading: float) -> Awaitable[Running]:
        own = (f"--id={name}", f"--reading={reading}", f"--set=protocol.name={protocol}")
        return start(name, "node", "--discover", *own)

    nodes = await asyncio.gather(*map(node, "abcd", (1, 2, 7, 10)))
    seconds = {"mean": await timed(agree(nodes, 5, LIMIT))}
    on_air = [round(modem.seconds_on) for modem in modems]
    await nodes[1].kill()
    nodes[1] = await node("b", 22)
    seconds["after_restart"] = await timed(agree(nodes, 10, LIMIT))
    watcher = await start("d", "watch", "--json")
    seconds["watched"] = await timed(until(lambda: len(watcher.last["nodes"]) == 4, LIMIT))
    return {
        "protocol": protocol,
        "bitrate": bitrate,
        "seconds": seconds,
        "seconds_on_air_to_mean": on_air,
        "links": watcher.last["links"],
        "warnings": [line for each in nodes for line in each.warnings],
    }


async def main(protocol: str = "healing-tree", bitrate: str = "9600") -> None:
    async with AsyncExitStack() as stack:
        show(await measure(protocol, int(bitrate), stack))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
