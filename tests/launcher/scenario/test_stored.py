import re

import networkx as nx
import pytest

from hopnet import run
from hopnet.errors import InputError
from launcher.cli.options import prepared_from


@pytest.mark.parametrize(
    ("text", "keys", "now"),
    [
        ("1 2\n2 3", {}, "3 2\n1 2\n1 3"),
        ("1 2\n2 3", {}, None),
        ("id,x,y\n1,0,0\n2,1,0\n3,2,0", {"range": 1}, None),
    ],
)
def test_the_error_leads_to_the_runs_own_network(tmp_path, text, keys, now):
    (file := tmp_path / "net.txt").write_text(text)
    run(engine="sim", topology={"file": file, **keys}, out=tmp_path / "run")
    file.write_text(now) if now else file.unlink()
    scenario = str(tmp_path / "run/scenario.toml")
    with pytest.raises(InputError, match=r"its own network.json") as caught:
        run(scenario=scenario)
    advice = str(caught.value).rpartition(", set ")[2]
    with pytest.raises(InputError, match=re.escape(advice)):
        prepared_from(scenario, [])
    graph = prepared_from(scenario, [advice]).experiment.graph
    assert (graph.ids, graph.links.tolist()) == (["1", "2", "3"], [[0, 1], [1, 2]])


def test_a_network_that_is_now_read_otherwise_gets_a_note(tmp_path):
    (file := tmp_path / "net.txt").write_text("a b 1\nb c 1\nc a 0.5")
    run(engine="sim", topology={"file": file}, out=tmp_path / "run")
    scenario = tmp_path / "run/scenario.toml"
    assert "stored run" not in "".join(run(scenario=scenario).notes)
    file.write_text("a b 1\nb c 1\nc a 0")
    assert "had 3 nodes and 3 links, and this one has 3 and 2" in run(scenario=scenario).notes[-1]


def test_a_graph_goes_with_discovery_also_when_it_is_run_again(tmp_path):
    keys = {"engine": "sim", "topology": {"discover": True}, "out": tmp_path / "run"}
    result = run(nx.path_graph(3), [0, 3, 9], **keys)
    assert result.estimates == pytest.approx({0: 4, 1: 4, 2: 4}, abs=0.005)
    assert prepared_from(str(tmp_path / "run/scenario.toml"), []).experiment.discover
