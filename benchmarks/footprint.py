"""The small install of docs/deployment.md: the size of its packages, and its memory at work.

python -m venv .venv-small && .venv-small/bin/pip install --no-deps . msgpack
python -m benchmarks.footprint .venv-small
"""

import json
import os
import re
import secrets
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.common import show
from hopnet.runtime.multicast import reserve_port

NODES = 7


def peak_mb(process: subprocess.Popen[str]) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def disk_mb(folder: Path) -> float:
    return sum(path.lstat().st_blocks * 512 for path in folder.rglob("*")) / 1e6


def footprint(venv: Path) -> dict[str, float]:
    environment = os.environ | {"HOPNET_KEY": secrets.token_hex(32), "PYTHONPATH": ""}
    with ExitStack() as stack:
        port = stack.enter_context(reserve_port()).getsockname()[1]

        def start(*arguments: str, output: int = subprocess.DEVNULL) -> subprocess.Popen[str]:
            command = [str(venv / "bin/hopnet"), *arguments, f"--port={port}"]
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(
                command, stdin=quiet, stdout=output, stderr=quiet, env=environment, text=True
            )
            stack.callback(stack.enter_context(process).terminate)
            return process

        nodes = [start("node", f"--id={n}", f"--reading={n}", "--discover") for n in range(NODES)]
        watcher, limit = start("watch", "--json", output=subprocess.PIPE), time.monotonic() + 60
        for line in watcher.stdout or ():
            if sum(row["settled"] for row in json.loads(line)["nodes"].values()) == NODES:
                break
            if time.monotonic() > limit:
                sys.exit("the nodes did not settle")
        (packages,) = venv.glob("lib/python*/site-packages")
        return {
            "packages_mb": disk_mb(packages),
            "hopnet_and_msgpack_mb": sum(
                disk_mb(packages / name) for name in ("hopnet", "launcher", "msgpack")
            ),
            "node_mb": max(map(peak_mb, nodes)),
            "watch_mb": peak_mb(watcher),
        }


if __name__ == "__main__":
    show(footprint(Path(sys.argv[1])))
