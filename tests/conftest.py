"""What makes the suite quick: forks in place of new interpreters, and the order of the tests."""

import gc
import os
import subprocess

import pytest

from tests import forks

# numpy's thread pool would only spin, on cores that other tests need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Imports, Numba and simulations make many objects and few cycles.
gc.set_threshold(50_000, 10, 10)

# Tests with the mark `waits` are dealt to so many workers. The Makefile starts four more.
WAITING_WORKERS = 3


@pytest.hookimpl(wrapper=True)
def pytest_sessionstart(session):
    """This is when pytest-xdist starts its workers."""
    if not session.config.pluginmanager.has_plugin("dsession"):
        return (yield)
    with forks.templates("xdist"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(subprocess, "Popen", forks.Popen)
        return (yield)


@pytest.fixture(scope="session")
def _templates():
    with forks.templates("worker", "launcher", "libraries"):
        yield


@pytest.fixture(scope="session", autouse=True)
def _inner_sessions():
    """The pytest sessions that tests start use no Hypothesis, which is slow to import."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTEST_ADDOPTS", "-p no:hypothesispytest")
        yield


@pytest.fixture(autouse=True)
def _forks(request, _templates):
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("fresh_processes"):
            patch.setattr(subprocess, "Popen", forks.Popen)
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Groups start first. The core's tests are short, and so fill the end evenly."""
    items.sort(key=lambda item: item.nodeid.startswith("tests/core/"))
    waited = [0] * WAITING_WORKERS
    for item in items:
        if waits := item.get_closest_marker("waits"):
            worker = waited.index(min(waited))
            waited[worker] += waits.args[0]
            item.add_marker(pytest.mark.xdist_group(f"waits-{worker}"))
        elif item.get_closest_marker("kernels"):
            item.add_marker(pytest.mark.xdist_group("kernels"))
        elif "tab" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("browser"))


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests stay to the end
