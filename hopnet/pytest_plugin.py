"""The pytest fixture that ships with hopnet.

Every pytest session in the environment loads this file, so it imports nothing more until a test
asks for a cluster: least of all `launcher`, which may be the name of the project's own module.
"""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest

import hopnet


@pytest.fixture
def hopnet_cluster(tmp_path: Path) -> Iterator[Callable[..., Awaitable["hopnet.Cluster"]]]:
    """Start live clusters: `await hopnet_cluster(graph, readings, **scenario_keys)`.

    Each is stopped when the test ends, however it ends, and leaves a run folder in `tmp_path`.
    """
    # The fixture itself is not async, so it does not matter which loop the test runs on.
    with ExitStack() as running:

        async def start(*arguments: Any, **keys: Any) -> "hopnet.Cluster":
            keys.setdefault("out", tmp_path / "hopnet")
            cluster = await hopnet.Cluster(*arguments, **keys).__aenter__()
            running.callback(cluster._stop)
            return cluster

        yield start
