import networkx as nx
import numpy as np
from census import Census
from hopnet import InputError, Protocol, Result, RunError, Vector, run

result = run(
    None,
    np.array([[1, 0], [2, 3], [3, 9]]),
    engine="sim",
    protocol={"name": Census, "manner": "curt"},
    topology={"kind": "path", "discover": True},
    event=[{"at": "1s", "action": "reading", "node": "2", "value": [6, 9]}],
    stop={"tolerance": 1e-9},
)
assert isinstance(result, Result) and result.converged
assert result.true_mean == [3, 4] and result.readings["2"] == [6, 9]
assert (result.dropped["invalid"], result.notes, result.radio) == (0, [], None)

u = Vector([3, -4])
assert (u * u, abs(u), list(2 * u - u / 2 + -u), u[1], len(u)) == (25, 4, [1.5, -2], -4, 2)


class Broken(Protocol):
    def start(self, now):
        raise ZeroDivisionError


for error, keys in {RunError: {"protocol": Broken}, InputError: {"capture": True}}.items():
    try:
        run(nx.path_graph(2), engine="sim", **keys)
    except error:
        pass
    else:
        raise AssertionError(f"no {error.__name__}")
