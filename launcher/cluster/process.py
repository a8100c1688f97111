"""The launcher's handle on one worker process."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from hopnet.live.control import Cue, Failure, Report, State
from hopnet.live.pipe import ControlPipe
from hopnet.loading import name_clash, subprocesses


class WorkerProcess:
    def __init__(
        self,
        number: int,
        names: list[str],
        birth: Cue | None,
        logs: Path | None,
        on_report: Callable[["WorkerProcess", Report | None], None],
        on_failure: Callable[[str], None],
    ) -> None:
        """Start the process, on a thread that will outlive it. A spare has a `birth`."""
        self.number, self.birth = number, birth
        self.state: State = "waiting" if birth else "running"
        self.played = -1.0
        self.transitions = {birth.number} if birth else set()  # the cues of them that it has done
        self.unanswered = 0
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        self.label = f"worker {number} (node {', '.join(map(repr, names[:3]))}{more})"
        self._on_report, self._on_failure = on_report, on_failure
        self._log_path = logs / f"worker-{number}.log" if logs else None
        ours, theirs = socket.socketpair()
        with theirs, ExitStack() as on_error:
            on_error.enter_context(ours)
            self._log = on_error.enter_context(
                self._log_path.open("ab+") if self._log_path else tempfile.TemporaryFile()  # noqa: SIM115
            )
            # A fresh interpreter, not a fork: a child of a running loop would share its signals.
            # Its own session keeps the terminal's Ctrl-C for the launcher, which saves the results.
            arguments = map(str, (theirs.fileno(), os.getpid()))
            self.process = subprocess.Popen(
                [sys.executable, "-Pm", "hopnet.live.worker", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                pass_fds=[theirs.fileno()],
                env=name_clash.environment(),
                start_new_session=True,
            )
            on_error.pop_all()
        self._pipe = ControlPipe(ours, self._on_readable)

    def tell(self, command: object) -> None:
        if self.state != "ended":
            self._pipe.send(command)

    def ask(self, command: object) -> None:
        self.unanswered += 1
        self.tell(command)

    def kill(self) -> None:
        self.state = "ended"
        self._pipe.close()
        if self.process.returncode is None:
            subprocesses.kill_tree(self.process.pid)

    def reap(self) -> None:
        self.process.wait()
        self._log.close()

    def _on_readable(self) -> None:
        try:
            while self.state != "ended" and (message := self._pipe.receive()):
                self._take(message)
        except EOFError:
            self._on_death()

    def _take(self, message: object) -> None:
        if isinstance(message, Failure):
            self.kill()
            self._on_failure(f"{self.label}: {message.cause}{self._where()}")
        elif isinstance(message, Report):
            self.unanswered -= message.answer
            if message.state != self.state:
                self.transitions.update(message.done)
            self.state, self.played = message.state, message.played
            self._on_report(self, message)
        else:
            self.unanswered -= 1
            self._on_report(self, None)

    def _on_death(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        code = self.process.returncode
        subprocesses.kill_tree(self.process.pid)
        self.kill()
        if code is None:
            how = "closed its channel"
        elif code < 0:
            name = {each.value: each.name for each in signal.Signals}.get(-code, f"signal {-code}")
            how = f"was killed by {name}"
        else:
            how = f"exited with status {code}"
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 2000))
        lines = self._log.read().decode(errors="replace").splitlines()
        last = "" if not lines or lines[-1].endswith("]") else f"; its last output: {lines[-1]}"
        self._on_failure(f"{self.label}, process {self.process.pid}, {how}{last}{self._where()}")

    def _where(self) -> str:
        return f"\nits log is {self._log_path}" if self._log_path else ""
