import networkx as nx
import numpy as np
from launcher import run

result = run(nx.petersen_graph(), np.arange(10), network={"delay": "2ms", "loss": 0.2})
assert result.converged and result.true_mean == 4.5
print(result.transmissions, result.estimates)
