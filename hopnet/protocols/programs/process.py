"""A node's process: one line in, some lines out, and what to say when that goes wrong."""

import os
import select
import signal
import subprocess
from collections.abc import Callable, Mapping
from contextlib import suppress
from time import monotonic
from typing import IO, NoReturn, cast

from hopnet.errors import InputError, RunError, explain
from hopnet.loading import subprocesses
from hopnet.loading.program import Program

FILES = 3  # descriptors that one process takes here
_ANSWER_SECONDS = 5.0  # an answer needs microseconds, so this leaves room for a busy machine
_ANSWER_SETTING = "HOPNET_ANSWER_SECONDS"
_SLICE = 0.25  # seconds; no longer wait counts against a program, since we may have been stopped
_LAST_WORDS = 1.0  # seconds for a failing program to end
_MOST_OUTPUT, _MOST_ERRORS = 2**20, 2**24  # bytes in answer to one line
_CHUNK = 65_536
_TAIL_BYTES, _TAIL_LINES, _QUOTED = 2000, 12, 120  # how much an error shows


class ProgramError(RunError):
    """`symptom` is the same for failures of one kind, whatever the node and the line."""

    symptom = ""


def answer_seconds() -> float:
    given = os.environ.get(_ANSWER_SETTING) or _ANSWER_SECONDS
    with suppress(ValueError):
        if float(given) > 0:
            return float(given)
    raise InputError(f"{_ANSWER_SETTING} must be a number of seconds, not {given!r}")


