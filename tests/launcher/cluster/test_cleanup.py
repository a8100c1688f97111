"""However a run ends, its workers end with it and its folder keeps what there was."""

import asyncio
import json
import signal
import sys

import psutil
import pytest

from tests.support import until

ENDLESS = ["stop.hold=100", "topology.nodes=4", "topology.kind=cycle", "cluster.processes=per-node"]


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
async def launch(tmp_path):
    launchers = []

    async def start(*keys):
        """Return the launcher and its four workers once its first event has happened."""
        event = "event=[{at = 0.2, action = 'pause', node = 3}]"
        arguments = [f"--set={key}" for key in (*ENDLESS, event, *keys)]
        launcher = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "launcher", "run", "--json", "--out", tmp_path, *arguments),
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )
        launchers.append(launcher)
        async with asyncio.timeout(60):
            while b"pause" not in (line := await launcher.stderr.readline()):
                assert line
        workers = psutil.Process(launcher.pid).children()
        assert len(workers) == 4
        return launcher, workers

    yield start
    for launcher in launchers:
        if launcher.returncode is None:
            launcher.kill()
        await launcher.wait()


async def ending(launcher):
    out, err = await asyncio.wait_for(launcher.communicate(), 60)
    assert b"Traceback" not in err
    return launcher.returncode, json.loads(out), err.decode()


async def test_success(launch):
    launcher, workers = await launch("stop.hold=0")
    code, summary, _ = await ending(launcher)
    assert (code, summary["status"], summary["processes"]) == (0, "converged", 4)
    assert all(map(gone, workers))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
async def test_an_interrupted_run_keeps_what_it_had(launch, tmp_path, number):
    launcher, workers = await launch()
    launcher.send_signal(number)
    code, summary, _ = await ending(launcher)
    assert (code, summary["status"]) == (130, "interrupted")
    assert summary["datagrams"] >= 1
    assert json.loads((tmp_path / "summary.json").read_text()) == summary
    assert len((tmp_path / "trace.csv").read_text().splitlines()) > 2
    assert all(map(gone, workers))


async def test_even_a_paused_worker_dies_with_a_killed_launcher(launch):
    launcher, workers = await launch()
    await until(lambda: any(worker.status() == psutil.STATUS_STOPPED for worker in workers))
    launcher.kill()
    await until(lambda: all(map(gone, workers)))
    assert await launcher.wait() == -signal.SIGKILL


async def test_a_workers_death_fails_the_run_and_is_explained(launch):
    launcher, workers = await launch()
    victim = min(workers, key=lambda worker: worker.create_time())
    victim.kill()
    code, summary, err = await ending(launcher)
    assert (code, summary["status"]) == (3, "failed")
    assert f"process {victim.pid}, was killed by SIGKILL" in err
    assert ".log" in err
    assert all(map(gone, workers))
