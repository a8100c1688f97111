import asyncio

import networkx as nx
from hopnet import Cluster


async def main():
    keys = {"protocol": "healing-tree", "cluster": {"processes": 1}}
    async with Cluster(nx.cycle_graph(4), [1, 2, 3, 6], out="steered", **keys) as cluster:
        assert (await cluster.converged()).true_mean == 3
        await cluster.set_faults(
            network={"delay": "1ms", "jitter": "1ms", "jitter_shape": "normal"},
            clocks={"drift_ppm": 20},
            node=[{"id": 1, "delay": "1ms"}],
            link=[{"from": 1, "to": 2, "loss": 0.05}],
        )
        await cluster.inject("network", loss=0.02, burst=2, delay="2ms", jitter=0, duplicate=0.1)
        await cluster.inject("link-down", link=(0, 1), one_way=True)
        await cluster.inject("link-up", link=(0, 1))
        await cluster.inject("partition", nodes=[3])
        await cluster.inject("heal")
        await cluster.inject("reading", 0, value=9)
        assert set(await cluster.estimates()) == {0, 1, 2, 3}
        result = await cluster.converged(timeout=60)
        assert result.true_mean == 5 and result.late >= 0


asyncio.run(main())
