"""Calls on one cluster that overlap, are cancelled, or outlive it."""

import asyncio
from contextlib import suppress

import networkx as nx
import psutil
import pytest

from hopnet import Cluster, InputError, RunError


def line(**tables):
    return Cluster(nx.path_graph(3), [0, 1, 5], cluster={"processes": "per-node"}, **tables)


async def cancel_midway(call):
    task = asyncio.create_task(call)
    for _ in range(2):
        await asyncio.sleep(0)
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task


async def test_cancelled_calls_leave_the_cluster_running_and_rightly_judged():
    async with line() as cluster:
        await cancel_midway(cluster.inject("reading", 0, value=30))
        await cluster.estimates()  # this waits its turn behind the event
        await cancel_midway(cluster.estimates())
        assert (await cluster.converged()).true_mean == 12


async def test_events_are_checked_in_the_order_that_they_happen():
    async with line() as cluster:
        crashes = (cluster.inject("crash", node) for node in range(3))
        *done, refused = await asyncio.gather(*crashes, return_exceptions=True)
        assert done == [None, None]
        assert isinstance(refused, InputError)
        assert set(await cluster.estimates()) == {2}


async def test_a_scripted_event_that_the_caller_made_impossible_is_skipped():
    script = [{"at": 2, "action": "pause", "node": 2}, {"at": 2.1, "action": "resume", "node": 2}]
    async with line(event=script, protocol={"quiet": 0.25}) as cluster:
        await cluster.inject("crash", 2)
        assert (await cluster.converged()).true_mean == 0.5


async def test_calls_in_flight_end_with_the_cluster():
    before = set(psutil.Process().children())
    with suppress(KeyError):
        async with line(stop={"hold": 100}) as cluster:
            calls = (cluster.converged(), cluster.inject("restart", 1))
            tasks = [asyncio.create_task(call) for call in calls]
            for _ in range(3):
                await asyncio.sleep(0)
            raise KeyError
    for task in tasks:
        with pytest.raises(RunError, match="stopped"):
            await asyncio.wait_for(task, 10)
    assert set(psutil.Process().children()) <= before
