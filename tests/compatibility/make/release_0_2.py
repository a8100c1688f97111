"""The recipe for release 0.2."""

import json  # noqa: I001 (the release has other modules)
import os
import select
import shlex
import shutil
import subprocess
import time
import tomllib
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console

from hopnet.auth import Seal
from hopnet.live.multicast import Air, reserve_port
from hopnet.live.status import CALLS, REPORTS, Frames
from launcher.compare import compare
from launcher.scenario.schema import load
from launcher.sweep import run_sweep
from tests.compatibility import inventory, meaning
from tests.compatibility.make import KEY
from tests.compatibility.make.datagrams_0_2 import recordings
from tests.compatibility.make.steps import HOPNET, MADE, command, ctrl_c_at, save_lines, save_sealed

SCENARIOS = ("lab", "mesh", "lora", "walkers", "fading")


def scenarios():
    for name in SCENARIOS:
        (MADE / f"{name}.json").write_bytes(command("run", f"{name}.toml", "--json"))
    tables = tomllib.loads(Path("topologies.toml").read_text())["topologies"]
    save_lines("topologies.jsonl", ([table, meaning.of_topology(table)] for table in tables))


def commands():
    for line in Path("commands.txt").read_text().splitlines():
        done = subprocess.run([*HOPNET, *shlex.split(line)], capture_output=True)
        printed = json.loads(done.stdout) if "--json" in line else None
        yield {"line": line, "status": done.returncode, "fields": sorted(meaning.fields(printed))}


def run_folders():
    command("run", "convoy.toml", "--capture", "--out", "made/run")
    command("run", "mesh.toml", "--engine=live", "--capture", "--out", "made/live")
    small = ["--set=topology.nodes=3", "--set=topology.kind=path", "--set=protocol.name=icha"]
    command("run", "--engine=ideal", *small, "--out", "made/ideal")
    check = ["check", "gifts:Gifts", "--faults=crash", "--out=made/found"]
    assert subprocess.run([*HOPNET, *check]).returncode == 1


def half_finished_studies():
    with ctrl_c_at(5):
        run_sweep(Path("grid.toml"), None, None, Console(), workers=1)
    shutil.move("sweeps", MADE)
    with ctrl_c_at(3):
        compare(load(Path("mesh.toml")), ["healing-tree", "cha"], 2, MADE / "compare", Console(), 1)


def frames(folder, key):
    """The newest frame of each kind from two hosts and a watcher, once there is a farewell."""
    reader, newest = Frames("lab", key), {}
    environment = os.environ | ({"HOPNET_KEY": key.decode()} if key else {})
    with reserve_port() as reserved, ExitStack() as stack:
        port = reserved.getsockname()[1]
        groups = {stack.enter_context(Air(port).listener(each)): each for each in (CALLS, REPORTS)}
        for kind, name in (("watch", "hall"), ("node", "hall"), ("node", "lab")):
            options = [f"{folder}/{name}.toml", f"--port={port}", "--interface=lo", "--network=lab"]
            streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
            process = subprocess.Popen([*HOPNET, kind, *options], env=environment, **streams)
            stack.enter_context(process)
            stack.callback(process.terminate)
        end = time.monotonic() + 60
        while ("Report", True) not in newest:
            assert time.monotonic() < end
            for listener in select.select(list(groups), [], [], 1)[0]:
                body = reader.read(frame := listener.recv(65536)).body
                kind = type(body).__name__
                newest[kind, kind == "Report" and body.leaving] = {
                    "group": groups[listener],
                    "keyed": bool(key),
                    "frame": frame.hex(),
                    "body": meaning.plain(body),
                }
                if kind == "Report" and body.status.settled and not body.leaving:
                    process.terminate()
    return newest.values()


def hosts():
    command("hosts", "lab.toml", "--out", "made/hosts")
    site = ["--interface=none0", "--port=27000", "--network=lab"]
    command("hosts", "mesh.toml", *site, "--out", "made/tree-hosts")
    files = sorted(MADE.glob("*hosts/*.toml"))
    save_lines("hosts.jsonl", ([str(f.relative_to(MADE)), meaning.of_host(f)] for f in files))
    save_lines("frames.jsonl", [*frames("made/hosts", KEY), *frames("made/tree-hosts", None)])


def make():
    save_lines("inventory.jsonl", inventory.take().items())
    scenarios()
    save_lines("commands.jsonl", commands())
    run_folders()
    half_finished_studies()
    hosts()
    save_lines("datagrams.jsonl", recordings())
    save_sealed(Seal)


if __name__ == "__main__":
    make()
