import json
import shutil
import subprocess
from collections import Counter
from dataclasses import replace

import msgpack
import numpy as np
import pytest

from hopnet import VALUE, Protocol
from hopnet.runtime import capture
from hopnet.runtime.capture import Fate
from hopnet.sim import simulate
from launcher.runs.reading import load
from launcher.runs.summary import warnings
from tests.launcher.saved_runs import captured, save
from tests.support import experiment, hopnet

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
_WARNING = 0x600000  # the severity of an expert item


def packets(folder):
    """As tshark reads them: time, comment and payload. It must find nothing to warn of."""
    fields = ("_ws.expert.severity", "frame.time_epoch", "frame.comment", "udp.payload")
    command = ["tshark", "-n", "-r", folder / "capture.pcapng", "-o", "ip.check_checksum:TRUE"]
    command += ["-T", "fields", *(f"-e{field}" for field in fields)]
    done = subprocess.run(command, capture_output=True, check=True, encoding="utf-8")
    assert [line for line in done.stderr.splitlines() if "Running as user" not in line] == []
    rows = [line.split("\t") for line in done.stdout.splitlines()]
    assert all(int(level) < _WARNING for row in rows for level in row[0].split(","))
    return [(float(at), comment, bytes.fromhex(payload)) for _, at, comment, payload in rows]


class Odd(Protocol):
    """Sends what is too long for a comment, and what no receiver would accept."""

    shapes = {0: (str,), 1: (VALUE,)}

    def start(self, now):
        self.send(0, "東\n" * 10_000)
        self.send(1, self.reading * float("nan"), to=0)


@needs_tshark
@pytest.mark.parametrize("engine", ["sim", "live"])
def test_tshark_reads_every_datagram(tmp_path, engine):
    keys = ["topology.nodes=8", "topology.degree=4", "network.loss=0.2", "network.delay=2ms"]
    keys += ["event=[{at=0.1, action='restart', node=3}]", "protocol.name=flooding"]
    flags = ["--engine", engine, "--capture", "--json", "--out", tmp_path]
    summary = json.loads(hopnet("run", *flags, *(f"--set={key}" for key in keys)).stdout)
    times, comments, payloads = zip(*packets(tmp_path), strict=True)
    assert (len(times), sum(map(len, payloads))) == (summary["datagrams"], summary["bytes"])
    assert list(times) == sorted(times)
    for comment, payload in zip(comments, payloads, strict=True):
        _, _, sender, _, kind, first, *_ = msgpack.unpackb(payload)
        opening = f"{('news labels', 'held labels')[kind]}=0x{first.hex()}"
        assert comment.startswith(f"from {sender} to all: {opening[:100]}")
    fates = load(tmp_path).timeline.copy_fates
    assert (fates == Fate.LOST).sum() == summary["dropped"]["injected"] > 0


@needs_tshark
def test_any_message_gets_a_short_comment(tmp_path):
    tables = {"topology": {"kind": "path"}, "readings": {"values": [[0, 1], [2, 3]]}}
    run = replace(experiment(protocol={"name": f"{__name__}:Odd"}, **tables), capture=True)
    (_, long, _), (_, refused, _), *_ = packets(save(tmp_path, run, simulate(run)))
    assert long.endswith("…")
    assert len(long.encode()) <= 220
    assert refused == "from 0 to 1: kind 1 [[NaN, NaN]]"


def test_a_capture_changes_nothing_and_its_fates_add_up(tmp_path):
    protocol = {"name": "push-sum", "period": "8ms"}
    tables = {
        "topology": {"nodes": 16, "degree": 9},
        "network": {"loss": 0.1},
        "stop": {"after": 0.5},
    }
    plain = experiment(protocol=protocol, radio={"kind": "802.15.4", "queue": 2}, **tables)
    run = replace(plain, capture=True)
    stored = load(save(tmp_path, run, outcome := simulate(run)))
    assert outcome.trace == simulate(plain).trace
    timeline, dropped = stored.timeline, outcome.dropped
    counts = Counter(timeline.copy_fates.tolist())
    expected = [dropped["injected"], dropped["collided"], outcome.radio.busy, dropped["queue"]]
    assert [counts[fate] for fate in Fate][1:5] == expected
    assert min(expected) > 0
    arrived = timeline.copy_fates == Fate.ARRIVED
    waits = timeline.copy_seconds - timeline.seconds[timeline.copy_datagrams]
    assert waits[arrived] == pytest.approx(45 * 32e-6)


