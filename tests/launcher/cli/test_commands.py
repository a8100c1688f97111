import json
import os
import pty
import resource
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support import hopnet, in_own_network, needs_namespaces

TINY = ["--set=topology.kind=path", "--set=readings.values=[0, 1, 5, 10]"]


@pytest.mark.fresh_processes
def test_json_is_all_that_is_printed_and_an_earlier_run_is_kept(tmp_path):
    first = hopnet("run", *TINY, "--json", "--out", tmp_path)
    summary = json.loads(first.stdout)
    assert first.returncode == 0
    assert summary["estimates"] == pytest.approx(dict.fromkeys("0123", 4), abs=0.005)
    assert (summary["engine"], summary["nodes"], summary["links"]) == ("live", 4, 3)
    assert (summary["processes"], summary["true_mean"]) == (2, 4)
    assert len(list((tmp_path / "logs").iterdir())) == 2

    again = hopnet("run", tmp_path / "scenario.toml", "--engine=sim", "--out", tmp_path)
    assert again.returncode == 0
    assert "converged in" in again.stdout
    assert json.loads((tmp_path / "summary.json").read_text()) == summary
    assert len(list(tmp_path.rglob("summary.json"))) == 2


def test_not_converging_is_status_1(tmp_path):
    done = hopnet("run", *TINY, "--set=stop.timeout=1ms", "--engine=sim", cwd=tmp_path)
    assert done.returncode == 1
    assert "stop.timeout" in done.stdout


@pytest.mark.parametrize("arguments", [["nowhere.toml"], ["--set=network.delay=-1"], ["."]])
def test_bad_input_is_status_2_and_starts_nothing(tmp_path, arguments):
    done = hopnet("run", *arguments, "--json", cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("engine", ["live", "sim"])
def test_a_failing_protocol_is_status_3_and_its_prints_stay_out_of_the_json(tmp_path, engine):
    (tmp_path / "mine.py").write_text(
        "import hopnet\nprint('loading')\nclass Mine(hopnet.Protocol):\n"
        "    def start(self, now):\n        print('x' * 600_000)\n        1 / (self.address - 3)\n"
    )
    arguments = [*TINY, "--set=protocol.name=mine:Mine", f"--engine={engine}", "--json"]
    done = hopnet("run", *arguments, cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (3, "failed")
    assert "node '3'" in done.stderr
    assert 'mine.py", line 6' in done.stderr
    assert all(log.stat().st_size < 2**20 + 100 for log in tmp_path.rglob("*.log"))


def test_a_reader_that_goes_away_does_not_cost_the_run(tmp_path):
    command = [sys.executable, "-m", "launcher", "run", *TINY, "--engine=sim", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "converged"


def test_too_few_file_descriptors(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))

    for layout in ("2", "per-node"):
        done = hopnet("run", f"--set=cluster.processes={layout}", cwd=tmp_path, preexec_fn=limit)
        assert done.returncode == 3
        assert "ulimit -n" in done.stderr
        assert "Traceback" not in done.stderr


@needs_namespaces
def test_a_full_disk_is_explained_and_the_summary_is_still_printed(tmp_path):
    script = 'mount -t tmpfs -o size=64k none "$1" && exec "$0" -m launcher run --json --out "$1"'
    command = in_own_network(["unshare", "--mount", "sh", "-c", script, sys.executable, tmp_path])
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (3, "converged")
    assert "the disk is full" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_terminal_gets_the_live_view_with_names_as_plain_text(tmp_path):
    (tmp_path / "net.csv").write_text("source,target\n[red]a,b\nb,c\nc,d\n")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "launcher", "run", "--set=topology.file=net.csv"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        [*command, "--set=stop.hold=1"], cwd=tmp_path, stdout=theirs, stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        screen = b""
        # Reading a terminal whose other end has closed is an error, not an end of file.
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while chunk := terminal.read(4096):
                screen += chunk
    assert process.returncode == 0
    assert b"furthest nodes" in screen
    assert b"[red]a" in screen


def test_the_doctor_finds_multicast_working():
    done = hopnet("doctor")
    assert (done.returncode, done.stdout.split()[:2]) == (0, ["ok", "multicast"])


@needs_namespaces
@pytest.mark.parametrize(("command", "advice"), [("doctor", "lo up"), ("run", "hopnet doctor")])
def test_with_loopback_down(tmp_path, command, advice):
    isolated = in_own_network([sys.executable, "-m", "launcher", command], up=False)
    done = subprocess.run(isolated, capture_output=True, text=True, cwd=tmp_path, timeout=120)
    assert done.returncode == 3
    assert advice in done.stdout + done.stderr


def test_each_host_gets_its_own_settings_whatever_its_name(tmp_path):
    (tmp_path / "net.csv").write_text("source,target\n../a,A\nA,a\n")
    arguments = ["hosts", "default", "--set=topology={file = 'net.csv'}", "--out=hosts"]
    assert hopnet(*arguments, cwd=tmp_path).returncode == 0
    assert len(list((tmp_path / "hosts").iterdir())) == 3 == len(list(tmp_path.rglob("*.toml")))
    assert 'id = "A"' in (tmp_path / "hosts/A.toml").read_text()
    assert hopnet(*arguments, cwd=tmp_path).returncode == 2


@pytest.mark.parametrize(
    ("command", "option"), [("run", "--out"), ("serve", "--port"), ("check cha", "--runs")]
)
def test_an_option_that_is_given_twice_is_refused(tmp_path, command, option):
    done = hopnet(*command.split(), option, "1", f"{option}=2", cwd=tmp_path)
    assert (done.returncode, [*tmp_path.iterdir()]) == (2, [])
    assert f"{option} is given 2 times" in done.stderr
