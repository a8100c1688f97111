import networkx as nx
import pytest


@pytest.mark.asyncio
async def test_the_survivors_agree(hopnet_cluster):
    cluster = await hopnet_cluster(nx.cycle_graph(4), [1, 2, 3, 10])
    await cluster.inject("crash", 3)
    result = await cluster.converged(timeout=60)
    assert result.estimates == pytest.approx({0: 2, 1: 2, 2: 2}, abs=0.005)
