"""`hopnet node` on loopback: its command line and its three streams."""

import fcntl
import os
import tomllib

import pytest

from launcher.deploy.log import Log
from tests.launcher.deploy.rig import KEY, agree
from tests.support import hopnet, until


@pytest.mark.parametrize(("protocol", "key"), [("cha", None), ("cha", KEY), ("aha", KEY)])
async def test_nodes_join_take_readings_and_leave(start, port, protocol, key):
    # Probing takes 150 s, so only the farewell can explain that a neighbour is dropped in time.
    # Many more probes would also put off the repeat of a lost greeting beyond the test's patience.
    common = [port, f"--set=protocol.name={protocol}", "--set=protocol.probes=5000"]
    common += ["--set=protocol.patience=30ms"]
    a = await start("--id=a", "--reading", "-1e0", "--neighbours=b", *common, key=key)
    assert (a.last["estimate"], a.last["settled"], a.last["neighbours"]) == (-1, False, [])
    b = await start("--id=b", "--reading=4", "--neighbours=a,c", *common, key=key)
    c = await start("--id=c", "--reading=9", "--neighbours=b", *common, key=key)
    await agree([a, b, c], 4)
    await until(lambda: b.last["settled"] and b.last["neighbours"] == ["a", "c"])
    a.process.stdin.write(b"warm\nnan\n[1, 2]\n" + b"1" * 40_000 + b"\n2\r\n21")
    a.process.stdin.close()
    await a.says("line 6", "cut off")
    await agree([a, b, c], 5)
    assert await c.stop() == 0
    await agree([a, b], 3)
    await b.says("neighbour 'c' has gone")
    assert (b.last["neighbours"], b.last["missing"]) == (["a"], ["c"])
    assert "note: neighbour 'c' is up" in b.log
    assert [line.split()[2] for line in a.warnings if "input" in line] == ["1", "2", "3", "4", "6"]


@pytest.mark.waits(10)
async def test_the_heartbeat_shows_a_stalled_sensor_and_current_counts(start, port):
    a = await start("--id=a", "--reading=1", "--neighbours=b", port)
    await start("--id=b", "--reading=3", "--neighbours=a", port)
    await until(lambda: a.last["reading_age"] >= 10 and a.last["settled"])
    assert a.last["transmissions"] > 0
    a.process.stdin.write(b"5\n")
    await until(lambda: a.last["reading"] == 5)
    assert a.last["reading_age"] < a.last["time"] - a.lines[0]["time"] - 5


async def test_a_fifo_is_read_from_one_writer_after_another(start, port, tmp_path):
    os.mkfifo(fifo := tmp_path / "readings")
    first = os.open(fifo, os.O_RDWR)  # the shell's redirection waits for a writer
    inside = ["sh", "-c", 'exec "$@" < "$0"', fifo]
    a = await start("--id=a", "--reading=1", "--neighbours=b", port, inside=inside)
    os.write(first, b"2\n3")
    os.close(first)
    await a.says("line 2", "cut off")
    fifo.write_text("4\n")
    await until(lambda: a.last["reading"] == 4)
    assert not any("ended" in line for line in a.log)


@pytest.mark.fresh_processes
async def test_a_full_pipe_for_warnings_stops_nothing(start, port):
    reader, writer = os.pipe()
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    try:
        a = await start("--id=a", "--reading=1", "--neighbours=b", port, stderr=writer)
        a.process.stdin.write(b"bad\n" * 300 + b"5\n")
        b = await start("--id=b", "--reading=3", "--neighbours=a", port)
        await agree([a, b], 4)
        assert await a.stop() == 0
    finally:
        os.close(reader)
        os.close(writer)


def test_warnings_are_limited_by_rate_and_kind_and_never_for_life():
    lines = []
    log = Log(lines.append)
    for number in range(100):
        log.event(0, "warning", "input", f"bad {number}")
    assert len(lines) == 20
    log.update(1, {("interface", 0): "it is down; waiting"})
    log.update(2, {("interface", 0): "it is down; waiting"})
    log.update(4, {})
    log.event(60, "warning", "input", "bad \x1b again")
    assert lines[20:] == [
        "warning: it is down; waiting\n",
        "resolved: it is down\n",
        "warning: 80 more lines about input were not shown\n",
        "warning: bad \\x1b again\n",
    ]


def test_a_trouble_over_the_allowance_is_told_later():
    lines = []
    log, troubles = Log(lines.append), {("key", peer): f"peer {peer}" for peer in range(22)}
    log.update(0, troubles)
    assert len(lines) == 20
    log.update(6, troubles)
    assert lines[20:] == ["warning: peer 20\n", "warning: peer 21\n"]


NODE = ["--id=a", "--reading=1", "--neighbours=b"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give --id and --reading and --neighbours (or --discover)"),
        (["--id=a", "--reading=nan", "--neighbours=b"], "finite"),
        ([*NODE, "--neighbours=a"], "not this node itself"),
        ([*NODE, "--port=many"], "--port"),
        ([*NODE, "--interface=192.0.2.1"], "not the name of an interface"),
        ([*NODE, "--interface=late0"], "key is required"),
        (["--id=a", "--reading=1", "--discover", "--interface=late0"], "key is required"),
        ([*NODE, "--discover", "--set=protocol.name=pa"], "pa cannot discover"),
        ([*NODE, f"--key-file={KEY}"], "cannot read the file"),
        ([*NODE, f"--key-file={os.devnull}"], "at least 16"),
    ],
)
def test_bad_settings(arguments, cause):
    done = hopnet("node", *arguments)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert KEY not in done.stderr


def test_hosts_says_that_readings_are_made_up(tmp_path):
    done = hopnet("hosts", "default", "--port=4000", "--network=lab", "--out", tmp_path)
    assert "the scenario has no readings" in done.stderr
    text = (tmp_path / "0.toml").read_text()
    assert "random placeholder" in text
    assert (tomllib.loads(text)["port"], tomllib.loads(text)["network"]) == (4000, "lab")


def test_hosts_carries_the_precision_with_the_hops_that_it_rests_on(tmp_path):
    keys = ["topology.kind=path", f"readings.values={list(range(15))}", "protocol.precision=0.001"]
    done = hopnet("hosts", "default", *(f"--set={key}" for key in keys), "--out", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    protocol = tomllib.loads((tmp_path / "0.toml").read_text())["protocol"]
    assert (protocol["precision"], protocol["hops"]) == (0.001, 14)
