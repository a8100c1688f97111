import os
import shutil

import pytest

from hopnet.runtime.multicast import reserve_port
from tests.launcher.deploy.rig import Mesh, Running, Segment
from tests.support import NAMESPACES, until


@pytest.fixture
async def start():
    """Start a node, or with `command="watch"` a watcher, and wait for its first line."""
    started = []

    async def start(*arguments, command="node", **options):
        as_json = ["--json"] * (command == "watch")
        started.append(each := await Running.start(command, *as_json, *arguments, **options))
        await until(lambda: each.last or each.process.returncode is not None)
        assert each.last, each.log
        return each

    yield start
    for each in started:
        await each.kill()


@pytest.fixture
def port():
    with reserve_port() as reserved:
        yield f"--port={reserved.getsockname()[1]}"


def _namespaces(kind):
    if not (NAMESPACES and os.geteuid() == 0 and shutil.which("nft") and shutil.which("nsenter")):
        pytest.skip("needs root, network namespaces, iproute2 and nftables")
    made = kind()
    yield made
    made.close()


@pytest.fixture
def segment():
    yield from _namespaces(Segment)


@pytest.fixture
def mesh():
    yield from _namespaces(Mesh)
