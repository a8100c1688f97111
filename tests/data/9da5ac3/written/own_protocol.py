import networkx as nx
from gifts import Gifts
from hopnet import VALUES, Choice, Conditions, InputError, Message, Number, RunError, Value, Vector
from launcher import Result, run

assert all((VALUES, Choice, Message, Number, RunError, Value, Vector, Conditions().period))
for protocol in (Gifts, {"name": "gifts:Gifts", "period": "10ms"}):
    result = run(nx.path_graph("abc"), {"a": 1, "b": 2, "c": 6}, engine="sim", protocol=protocol)
    assert isinstance(result, Result)
    assert (result.status, result.true_mean, result.folder) == ("converged", 3, None)
    assert result.readings == {"a": 1, "b": 2, "c": 6}
    assert abs(result.estimates["c"] - 3) <= result.max_error <= 0.005
    assert min(result.transmissions, result.datagrams, result.bytes, result.seconds) > 0
    assert (result.dropped["invalid"], result.trace[-1].max_error) == (0, result.max_error)
try:
    run(scenario="lossy", network={"los": 0.1})
except InputError:
    pass
else:
    raise AssertionError("a mistyped key was taken")
