"""A protocol written in a notebook's cell runs live, in a real Jupyter kernel."""

import os
from pathlib import Path

from jupyter_client.manager import KernelManager

DEFINE = """
import hopnet, networkx as nx
def blend(a, b):
    return (a + b) / 2 + {}
class Swap(hopnet.Protocol):
    shapes = {{0: (hopnet.VALUE,)}}
    def start(self, now):
        super().start(now)
        self.send(0, self.reading)
    def receive(self, now, link, message):
        self.estimate = blend(self.reading, message[1])
"""
CELLS = [
    DEFINE.format(0),
    "assert hopnet.run(nx.path_graph(2), [0, 4], protocol=Swap).estimates == {0: 2, 1: 2}",
    DEFINE.format(0.001),
    "async with hopnet.Cluster(nx.path_graph(2), [0, 4], protocol=Swap) as cluster:\n"
    "    assert (await cluster.converged()).estimates[0] == 2.001",
]


def test_a_class_in_a_cell_runs_live_as_last_defined(tmp_path):
    kernel = KernelManager(connection_file=str(tmp_path / "kernel.json"))
    own = {"IPYTHONDIR": str(tmp_path), "PYTHONPATH": str(Path(__file__).parent.parent.parent)}
    kernel.start_kernel(cwd=str(tmp_path), env=os.environ | own)
    client = kernel.client()
    try:
        client.start_channels()
        client.wait_for_ready(120)
        for cell in CELLS:
            reply = client.execute_interactive(cell, timeout=120)["content"]
            assert reply["status"] == "ok", reply
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
