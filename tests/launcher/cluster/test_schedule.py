"""A live run keeps its schedule, or says by how much it did not.

A busy machine can make anything late, so these tests hold the run to what `late` admits, and use
stalls far longer than a busy machine's.
"""

import asyncio
import os
import signal
import time
from contextlib import closing
from dataclasses import replace

import networkx as nx
import numpy as np
import psutil
import pytest

from hopnet import Cluster, InputError, run
from hopnet.network.recording import LinkChanges, ReadingChanges, Recording
from launcher.cluster import stalls, timeline
from launcher.cluster.live_run import LiveRun, run_cluster
from tests.launcher.cluster.probes import Chatter, Settler
from tests.support import experiment, until

QUICK = {"keepalive": "50ms", "quiet": "200ms", "probes": 8}
LINE = {"topology": {"kind": "path"}, "readings": {"values": [0, 1, 5, 10]}, "protocol": QUICK}
PER_NODE = {"processes": "per-node"}


def cut(start, end):
    return [{"at": start, "action": "partition", "nodes": [0, 1]}, {"at": end, "action": "heal"}]


def live_run(**tables):
    return closing(LiveRun(experiment(engine="live", **{**LINE, **tables})))


def lateness(outcome, events):
    assert [event.action for event in outcome.events] == [event["action"] for event in events]
    late = [real.at - due["at"] for real, due in zip(outcome.events, events, strict=True)]
    assert 0 <= min(late) <= max(late) <= outcome.late
    return late


async def test_after_a_power_cut_no_event_waits_for_a_process_to_start():
    events = [{"at": 0.3, "action": "restart", "node": node} for node in range(4)] + cut(0.35, 0.5)
    with live_run(event=events, cluster=PER_NODE) as live:
        await live.start()
        started = {child.pid for child in psutil.Process().children()}
        first = {worker.process.pid for worker in live.workers}
        outcome = live.verdict(await live.settle(60))
        assert {worker.process.pid for worker in live.workers} <= started - first
    assert outcome.status == "converged"
    lateness(outcome, events)


