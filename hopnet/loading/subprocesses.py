"""Ending the processes that a user's protocol starts, so that none outlives its run.

A worker leads a process group, which takes most of them with it. On Linux the others, which have
left the group or lost their parent, are found in /proc.
"""

import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from glob import glob

_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
_STARTS = {"subprocess.Popen", "os.fork", "os.forkpty", "os.system", "os.posix_spawn"}


def die_with_parent() -> None:
    """A closed channel ends a running worker, but only the kernel can end a paused one.

    The kernel's parent is the thread that started us, not its process.
    """
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def adopt_orphans() -> None:
    """From now on a descendant whose parent has ended becomes our child, and can be found."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def guard_group() -> None:
    """See to it that our process group ends when we do, even by SIGKILL.

    That takes a shell which waits for our end of a pipe to close, so it is started only with the
    first other process.
    """
    guarded = False

    def on_event(event: str, arguments: object) -> None:
        nonlocal guarded
        if event in _STARTS and not guarded:
            guarded = True
            theirs, ours = os.pipe()
            os.register_at_fork(after_in_child=lambda: os.dup2(2, ours, inheritable=False))
            script = ["sh", "-c", "trap '' HUP; read _; kill -s KILL 0"]
            os.posix_spawn("/bin/sh", script, {}, file_actions=[(os.POSIX_SPAWN_DUP2, theirs, 0)])
            os.close(theirs)

    sys.addaudithook(on_event)


def kill_tree(leader: int) -> None:
    """Kill a process that leads a group, and all that it started. It may be the caller."""
    kill(_children(f"{leader}/task/*"))
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


@contextmanager
def killed_afterwards() -> Iterator[None]:
    """Kill the children that this thread gains inside the block, and theirs."""
    before = _children("thread-self")
    try:
        yield
    finally:
        kill(gained := _children("thread-self") - before)
        for child in gained:
            with suppress(OSError):
                os.kill(child, 0)  # raises for one that we may not kill, and would wait for in vain
                os.waitpid(child, 0)


def _children(threads: str) -> set[int]:
    found: set[int] = set()
    for path in glob(f"/proc/{threads}/children"):
        with suppress(OSError), open(path) as file:
            found.update(map(int, file.read().split()))
    return found


def kill(processes: Iterable[int]) -> None:
    """Each with all its descendants."""
    for process in processes:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(process, signal.SIGSTOP)  # or it might start another meanwhile
            kill(_children(f"{process}/task/*"))
            os.kill(process, signal.SIGKILL)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)
