"""Six hosts in a chain, on IPv6 link-local addresses alone, with default timings. It needs root."""

import asyncio
from contextlib import AsyncExitStack
from statistics import median

from benchmarks.common import show
from benchmarks.direwolf import timed
from tests.launcher.deploy.rig import Mesh, Running, agree
from tests.support import until

READINGS, REPEATS, LIMIT = (3, 1, 5, 1, 4, 10), 3, 300


async def measure(protocol: str, stack: AsyncExitStack) -> dict[str, int]:
    stack.callback((mesh := Mesh()).close)
    hosts = [mesh.host() for _ in READINGS]
    for n in range(5):
        mesh.wire(f"w{n}", hosts[n], hosts[n + 1])

    async def start(n: int, *arguments: str) -> Running:
        wires = [f"--interface=w{wire}" for wire in (n - 1, n) if 0 <= wire < 5]
        each = await Running.start(*arguments, "--ipv6", *wires, inside=hosts[n])
        stack.push_async_callback(each.kill)
        await until(lambda: each.last)
        return each

    common = ("node", "--discover", f"--set=protocol.name={protocol}")
    nodes = await asyncio.gather(
        *(start(n, *common, f"--id={n}", f"--reading={value}") for n, value in enumerate(READINGS))
    )

    async def both_sides() -> None:
        await asyncio.gather(agree(nodes[:3], 3, LIMIT), agree(nodes[3:], 5, LIMIT))

    seconds = {"mean": await timed(agree(nodes, 4, LIMIT))}
    mesh.shell(hosts[2], "ip link delete w2")
    seconds["apart"] = await timed(both_sides())
    mesh.wire("w2", hosts[2], hosts[3])
    seconds["together"] = await timed(agree(nodes, 4, LIMIT))
    watcher = await start(0, "watch", "--json")
    seconds["watched"] = await timed(until(lambda: len(watcher.last["nodes"]) == 6, LIMIT))
    return seconds


async def main() -> None:
    result = {}
    for protocol in ("cha", "healing-tree"):
        runs = []
        for _ in range(REPEATS):
            async with AsyncExitStack() as stack:
                runs.append(await measure(protocol, stack))
        result[protocol] = {step: median(run[step] for run in runs) for step in runs[0]}
    show(result)


if __name__ == "__main__":
    asyncio.run(main())
