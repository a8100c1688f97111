"""What users wrote for commit 9da5ac3, and what they stored with it, still works.

The files are in tests/data/9da5ac3, and make.py says where they came from. Never change them to
make a test pass.
"""

import csv
import json
import secrets
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

from hopnet import protocols
from hopnet.runtime.multicast import reserve_port
from hopnet.sim import Simulator
from hopnet.wire import Codec
from hopnet.wire.auth import Authenticator
from launcher.runs.reading import load
from tests.compatibility import released
from tests.compatibility.make import KEY, RUN
from tests.support import experiment, hopnet

DATA = released.ROOT / "tests/data" / released.COMMIT
RECORDINGS = list(map(json.loads, (DATA / "made/datagrams.jsonl").read_text().splitlines()))


@pytest.fixture
def home(tmp_path):
    shutil.copytree(DATA / "written", tmp_path, dirs_exist_ok=True)
    shutil.copytree(DATA / "made", tmp_path, dirs_exist_ok=True)
    return tmp_path


def succeed(home, *arguments):
    done = hopnet(*arguments, cwd=home)
    assert done.returncode == 0, done.stderr
    return done.stdout


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_scenario_with_every_table_means_the_same(home):
    then = json.loads((home / "lab.json").read_text())
    now = json.loads(succeed(home, "run", "lab.toml", "--json"))
    assert now.keys() >= then.keys()
    assert now["dropped"].keys() >= then["dropped"].keys()
    for key in ("status", "nodes", "links", "seed", "tolerance", "true_mean", "readings"):
        assert now[key] == then[key]


def test_a_run_folder_opens_whole_and_runs_again_on_the_same_network(home):
    then = load(home / "run")
    assert [event.action for event in then.events] == ["crash", "restart"]
    assert len(then.trace) == len(table(home / "run/trace.csv"))
    assert then.frames[-1].estimates.tolist() == list(then.summary["estimates"].values())
    succeed(home, "report", "run")
    assert (home / "run/report.html").exists()
    succeed(home, "run", "run/scenario.toml", "--out", "again")
    now = load(home / "again")
    assert now.graph.neighbours == then.graph.neighbours
    assert now.summary["readings"] == then.summary["readings"]


def test_a_half_finished_sweep_resumes_and_keeps_its_runs(home):
    file = home / "sweep/runs.csv"
    # A count that no run would give shows that the line is kept, and not made again.
    file.write_text(file.read_text().replace(f",{table(file)[0]['bytes']},", ",123456789,", 1))
    before = table(file)
    rows = json.loads(succeed(home, "sweep", "grid.toml", "--out", "sweep", "--json"))["rows"]
    after = table(file)
    assert (len(before), len(after)) == (5, 8)
    for old, new in zip(before, after, strict=False):
        assert list(new.items())[: len(old)] == list(old.items())
    assert [row["converged"] for row in rows] == [2] * 4
    assert rows[0]["mean_bytes"] == (int(before[0]["bytes"]) + int(before[4]["bytes"])) / 2


def test_hosts_with_old_settings_agree_with_one_that_is_not_upgraded(home):
    trees = [released.unpack(home), released.ROOT, released.ROOT, released.ROOT]
    with reserve_port() as reserved, ExitStack() as stack:
        nodes = []
        for tree, file in zip(trees, sorted((home / "hosts").iterdir()), strict=True):
            command = [*released.PYTHON, "-m", "launcher", "node", file]
            node = subprocess.Popen(
                ["timeout", "100", *command, f"--port={reserved.getsockname()[1]}"],
                env=released.environment(tree) | {"HOPNET_KEY": KEY.decode()},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
            )
            nodes.append(stack.enter_context(node))
            stack.callback(node.terminate)
        for node in nodes:
            estimates = (json.loads(line)["estimate"] for line in node.stdout)
            assert any(abs(estimate - 15.5) < 1e-9 for estimate in estimates)


@pytest.mark.parametrize("recording", RECORDINGS, ids=lambda each: each["protocol"])
def test_recorded_datagrams_read_the_same_and_a_node_takes_them(recording):
    name, sent = recording["protocol"], recording["sent"]
    three = experiment(
        topology={"kind": "complete"},
        readings={"values": recording["readings"]},
        protocol={"name": name, **recording["settings"]},
    )
    codec = Codec(RUN, protocols.load(name).shapes, three.columns)
    for _, datagram, _, meaning in sent:
        sender, addressee, message = codec.decode(bytes.fromhex(datagram))
        assert repr((sender, addressee, tuple(message))) == meaning
    driver = Simulator(three).driver
    for now, datagram, _, _ in sent:
        driver.deliver(now, bytes.fromhex(datagram), range(3))
    assert driver.deliveries >= len(sent)
    assert driver.invalid == 0


def test_recorded_sealed_frames_open_and_get_the_same_answer(monkeypatch):
    frames = json.loads((DATA / "made/sealed.json").read_text())
    early, challenge, proof, data = map(bytes.fromhex, frames.values())
    monkeypatch.setattr(secrets, "randbits", lambda bits: 1)
    monkeypatch.setattr(secrets, "token_bytes", bytes)
    receiver = Authenticator(KEY, RUN, 0, [1])
    opened = [receiver.open(0, frame, {1}) for frame in (early, proof, data, data)]
    assert opened == [None, None, (1, b"data"), None]
    assert receiver.outbox == [challenge]


@pytest.mark.parametrize(
    "arguments",
    ["one_call.py", "three_protocols.py", "cluster.py", "own_protocol.py", "-m pytest fixture.py"],
)
def test_programs_run_unchanged(home, arguments):
    command = [sys.executable, *arguments.split()]
    done = subprocess.run(command, cwd=home, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