@needs_tshark
@pytest.mark.parametrize("kind", ["802.15.4", "lora"])
def test_packed_frames_are_shown_in_words_with_the_bytes_that_were_paid_for(tmp_path, kind):
    tables = {"topology": {"kind": "path"}, "readings": {"values": [0.25, 1, 2]}}
    run = experiment(protocol={"name": "tree"}, radio={"kind": kind, "packed": True}, **tables)
    run = replace(run, capture=True, after=3000.0, timeout=3000.0)
    outcome = simulate(run)
    _, comments, payloads = zip(*packets(save(tmp_path, run, outcome)), strict=True)
    assert any(f"={3.25 / 3}" in comment for comment in comments)
    sizes = load(tmp_path).timeline.sizes
    assert sum(map(len, payloads)) == sizes.sum() == outcome.node_bytes.sum()


class Hasty(Protocol):
    """Node 0 hands its radio a numbered datagram each second."""

    shapes = {0: (int,)}

    def start(self, now):
        self.deadline = 0.5 if self.address == 0 else self.deadline

    def timer(self, now):
        self.send(0, int(now))
        self.deadline = now + 1


@needs_tshark
def test_a_capture_holds_what_was_on_the_air_at_its_time(tmp_path):
    """A frame takes 1.155072 s, and a silence as long follows, with up to a tenth more."""
    radio = {"kind": "lora", "spreading_factor": 12, "duty_cycle": 0.5, "queue": 2}
    event = [{"at": at, "action": do, "node": 0} for at, do in ((5.5, "crash"), (6, "restart"))]
    tables = {"topology": {"kind": "path", "nodes": 2}, "stop": {"after": 7.2}, "event": event}
    run = experiment(protocol={"name": f"{__name__}:Hasty"}, radio=radio, **tables)
    folder = save(tmp_path, run := replace(run, capture=True), simulate(run))
    times, comments, _ = zip(*packets(folder), strict=True)
    assert [comment.partition(" to ")[2] for comment in comments] == [
        "all: kind 0 [0]",
        "all: kind 0 [1]",
        "all, cut short: kind 0 [2]",
    ]
    assert times[0] == 0.5
    assert np.diff(times) == pytest.approx([2.05 * 1.155072] * 2, abs=0.058)
    assert load(folder).summary["capture"] == {"datagrams": 3, "complete": True}
    timeline = load(folder).timeline
    fates = Counter(map(Fate, timeline.copy_fates))
    assert fates == {Fate.ARRIVED: 2, Fate.CUT: 1, Fate.QUEUE: 2, Fate.WAITING: 2}
    arrived = timeline.copy_fates == Fate.ARRIVED
    waits = timeline.copy_seconds - timeline.seconds[timeline.copy_datagrams]
    assert waits[arrived] == pytest.approx(1.155072)


def test_a_capture_stops_at_its_limit_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(capture, "MAX_FILE", 10_000)
    monkeypatch.setattr(capture, "MAX_COPIES", 20)
    stored = load(save(tmp_path, *captured()))
    assert (tmp_path / "capture.pcapng").stat().st_size <= 10_000
    assert 0 < stored.summary["capture"]["datagrams"] < stored.summary["datagrams"]
    assert "capture reached its limit" in warnings(stored.summary)[0]
    # The timeline ends where fates are missing, so that none passes for a datagram nobody got.
    timeline = stored.timeline
    assert np.unique(timeline.copy_datagrams).tolist() == [*range(len(timeline.seconds))]


def test_the_ideal_engine_has_nothing_to_capture(tmp_path):
    done = hopnet("run", "--engine", "ideal", "--capture", "--out", tmp_path)
    assert done.returncode == 2
    assert "sends no datagrams" in done.stderr
