"""Live time, CPU and memory against N, with a bare socket loop measured in the same run.

`python -m benchmarks.scale PROTOCOL NODES` makes one run and prints its own measurements, and
`python -m benchmarks.scale power-cut` or `largest` makes just that one.
"""

import asyncio
import sys
import time
from contextlib import ExitStack
from statistics import median
from typing import Any

from benchmarks.common import experiment, hopnet_run, measure, show
from hopnet.runtime.multicast import Segment, group_of, reserve_port
from launcher.cluster.live_run import LiveRun, run_cluster

CASES = [("cha", nodes) for nodes in (100, 300, 1000)]
CASES += [("aha", nodes) for nodes in (100, 300, 1000, 2000, 5000)]
DEGREE = 20
# Settings that leave the default network's workers no idle time.
FLAT_OUT = [{"name": "cha", "pace": 1e-4, "epsilon": 1e-3}, {"name": "rha", "period": 1e-3}]


def bare_loop(sends: int = 20_000) -> float:
    """Deliveries a CPU second: each send is read, and not decoded, from 20 sockets."""
    with ExitStack() as stack:
        segment = Segment(stack.enter_context(reserve_port()).getsockname()[1])
        sender, target = stack.enter_context(segment.sender()), (group_of(0), segment.port)
        listeners = [stack.enter_context(segment.listener(target[0])) for _ in range(DEGREE)]
        for listener in listeners:
            listener.setblocking(True)
        payload, began = bytes(50), time.process_time()
        for _ in range(sends):
            sender.sendto(payload, target)
            for listener in listeners:
                listener.recv(2048)
        return sends * DEGREE / (time.process_time() - began)


def tables(protocol: str, nodes: int) -> dict[str, Any]:
    return {"protocol": {"name": protocol}, "topology": {"nodes": nodes, "degree": DEGREE}}


async def one_run(tables: dict[str, Any]) -> dict[str, Any]:
    run = LiveRun(experiment("live", traced=True, **tables))
    try:
        await run.start()
        began = time.process_time()
        cause = await run.settle(run.experiment.timeout)
        monitor = time.process_time() - began
    finally:
        run.close()
    outcome = run.verdict(cause)
    return {
        "status": outcome.status,
        "processes": run.experiment.processes,
        "seconds": outcome.seconds,
        "transmissions": outcome.transmissions,
        "datagrams": int(outcome.node_datagrams.sum()),
        "kernel_drops": outcome.dropped["kernel"],
        "deliveries": run.monitor.deliveries,
        "worker_cpu_seconds": run.monitor.cpu,
        "us_a_delivery": 1e6 * run.monitor.cpu / run.monitor.deliveries,
        "monitor_share": monitor / (monitor + run.monitor.cpu),
    }


def busy_worker(protocol: dict[str, Any]) -> dict[str, float]:
    """The medians of five rounds, in each of which the bare loop and a cluster take turns."""
    rates, ratios = [], []
    for _ in range(5):
        row = asyncio.run(one_run({"protocol": protocol, "stop": {"tolerance": 1e-12}}))
        rates.append(1e6 / row["us_a_delivery"])
        ratios.append(rates[-1] / bare_loop())
    return {"deliveries_a_second": median(rates), "over_bare_loop": median(ratios)}


def power_cut() -> dict[str, Any]:
    """Twelve of 30 processes restart at 2 s, and a partition is due from 2.2 s to 2.7 s."""
    events: list[dict[str, Any]] = [{"at": 2, "action": "restart", "node": n} for n in range(12)]
    events += [{"at": 2.2, "action": "partition", "nodes": [*range(10)]}]
    events += [{"at": 2.7, "action": "heal"}]
    network = {"topology": {"nodes": 30, "degree": 10}, "cluster": {"processes": "per-node"}}
    outcome = asyncio.run(run_cluster(experiment("live", event=events, **network)))
    partition, heal = outcome.events[-2:]
    return {"partition_ms": 1000 * (heal.at - partition.at), "late_ms": 1000 * (outcome.late or 0)}


def largest(nodes: int = 50_000) -> dict[str, Any]:
    """The whole command, to 1e-9."""
    protocol = ("protocol.name=healing-tree", "protocol.quiet=120s", "stop.tolerance=1e-9")
    row = hopnet_run(*protocol, f"topology.nodes={nodes}", f"topology.degree={DEGREE}")
    return row | {"nodes": nodes, "datagrams_a_node": row["datagrams"] / nodes}


def benchmark() -> dict[str, Any]:
    from hopnet import ideal

    bare, rows = bare_loop(), []
    for protocol, nodes in CASES:
        row, cost = measure([sys.executable, "-m", "benchmarks.scale", protocol, str(nodes)])
        best = ideal.run(experiment("ideal", **tables(protocol, nodes))).transmissions
        ratios = {
            "over_ideal": row["transmissions"] / best,
            "over_bare_loop": 1e6 / row["us_a_delivery"] / bare,
        }
        rows.append({"protocol": protocol, "nodes": nodes, **row, **cost, **ratios})
    busy = {protocol["name"]: busy_worker(protocol) for protocol in FLAT_OUT}
    single = {"power_cut": power_cut(), "largest": largest()}
    return {"bare_deliveries_a_second": bare, "busy_worker": busy, "rows": rows, **single}


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["power-cut"]:
            show(power_cut())
        case ["largest", *size]:
            show(largest(*map(int, size)))
        case [name, count]:
            show(asyncio.run(one_run(tables(name, int(count)))))
        case _:
            show(benchmark())
