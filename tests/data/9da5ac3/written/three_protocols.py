import networkx as nx
import numpy as np
from launcher import run

graph = nx.grid_2d_graph(4, 4)
readings = np.random.default_rng(1).random(16)
for protocol in ("cha", "aha", "tree"):
    result = run(graph, readings, engine="sim", protocol=protocol, stop={"tolerance": 1e-6})
    print(protocol, result.transmissions, result.estimates[0, 0])
