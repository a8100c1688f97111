"""A caller's mistake, a peer's mistake and a broken run are different exceptions."""

import errno
from collections.abc import Iterable


class InputError(ValueError):
    """The caller's input is wrong. The message is one line: where, why, and the way out."""


class RunError(RuntimeError):
    """The run itself failed: a worker died, a protocol raised, or the machine ran short."""


class Refused(Exception):
    """A protocol raises this, before changing any state, to drop a message as invalid."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean ...?" for the nearest known word, or nothing."""
    import difflib  # here, because every worker loads this module

    near = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f"; did you mean {near[0]!r}?" if near else ""


_REMEDIES = {
    errno.ENOSPC: "the disk is full; free some space or choose another folder with --out",
    errno.EDQUOT: "the disk quota is used up; free some space or choose another folder with --out",
    errno.EMFILE: "too few file descriptors; raise the limit with `ulimit -n`",
    errno.ENFILE: "the system has no file descriptors left; raise fs.file-max",
    errno.EAGAIN: "too many processes; raise the limit with `ulimit -u` (in a container, its "
    "limit of pids), or lower cluster.processes",
    errno.ENOMEM: "out of memory; try a smaller network or fewer processes, or raise `ulimit -v`",
}


def explain(error: OSError) -> str:
    """Say in one line what the operating system refused, and how to mend it where we know."""
    cause = _REMEDIES.get(error.errno or 0) or error.strerror or str(error)
    return f"{error.filename}: {cause}" if error.filename else cause


def cause_of(error: BaseException) -> str:
    """Say why something failed. What nobody foresaw gets one line too."""
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, OSError):
        return explain(error)
    if isinstance(error, MemoryError):
        return _REMEDIES[errno.ENOMEM]
    if isinstance(error, ModuleNotFoundError):
        return (
            f"this command needs the package {error.name}, which is missing; the small install "
            "runs only `hopnet node` and `hopnet watch`, and `pip install .` brings the rest"
        )
    if isinstance(error, RuntimeError) and "can't start new thread" in str(error):
        return f"cannot start a thread: out of memory, or {_REMEDIES[errno.EAGAIN]}"
    text = "".join(c if c.isprintable() else "?" for c in " ".join(str(error).split()))
    return f"unexpected {type(error).__name__}: {text[:300]} (HOPNET_TRACEBACK=1 shows where)"
