import asyncio

import networkx as nx
from launcher import Cluster


async def main():
    async with Cluster(nx.cycle_graph(5), [1, 2, 3, 4, 5]) as cluster:
        await cluster.converged()
        await cluster.set_faults(network={"loss": 0.2})
        await cluster.inject("reading", 0, value=11)
        print(await cluster.estimates())
        result = await cluster.converged(timeout=60)
        assert result.true_mean == 5


asyncio.run(main())