class Group:
    """A process group for programs. It ends with us, even by SIGKILL, and gets no Ctrl-C.

    Its leader is a shell that waits for our end of a pipe to close, and then kills the group.
    """

    def __init__(self) -> None:
        script = "trap '' HUP INT TERM; read _; kill -s KILL 0"
        self._leader = subprocess.Popen(
            ["/bin/sh", "-c", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self.id = self._leader.pid

    def close(self) -> None:
        if self._leader.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.id, signal.SIGKILL)
            self._leader.communicate()


class Process:
    def __init__(
        self,
        program: Program,
        node: str,
        environment: Mapping[str, str],
        group: Group,
        log: Callable[[bytes], None],
        boot: float,
    ) -> None:
        """`log` gets its standard error. Its answer to `start` may take `boot` seconds longer."""
        self._label, self._log = f"{program.name} failed on node {node!r}", log
        self._patience, self._boot = answer_seconds(), boot
        self.asked = False  # it has a line, whose answer has not been taken
        self._line = self._unwritten = self._tail = b""
        try:
            self._child = child = subprocess.Popen(
                program.words,
                bufsize=0,
                executable=program.executable,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=program.folder,
                env=environment,
                process_group=group.id,
            )
        except OSError as error:
            cause = "a script needs a first line such as #!/bin/sh, whose interpreter must exist"
            hint = f"; {cause}" if error.filename == program.executable else ""
            raise ProgramError(f"{self._label}: cannot start {explain(error)}{hint}") from None
        self._pipes = cast(list[IO[bytes]], [child.stdin, child.stdout, child.stderr])
        self._in, self._out, self._errors = (pipe.fileno() for pipe in self._pipes)
        self._poll = select.poll()
        self._poll.register(self._out, select.POLLIN)
        self._poll.register(self._errors, select.POLLIN)
        os.set_blocking(self._in, False)
        os.set_blocking(self._errors, False)

    def tell(self, line: bytes) -> None:
        self._line, self.asked = line, True
        try:
            self._unwritten = line[os.write(self._in, line) :]
        except (BlockingIOError, BrokenPipeError):
            self._unwritten = line

    def answer(self) -> bytes:
        """Wait for all that it prints to the line that it was told, up to and with `done`."""
        self.asked, answer, rest = False, b"", self._unwritten
        if not rest and self._poll.poll(1000 * _SLICE) == [(self._out, select.POLLIN)]:
            answer = os.read(self._out, _CHUNK)
            if answer == b"done\n" or answer.endswith(b"\ndone\n"):  # nearly always
                return answer
        return self._wait_for(answer, rest)

    def _wait_for(self, begun: bytes, rest: bytes) -> bytes:
        answer, errors, waited, clock = bytearray(begun), 0, 0.0, monotonic()
        patience = self._patience + self._boot * self._line.startswith(b"start")
        if rest:
            self._poll.register(self._in, select.POLLOUT)
        while rest or not _has_done(answer):
            for pipe, _ in self._poll.poll(1000 * _SLICE):
                if pipe == self._errors:
                    errors += self._read_errors()
                elif pipe == self._in:
                    rest = self._write(rest)
                elif chunk := os.read(pipe, _CHUNK):
                    answer += chunk
                else:
                    self._ended()
            if len(answer) > _MOST_OUTPUT or errors > _MOST_ERRORS:
                stream = "error" if errors > _MOST_ERRORS else "output"
                self.fail(
                    f"it floods its standard {stream}", "it prints in an endless loop", answer
                )
            waited, clock = waited + min(2 * _SLICE, monotonic() - clock), monotonic()
            if waited > patience and (rest or not _has_done(answer)):
                self._silent(bytes(answer), patience)
        return bytes(answer)

    def _write(self, rest: bytes) -> bytes:
        try:
            rest = rest[os.write(self._in, rest) :]
        except BrokenPipeError:
            self._ended()
        if not rest:
            self._poll.unregister(self._in)
        return rest

    def _read_errors(self) -> int:
        try:
            chunk = os.read(self._errors, _CHUNK)
        except BlockingIOError:
            return 0
        if chunk:
            self._tail = (self._tail + chunk)[-_TAIL_BYTES:]
            self._log(chunk)
        else:
            with suppress(KeyError):
                self._poll.unregister(self._errors)
        return len(chunk)

    def _status(self) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_LAST_WORDS)
        return self._child.returncode

    def _ended(self) -> NoReturn:
        loop = "it must read and answer lines until its input ends"
        if (status := self._status()) is None:
            self.fail("it closed its standard input or output", loop)
        if status < 0:
            name = {each.value: each.name for each in signal.Signals}.get(-status, -status)
            outside = "something else killed it, as the kernel does when memory runs out"
            self.fail(f"it was killed by {name}", outside if name == "SIGKILL" else "it crashed")
        self.fail(f"it exited with status {status}", "it met an error" if status else loop)

    def _silent(self, answer: bytes, patience: float) -> NoReturn:
        """Closing its input tells the causes apart: one that waits for a line ends, and flushes."""
        if self._child.poll() is not None:  # a child of its own holds the pipe open
            self._ended()
        self._pipes[0].close()
        ended = self._status() is not None
        os.set_blocking(self._out, False)
        late = self._pipes[1].read(_CHUNK) or b""
        slow = f"if it is only slow, raise {_ANSWER_SETTING}"
        if b"done" in late.split():
            cause = f"it does not flush its standard output after `done`; {slow}"
        elif answer.rstrip().endswith(b"done"):
            cause = "it prints no newline after `done`"
        elif ended:
            cause = "it does not say `done`, which must end the answer to every line"
        else:
            cause = f"it hangs, or does not flush; {slow}"
        self.fail(f"it did not finish its answer in {patience:.2g} s", cause, answer + late)

    def fail(self, symptom: str, cause: str, printed: bytes | bytearray = b"") -> NoReturn:
        self.close()
        facts = [f"{self._label}: {symptom}", f"  it was answering: {_quoted(self._line)}"]
        if last := bytes(printed[-_CHUNK:]).strip().rpartition(b"\n")[2]:
            facts.append(f"  it printed: {_quoted(last)}")
        facts.append(f"  the likely cause: {cause}")
        if tail := self._tail.decode(errors="replace").splitlines()[-_TAIL_LINES:]:
            facts += ["  its last standard error:", *(f"    {each}" for each in tail)]
        error = ProgramError("\n".join(facts))
        error.symptom = f"{symptom}: {self._line.partition(b' ')[0].decode()}"
        raise error

    def close(self) -> None:
        """Kill it, and all that it has started."""
        if self._pipes[2].closed:
            return
        if self._child.returncode is None:
            subprocesses.kill([self._child.pid])
            self._child.wait()
        self._read_errors()
        for pipe in self._pipes:
            pipe.close()


def _has_done(answer: bytearray) -> bool:
    """Whether a whole line of it says `done`. What follows that is for the caller to judge."""
    return b"done" in answer and any(line.strip() == b"done" for line in answer.split(b"\n")[:-1])


def _quoted(line: bytes) -> str:
    text = repr(line.rstrip(b"\n")[:_QUOTED])[2:-1]
    return text + "…" * (len(line) > _QUOTED + 1)
