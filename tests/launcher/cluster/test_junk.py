import asyncio
import math
import random

import msgpack
import psutil
import pytest

from hopnet.runtime.multicast import group_of
from launcher.cluster.live_run import LiveRun
from tests.support import experiment

COUNT = 25_000


def junk(rng, run, node):
    update = [1, run, node, None, 0, rng.randrange(2**31), 0.5, bytes(2), 0]
    if (kind := rng.randrange(8)) == 0:
        return rng.randbytes(rng.choice([0, 1, 30, 3000, 12_000]))
    if kind == 1:
        return msgpack.packb(update)[: rng.randrange(25)]
    field, value = [(0, 2), (1, 5), (2, 999), (4, 77), (6, math.nan), (6, math.inf)][kind - 2]
    update[field] = value
    return msgpack.packb(update)


@pytest.mark.fresh_processes  # a fork's memory grows as it touches what it inherited
async def test_a_flood_of_junk_is_counted_and_changes_nothing():
    # With a process for each node of a cycle, exactly two sockets hear each group.
    tables = {"topology": {"kind": "cycle"}, "cluster": {"processes": "per-node"}}
    readings = {"values": [0, 1, 5, 10]}
    run = LiveRun(experiment(engine="live", readings=readings, stop={"tolerance": 1e-9}, **tables))
    rng = random.Random(1)
    try:
        await run.start()
        workers = [psutil.Process(worker.process.pid) for worker in run.workers]
        before = [worker.memory_info().rss for worker in workers]
        with run.segment.sender() as sender:
            sender.setblocking(True)
            for sent in range(COUNT):
                sender.sendto(
                    junk(rng, run.run_id, sent % 4), (group_of(sent % 4), run.segment.port)
                )
                if sent % 50 == 0:
                    await asyncio.sleep(0.001)
        dropped = run.judge.dropped
        async with asyncio.timeout(60):
            # A few may be lost in the kernel before they reach any socket's count.
            while dropped["invalid"] + dropped["kernel"] < 1.9 * COUNT:
                await asyncio.sleep(0.05)
        assert await run.settle(run.now() + 60) == ""
        growth = [w.memory_info().rss - rss for w, rss in zip(workers, before, strict=True)]
    finally:
        run.close()
    assert run.judge.estimates == pytest.approx([4] * 4, abs=1e-9)
    assert 0 < dropped["invalid"] <= 2 * COUNT
    assert max(growth) < 3 * 2**20  # a worker that kept its junk would grow by 5 MB
