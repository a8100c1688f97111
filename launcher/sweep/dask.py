"""Runs on a Dask cluster, whose workers need hopnet and the input files at the same paths."""

import importlib
import itertools
import logging
from collections.abc import Callable, Generator, Iterator
from functools import partial

from hopnet.errors import InputError, RunError
from launcher.sweep.pool import Job, T_co

_CONNECT_SECONDS = 10
# Runs handed over ahead of time: enough for a large cluster, yet no burden on its scheduler.
_WINDOW = 2000


def run(
    jobs: Iterator[Job[T_co]], address: str, say: Callable[[str], None], singly: bool = False
) -> Generator[T_co, None, None]:
    """Yield results as they finish. Closing the generator withdraws the runs that are left.

    Dask's tasks do not get a main thread, so a job that handles signals has to be a `pool.Apart`.
    """
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask; install the extra, hopnet[dask]") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: cannot reach a Dask scheduler ({error}); "
            "check the address, which looks like tcp://127.0.0.1:8786"
        ) from None
    # Dask logs a traceback for a lost scheduler, which is reported below in one line.
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        if not client.nthreads():
            say(f"The scheduler at {address} has no workers yet; waiting for one")
        pending, order = distributed.as_completed(loop=client.loop), itertools.count()

        def submit(count: int) -> None:
            # Inside a partial, Dask does not search a job's tables for tasks. Early jobs go
            # first, since a check has no use for those after a failure.
            for job in itertools.islice(jobs, count):
                pending.add(client.submit(partial(job.run), pure=False, priority=-next(order)))

        submit(1 if singly else _WINDOW)
        for batch in pending.batches():
            yield from client.gather(batch)
            submit(len(batch))
    except Exception as error:  # whatever went wrong on the cluster is raised again here
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise RunError(f"the Dask cluster at {address} failed: {cause}") from None
    finally:
        client.close()
        logger.disabled = was_disabled