async def test_every_order_of_a_nodes_own_events(monkeypatch):
    monkeypatch.delattr(os, "waitid", raising=False)  # as on macOS
    actions = "pause resume pause restart pause crash restart pause resume".split()  # noqa: SIM905
    events = [{"at": 0.1 + n // 3 / 10, "action": a, "node": 3} for n, a in enumerate(actions)]
    events.insert(6, {"at": 0.25, "action": "reading", "node": 3, "value": 2})
    with live_run(event=events, cluster=PER_NODE) as live:
        await live.start()
        outcome = live.verdict(await live.settle(60))
        assert [worker.number for worker in live.workers] == [0, 1, 2, 3]
    assert outcome.estimates == pytest.approx([2] * 4, abs=0.005)
    lateness(outcome, events)


async def test_thousands_of_events_happen_while_the_launcher_stands_still():
    events = [{"at": n / 2000, "action": "reading", "node": 0, "value": n} for n in range(1, 3001)]
    events = sorted(events + cut(0.2, 0.9), key=lambda event: event["at"])
    with live_run(event=events) as live:
        await live.start()
        time.sleep(4)
        outcome = live.verdict(await live.settle(60))
    assert outcome.estimates == pytest.approx([754] * 4, abs=0.005)
    lateness(outcome, events)
    assert outcome.events[-1].at < 4
    assert outcome.late > 3.5


async def test_stopped_workers_are_not_blamed_on_the_time_limit():
    with live_run(event=cut(0.5, 0.6), readings={"values": [1] * 4}) as live:
        await live.start()
        await until(lambda: all(worker.played >= 0 for worker in live.workers))
        for worker in live.workers:
            worker.process.send_signal(signal.SIGSTOP)
            asyncio.get_running_loop().call_later(3, worker.process.send_signal, signal.SIGCONT)
        outcome = live.verdict(await live.settle(live.now() + 2.9))
    assert outcome.status == "converged"
    assert outcome.late > 2.5


def test_the_launchers_clock_leaves_out_a_stall_but_not_its_own_work(monkeypatch):
    clocks = {"monotonic": 100.0, "thread_time": 0.0}
    for name in clocks:
        monkeypatch.setattr(stalls, name, lambda name=name: clocks[name])
    beat = stalls.StallDetector()
    clocks.update(monotonic=103, thread_time=2)
    assert (beat.awake(), beat.longest) == (103, 0)
    clocks.update(monotonic=110)
    assert (beat.awake(), beat.longest) == pytest.approx((103, 7), abs=0.1)


def block_until_done(folder):
    deadline = time.monotonic() + 60
    while len(list(folder.iterdir())) < 2:
        assert time.monotonic() < deadline
        time.sleep(0.02)


async def test_nodes_do_not_wait_for_a_monitor_that_reads_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("DONE", str(tmp_path))
    protocol = {"name": f"{Chatter.__module__}:Chatter"}
    with live_run(protocol=protocol, readings={"values": [1, 1]}) as live:
        await live.start()
        block_until_done(tmp_path)  # by which time there are megabytes to report
        await live.freeze()
    assert live.judge.datagrams.tolist() == [20_000, 20_000]


async def test_a_cluster_goes_on_while_its_caller_blocks():
    events = [{"at": 0.1, "action": "pause", "node": 1}, {"at": 0.2, "action": "resume", "node": 1}]
    async with Cluster(nx.path_graph(2), [0, 2], event=events, cluster=PER_NODE) as cluster:
        deadline = time.monotonic() + 60
        while len(cluster._live.judge.events) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        assert len(cluster._live.judge.events) == 2


def test_stop_after_runs_exactly_that_long_and_tracks():
    events = [{"at": 2, "action": "reading", "node": 0, "value": 1e9}]
    result = run(nx.path_graph(2), [1, 1], stop={"after": 4}, event=events, network={"loss": 1})
    assert (result.status, result.seconds) == ("not-converged", 4)
    assert 0.5 - 0.01 <= result.tracking["within"] <= 0.5 + result.late / 4 + 0.01
    assert result.tracking["p95_error"] > 1e8


async def test_a_cluster_ends_with_stop_after():
    async with Cluster(**LINE, stop={"after": 0.5}) as cluster:
        await asyncio.sleep(0.6)
        with pytest.raises(InputError, match=r"stop\.after"):
            await cluster.inject("heal")


async def test_settled_has_the_counts_of_its_own_moment():
    async with Cluster(nx.path_graph(4), [1] * 4, protocol=Settler) as cluster:
        await until(lambda: cluster._live.judge.settled)
        await cluster.inject("reading", 0, value=1.001)
        result = await cluster.converged()
    assert (result.settled["datagrams"], result.datagrams) == (4, 5)
    assert result.settled["bytes"] * 5 == result.bytes * 4


@pytest.mark.parametrize("processes", [2, "per-node"])
async def test_a_recording_is_fed_ahead_and_reaches_a_restarted_node(monkeypatch, processes):
    monkeypatch.setattr(timeline, "_MOST_CHANGES", 40)
    times = np.linspace(0.01, 0.6, 200)
    readings = ReadingChanges(times, np.arange(200) % 4, np.arange(200.0))
    ways = np.array([(0, 1), (1, 0), (1, 2), (2, 1), (2, 3), (3, 2), (1, 2)])
    links = LinkChanges(np.array([0] * 6 + [0.3]), *ways.T, np.array([1.0] * 6 + [0]))
    events = [{"at": 0.7, "action": "restart", "node": 2}]
    plain = experiment(engine="live", **LINE, event=events, cluster={"processes": processes})
    outcome = await run_cluster(replace(plain, recording=Recording(0.6, readings, links)))
    assert outcome.status == "converged"
    assert outcome.estimates == pytest.approx([196.5, 196.5, 198.5, 198.5], abs=0.005)


async def test_a_network_event_outlasts_new_settings_of_another_table():
    async with Cluster(**LINE, event=[{"at": 0, "action": "network", "burst": 2}]) as cluster:
        await cluster.inject("network", loss=0.3, delay="0.2ms")
        await cluster.set_faults(clocks={"drift_ppm": 10})
        with pytest.raises(InputError, match="raise burst"):
            await cluster.inject("network", loss=0.9)
        faults = cluster._live.judge.medium.faults
        assert (faults.loss, faults.burst, faults.drift_ppm) == (0.3, 2, 10)
        await until(lambda: cluster._live.judge.dropped["injected"])
        result = await cluster.converged()
    assert result.true_mean == 4
    assert "0.2 ms is finer" in result.notes[0]
