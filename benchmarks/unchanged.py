"""Whether a change left every result of `sim` as it was: for work that should change no behaviour.

    python -m benchmarks.unchanged COMMIT [SCENARIO]...

The same scenarios run under this tree and under the commit. Their summaries, their traces and every
datagram with its time must be equal. Exits with 1 and names the scenarios if they are not.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import tomli_w

from benchmarks.common import show
from hopnet.protocols import BUILT_IN
from launcher.scenario.schema import read_document
from tests import schedules
from tests.compatibility import released

Document = dict[str, Any]

HEALING = ("cha", "aha", "rha", "healing-tree")
SCHEDULES = 90  # for each of those
_POOR = [{"from": a, "to": b, "loss": 0.85} for a, b in product(range(1, 6), repeat=2) if a != b]
CONDITIONS: dict[str, Document] = {
    "clean": {},
    "delay": {"network": {"delay": "4ms", "jitter": "3ms", "duplicate": 0.1}},
    "normal": {"network": {"delay": "4ms", "jitter": "2ms", "jitter_shape": "normal"}},
    "pareto": {"network": {"delay": "4ms", "jitter": "2ms", "jitter_shape": "pareto"}},
    "loss": {"network": {"loss": 0.2}},
    "bursts": {"network": {"loss": 0.2, "burst": 4}},
    "poor links": {"topology": {"kind": "complete", "nodes": 6}, "link": _POOR},
    "clocks": {
        "clocks": {"offset": "200ms", "drift_ppm": 500},
        "node": [{"id": 1, "delay": "9ms", "clock_offset": -3}],
    },
    "airtime": {"network": {"airtime": "1ms"}},
    "802.15.4": {"radio": {"kind": "802.15.4"}},
    "lora": {"radio": {"kind": "lora"}, "stop": {"after": "1h", "flood_budget": 20}},
    "vectors": {"readings": {"values": [[node, node % 3] for node in range(12)]}},
    "moving": {"mobility": {"speed": 0.03}, "stop": {"after": 8}},
    "events": {
        "event": [
            {"at": 0.3, "action": "reading", "node": 1, "value": 1e9},
            {"at": 0.6, "action": "reading", "node": 1, "value": 2},
            {"at": 1, "action": "crash", "node": 2},
            {"at": 1.2, "action": "pause", "node": 3},
            {"at": 1.5, "action": "network", "loss": 0.1},
            {"at": 2, "action": "partition", "nodes": [0, 1, 4]},
            {"at": 4, "action": "resume", "node": 3},
            {"at": 5, "action": "restart", "node": 2},
            {"at": 6, "action": "heal"},
        ],
        "stop": {"after": 12, "flood_budget": 100},
    },
}
RECORDINGS = ("convoy", "day", "fading")

# It runs under either tree, so it uses only what both have.
_RUNNER = """
import hashlib, json, sys
from pathlib import Path
from hopnet.sim import Simulator, simulate
from launcher.runs.summary import summarise
from launcher.scenario.prepare import prepare
from launcher.scenario.schema import load

def transmit(self, *sent, original=Simulator._transmit):
    digest.update(repr(sent).encode())
    original(self, *sent)

Simulator._transmit = transmit
for path in sys.argv[1:]:
    digest = hashlib.sha256()
    experiment = prepare(load(Path(path), ["engine=sim"])).experiment
    outcome = simulate(experiment)
    digest.update(repr(list(map(tuple, outcome.trace))).encode())
    print(json.dumps(summarise("sim", experiment, outcome) | {"digest": digest.hexdigest()}))
"""


def documents() -> Iterator[tuple[str, Document]]:
    """Every protocol in every condition and on every kind of recording."""
    small = {"topology": {"nodes": 12, "degree": 4}, "stop": {"tolerance": 1e-6, "timeout": 20}}
    for seed, name in enumerate(each for each in BUILT_IN if each != "icha"):
        plain = {"seed": seed, "protocol": {"name": name}}
        for condition, tables in CONDITIONS.items():
            yield f"{name} {condition}", small | plain | tables
        for recording in RECORDINGS:
            document = read_document(released.ROOT / f"configs/{recording}.toml")
            yield f"{name} {recording}", document | plain | {"stop": {"after": 20}}
    for name, loss, discover in product(("cha", "aha", "healing-tree"), (0, 0.3), (False, True)):
        tables = {"topology": {"discover": discover}, "network": {"loss": loss}}
        yield f"{name} 100 nodes {loss} {discover}", {"protocol": {"name": name}, **tables}


def scenarios(folder: Path) -> list[Path]:
    paths = []
    for name, document in documents():
        paths.append(path := folder / f"{name}.toml")
        path.write_text(tomli_w.dumps(document))
    for name, seed in product(HEALING, range(SCHEDULES)):
        drawn = schedules.schedule(seed, name, precision=seed % 3 == 1, moving=seed % 4 == 2)
        last = max((event["at"] for event in drawn.tables["event"]), default=0.0)
        (home := folder / f"{name} schedule {seed}").mkdir()
        paths.append(drawn.save(home, "a random schedule", last + 15, settled=False))
    return paths


def results(tree: Path, paths: list[Path]) -> list[Document]:
    command = [*released.PYTHON, "-c", _RUNNER, *map(str, paths)]
    output = subprocess.check_output(command, env=released.environment(tree))
    return [json.loads(line) for line in output.splitlines()]


def benchmark(commit: str, *given: str) -> Document:
    with tempfile.TemporaryDirectory() as folder:
        paths = [*scenarios(Path(folder)), *map(Path, given)]
        then, now = (results(t, paths) for t in (released.unpack(folder, commit), released.ROOT))
    return {
        "runs": len(then),
        "datagrams": sum(run["datagrams"] for run in then),
        "different": [
            str(path).removeprefix(f"{folder}/")
            for path, old, new in zip(paths, then, now, strict=True)
            if old != new
        ],
    }


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    show(result := benchmark(*sys.argv[1:]))
    sys.exit(bool(result["different"]))
