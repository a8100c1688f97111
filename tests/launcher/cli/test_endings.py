"""However the command ends, its status tells the truth and nothing is lost or left behind."""

import json
import os
import pty
import signal
import subprocess
import sys
import time

import networkx as nx
import psutil
import pytest

from hopnet import run

COMMAND = [sys.executable, "-m", "launcher"]
TINY = ["--set=topology.kind=path", "--set=readings.values=[0, 1, 5, 10]"]
PARENT = """
import os, subprocess, hopnet
class Mine(hopnet.Protocol):
    def start(self, now):
        if self.address == 0:
            child = subprocess.Popen(["sleep", "100"], start_new_session={})
            with open({!r} + "~", "w") as file:
                file.write(str(child.pid))
            os.rename(file.name, file.name[:-1])
        self.deadline = now + 1000
"""


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def gone(pid_file):
    try:
        return psutil.Process(int(pid_file.read_text())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def after(code, *arguments, cwd):
    """Run the command once this code has set a trap for it."""
    script = f"{code}\nfrom hopnet.__main__ import main\nmain()"
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=cwd)


@pytest.mark.parametrize("nohup", [False, True])
def test_a_closed_terminal_interrupts_the_run_and_keeps_its_results(tmp_path, nohup):
    ours, theirs = pty.openpty()

    def take_the_terminal():
        os.login_tty(theirs)
        signal.signal(signal.SIGHUP, signal.SIG_IGN if nohup else signal.SIG_DFL)

    command = [*COMMAND, "run", *TINY, f"--set=stop.hold={1 if nohup else 100}", "--out", tmp_path]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, preexec_fn=take_the_terminal, env=environment) as process:
        os.close(theirs)
        screen = b""
        while b"furthest" not in screen:
            screen += os.read(ours, 4096)
        os.close(ours)
    status = json.loads((tmp_path / "summary.json").read_text())["status"]
    assert (process.returncode, status) == ((0, "converged") if nohup else (130, "interrupted"))


@pytest.mark.parametrize("command", [["run", "--engine=sim", *TINY, "--json"], ["scenarios"]])
def test_a_closed_pipe_does_not_change_the_status(tmp_path, command):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, *command], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writer)
    assert done.returncode == 0
    assert b"rror" not in done.stderr


@pytest.mark.parametrize(
    ("module", "then"),
    [
        ("typer", "interrupt()"),
        ("numpy", "with_another_error()"),
        ("numpy", "Dropped(); time.sleep(50)"),
    ],
)
@pytest.mark.fresh_processes
def test_ctrl_c_during_an_import_is_quiet(tmp_path, module, then):
    trap = f"""
import signal, sys, time
def interrupt(*_):
    signal.raise_signal(signal.SIGINT)
def with_another_error():
    try:
        interrupt()
    except KeyboardInterrupt:
        pass
    raise ImportError
class Dropped:
    __del__ = interrupt
class Trap:
    def find_spec(name, *_):
        if name == {module!r}:
            {then}
sys.meta_path.insert(0, Trap)"""
    done = after(trap, "run", cwd=tmp_path)
    assert (done.returncode, done.stderr.strip()) == (130, "")


@pytest.mark.fresh_processes
def test_the_command_takes_the_signals_before_it_imports_anything():
    code = "import sys, launcher.__main__; print([m for m in sys.modules if 'hopnet.' in m])"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"['hopnet.__main__']\n"


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        ("MemoryError()", "out of memory"),
        ("EOFError('a\\nb')", "unexpected EOFError: a b"),
        ("KeyError(1)", "unexpected KeyError"),
        ("RuntimeError('can\\'t start new thread')", "ulimit -u"),
    ],
)
def test_what_nobody_foresaw_is_one_line_and_status_3(tmp_path, error, cause):
    trap = f"import launcher.scenario.catalogue as c\ndef fail(): raise {error}\nc.scenarios = fail"
    done = after(trap, "scenarios", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (3, 1)
    assert cause in done.stderr


def test_the_limit_on_processes_is_named(monkeypatch):
    def refuse(*arguments, **options):
        raise BlockingIOError(11 if sys.platform == "linux" else 35, "try again")

    monkeypatch.setattr(subprocess, "Popen", refuse)
    with pytest.raises(RuntimeError, match=r"cannot start worker 0.*ulimit -u"):
        run(nx.path_graph(2))


@pytest.mark.parametrize("engine", ["live", "sim"])
def test_a_protocols_process_ends_with_the_run(tmp_path, engine):
    (tmp_path / "mine.py").write_text(PARENT.format(True, str(tmp_path / "pid")))
    run(nx.path_graph(2), [1, 1], protocol={"name": "mine:Mine", "folder": tmp_path}, engine=engine)
    wait_for(lambda: gone(tmp_path / "pid"))


def test_a_protocols_process_ends_even_with_a_killed_launcher(tmp_path):
    (tmp_path / "mine.py").write_text(PARENT.format(False, str(tmp_path / "pid")))
    command = [*COMMAND, "run", *TINY, "--set=protocol.name=mine:Mine"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for((tmp_path / "pid").exists)
            assert not gone(tmp_path / "pid")
        finally:
            process.kill()
    wait_for(lambda: gone(tmp_path / "pid"))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.fresh_processes
def test_output_that_is_lost_for_another_reason_is_a_failure():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "scenarios"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (3, 1)
