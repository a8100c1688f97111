"""Local worker processes, one run at a time each.

Unlike multiprocessing's, these cannot outlive their parent: a worker ends when its input closes,
which happens however the parent dies.
"""

import os
import pickle
import queue
import selectors
import subprocess
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, Generic, Protocol, TypeVar, cast

from hopnet.errors import RunError
from hopnet.loading import name_clash, subprocesses

T_co = TypeVar("T_co", covariant=True)


class Job(Protocol[T_co]):
    """Anything that can be pickled, and gives a result that can."""

    @property
    def number(self) -> int: ...

    def run(self) -> T_co: ...


@dataclass(frozen=True)
class Apart(Generic[T_co]):
    """A job that runs in the main thread of a fresh process, wherever it is started from."""

    job: Job[T_co]

    @property
    def number(self) -> int:
        return self.job.number

    def run(self) -> T_co:
        (result,) = run(iter([self.job]), 1)
        return result


class _Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=name_clash.environment(),
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
        self._input = cast(IO[bytes], self._process.stdin)
        self.output = cast(IO[bytes], self._process.stdout)

    def give(self, job: Job[Any]) -> None:
        self._run = job.number
        with suppress(BrokenPipeError):  # `take` reports the death
            pickle.dump(job, self._input)
            self._input.flush()

    def take(self) -> Any:
        try:
            return pickle.load(self.output)
        except (EOFError, pickle.UnpicklingError):
            code = self._process.wait()
            how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
            raise RunError(f"the worker for run {self._run} {how}") from None

    def close(self) -> None:
        if self._process.returncode is None:  # otherwise its id may be another's by now
            subprocesses.kill_tree(self._process.pid)
        self._process.wait()
        self.output.close()
        with suppress(BrokenPipeError):
            self._input.close()


def run(jobs: Iterator[Job[T_co]], size: int) -> Generator[T_co, None, None]:
    """Yield results as they finish. Closing the generator ends the workers.

    With a `size` of 0, the jobs run in this process.
    """
    if not size:
        yield from (job.run() for job in jobs)
    workers: list[_Worker] = []
    try:
        with selectors.DefaultSelector() as busy:
            for _, first in zip(range(size), jobs, strict=False):
                workers.append(worker := _Worker())
                worker.give(first)
                busy.register(worker.output, selectors.EVENT_READ, worker)
            while busy.get_map():
                for key, _ in busy.select():
                    yield key.data.take()
                    if job := next(jobs, None):
                        key.data.give(job)
                    else:
                        busy.unregister(key.fileobj)
    finally:
        for worker in workers:
            worker.close()


def serve() -> None:
    """A worker's whole life."""
    subprocesses.guard_group()
    # A user's protocol may print or read, so the pipes get descriptors of their own.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[Job[Any]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:
            os._exit(0)  # at once, even in the middle of a run

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            pickle.dump(jobs.get().run(), replies)
            replies.flush()
